#include "replay/snapshots.h"

#include "base/memory.h"
#include "base/output.h"
#include "engine/tasks.h"

#include <string.h>

#define CROWD (-1)

struct bar {
    struct task task; /* its lane is a CPU number here */
    int before;       /* its CPU when the boundary began, or CROWD */
    bool migrated;    /* at this boundary */
    json_t *name;
};

struct snapshots {
    struct settings settings;
    struct bar *bars; /* by task number; the dead go at each boundary */
    size_t count, capacity, drawn;
    bool full, failed;
    json_t *pictures;
};

struct snapshots *snapshots_new(void)
{
    struct snapshots *snapshots = calloc(1, sizeof *snapshots);

    if (snapshots) {
        snapshots->settings = settings_default();
        snapshots->pictures = json_array();
    }
    return snapshots;
}

void snapshots_end_all(struct snapshots *snapshots)
{
    while (snapshots->count > 0)
        json_decref(snapshots->bars[--snapshots->count].name);
}

void snapshots_free(struct snapshots *snapshots)
{
    if (!snapshots)
        return;
    snapshots_end_all(snapshots);
    json_decref(snapshots->pictures);
    free(snapshots->bars);
    free(snapshots);
}

static int by_number(const void *number, const void *bar)
{
    uint64_t a = *(const uint64_t *)number, b = ((const struct bar *)bar)->task.number;

    return (a > b) - (a < b);
}

static struct task *find(const struct snapshots *snapshots, uint64_t number)
{
    struct bar *bar = snapshots->count == 0 ? NULL
                                            : bsearch(&number, snapshots->bars, snapshots->count,
                                                      sizeof *bar, by_number);

    return bar ? &bar->task : NULL;
}

void snapshots_event(struct snapshots *snapshots, const struct event *event)
{
    bool updates =
        event->type == EVENT_PROGRESS || event->type == EVENT_CORRECT || event->type == EVENT_END;
    struct task *task = updates ? find(snapshots, event->task) : NULL;

    if (event->type == EVENT_SETTINGS)
        snapshots->settings = *event->settings;
    if (task && task->live) {
        task->used_us = MAX(task->used_us, event->cpu_us);
        task->live = event->type != EVENT_END;
        if (event->type == EVENT_CORRECT)
            task->size_us = event->size_us;
    }
}

static void add_bar(struct snapshots *snapshots, const struct action *action)
{
    if (snapshots->drawn + snapshots->count >= SNAPSHOTS_BARS_MAX)
        snapshots->full = true;
    else if (RESERVE(snapshots->bars, snapshots->capacity, snapshots->count + 1) < 0)
        snapshots->failed = true;
    else
        snapshots->bars[snapshots->count++] = (struct bar){
            .task = {.number = action->task,
                     .size_us = action->size_us,
                     .used_us = action->cause->cpu_us,
                     .lane = action->cpu,
                     .live = true},
            .before = (int)action->cpu,
            .name = action->cause->name ? json_user_text(action->cause->name) : json_null(),
        };
}

static double guaranteed_ratio(const struct settings *settings, uint32_t machines)
{
    struct ek_batch *batch;

    if (ek_batch_new(&(struct ek_config){settings->policy, settings->ratio, machines}, &batch) < 0)
        return 0;

    struct ek_ratio ratio = ek_batch_ratio(batch);

    ek_batch_free(batch);
    return (double)ratio.num / (double)ratio.den;
}

/* [number, work left, CPU before, CPU after, name, migrated] for each live task. Forgets the
 * others. */
static json_t *take_bars(struct snapshots *snapshots)
{
    json_t *tasks = json_array();
    size_t kept = 0;

    for (size_t i = 0; i < snapshots->count; i++) {
        struct bar bar = snapshots->bars[i];
        int after = bar.task.in_crowd ? CROWD : (int)bar.task.lane;

        if (!bar.task.live) {
            json_decref(bar.name);
            continue;
        }
        snapshots->failed |=
            json_array_append_new(tasks, json_pack("[IIiiOb]", (json_int_t)bar.task.number,
                                                   (json_int_t)task_remaining(&bar.task),
                                                   bar.before, after, bar.name, bar.migrated));
        bar.before = after;
        bar.migrated = false;
        snapshots->bars[kept++] = bar;
    }
    snapshots->count = kept;
    return tasks;
}

static void take_picture(struct snapshots *snapshots, const struct engine *engine,
                         const struct action *action)
{
    const struct outcome *outcome = action->outcome;
    uint32_t machines = engine_view(engine).machines, unheld = 0;
    json_t *cpus = json_array();
    char sets[CPUS_MAX + 1] = "";

    for (uint32_t i = 0; i < machines; i++) {
        struct lane_view lane = engine_lane(engine, i);

        snapshots->failed |= json_array_append_new(cpus, json_integer(lane.cpu));
        sets[i] = lane.set;
        unheld += !lane.held;
    }
    snapshots->failed |= json_array_append_new(
        snapshots->pictures,
        json_pack("{sI ss* ss sf so ss si sI sI sI sI so}",                  //
                  "batch", (json_int_t)action->batch,                        //
                  "extra", outcome->reason,                                  //
                  "policy", snapshots->settings.policy,                      //
                  "ratio", guaranteed_ratio(&snapshots->settings, machines), //
                  "cpus", cpus,                                              //
                  "sets", sets,                                              //
                  "unheld", (int)unheld,                                     //
                  "lower_bound_us", (json_int_t)outcome->lower_bound_us,     //
                  "makespan_us", (json_int_t)outcome->makespan_us,           //
                  "migrations", (json_int_t)outcome->migrations,             //
                  "budget", (json_int_t)outcome->budget,                     //
                  "tasks", take_bars(snapshots)));
    snapshots->drawn += snapshots->count + machines;
}

void snapshots_action(struct snapshots *snapshots, const struct engine *engine,
                      const struct action *action)
{
    struct bar *bar = (struct bar *)find(snapshots, action->task);

    if (snapshots->full || snapshots->failed)
        return;
    if (action->type == ACTION_PLACE) {
        add_bar(snapshots, action);
    } else if (action->type == ACTION_BOUNDARY) {
        take_picture(snapshots, engine, action);
    } else if (bar && action->type == ACTION_MIGRATE) {
        bar->task.lane = action->cpu;
        bar->migrated = true;
    } else if (bar && (action->type == ACTION_JOIN || action->type == ACTION_QUIT)) {
        bar->task.in_crowd = action->type == ACTION_JOIN;
        bar->before = action->cause->type == EVENT_ARRIVE ? CROWD : bar->before;
    } else if (bar && action->type == ACTION_RELEASE) {
        bar->task.live = false;
    }
}

json_t *snapshots_json(const struct snapshots *snapshots)
{
    return snapshots->failed ? NULL : json_incref(snapshots->pictures);
}
