#include "replay/timeline.h"

#include "base/memory.h"
#include "base/output.h"

struct timeline {
    json_t *tasks, *boundaries, *lending;
    struct cpus cpus; /* the latest */
    size_t entries;
    int64_t now_us;
    bool failed;
};

struct timeline *timeline_new(void)
{
    struct timeline *timeline = calloc(1, sizeof *timeline);

    if (timeline) {
        timeline->tasks = json_array();
        timeline->boundaries = json_array();
        timeline->lending = json_array();
    }
    return timeline;
}

void timeline_free(struct timeline *timeline)
{
    if (!timeline)
        return;
    json_decref(timeline->tasks);
    json_decref(timeline->boundaries);
    json_decref(timeline->lending);
    free(timeline);
}

/* Moves the clock on, which never runs backwards. False once the timeline is full. */
static bool advance(struct timeline *timeline, int64_t time_us)
{
    if (timeline->entries >= TIMELINE_ENTRIES_MAX)
        return false;
    timeline->now_us = MAX(timeline->now_us, time_us);
    return true;
}

static void append(struct timeline *timeline, json_t *list, json_t *entry)
{
    timeline->failed |= json_array_append_new(list, entry) < 0;
    timeline->entries++;
}

/* The task, unless it has ended or was released. */
static json_t *live_task(const struct timeline *timeline, uint64_t number)
{
    json_t *task = json_array_get(timeline->tasks, number);

    return json_object_get(task, "end_us") ? NULL : task;
}

static void add_stay(struct timeline *timeline, const struct action *action)
{
    json_t *task = live_task(timeline, action->task);

    if (task)
        append(timeline, json_object_get(task, "stays"),
               json_pack("[Iib]", (json_int_t)timeline->now_us,
                         action->type == ACTION_JOIN ? -1 : (int)action->cpu,
                         action->type == ACTION_MIGRATE));
}

static void end_task(struct timeline *timeline, uint64_t number, const char *key, json_t *value)
{
    json_t *task = live_task(timeline, number);
    json_t *end = json_pack("{sI so*}", "end_us", (json_int_t)timeline->now_us, key, value);

    timeline->failed |= task && json_object_update(task, end) < 0;
    json_decref(end);
}

static void set_lent(struct timeline *timeline, uint32_t cpu, bool lent)
{
    append(timeline, timeline->lending,
           json_pack("[Iib]", (json_int_t)timeline->now_us, (int)cpu, lent));
}

static void change_cpus(struct timeline *timeline, const struct engine *engine,
                        const struct cpus *cpus)
{
    cpus_for_each(cpu, &timeline->cpus) {
        if (!cpus_has(cpus, cpu))
            set_lent(timeline, cpu, false);
    }
    for (uint32_t i = 0; i < engine_view(engine).machines; i++)
        set_lent(timeline, engine_lane(engine, i).cpu, engine_lane(engine, i).lent);
    timeline->cpus = *cpus;
}

void timeline_event(struct timeline *timeline, const struct engine *engine,
                    const struct event *event)
{
    if (!advance(timeline, event->time_us))
        return;
    if (event->type == EVENT_CPUS)
        change_cpus(timeline, engine, event->cpus);
    else if (event->type == EVENT_END)
        end_task(timeline, event->task, "measured_us",
                 event->cpu_us > 0 ? json_integer(event->cpu_us) : NULL);
    else if (event->type == EVENT_CORRECT && live_task(timeline, event->task))
        append(timeline, json_object_get(live_task(timeline, event->task), "corrections"),
               json_pack("[IIo?]", (json_int_t)timeline->now_us, (json_int_t)event->size_us,
                         json_user_text(event->reason)));
}

void timeline_action(struct timeline *timeline, const struct action *action)
{
    const struct event *cause = action->cause;

    if (!advance(timeline, cause->time_us))
        return;
    if (action->type == ACTION_PLACE)
        append(timeline, timeline->tasks,
               json_pack("{so* so* sI s[] s[]}", "name", json_user_text(cause->name), "basis",
                         json_user_text(cause->reason), "estimate_us", (json_int_t)cause->size_us,
                         "stays", "corrections"));
    if (action->type == ACTION_PLACE || action->type == ACTION_MIGRATE ||
        action->type == ACTION_JOIN || action->type == ACTION_QUIT)
        add_stay(timeline, action);
    else if (action->type == ACTION_RELEASE)
        end_task(timeline, action->task, "released",
                 json_user_text(action->reason ? action->reason : ""));
    else if (action->type == ACTION_BOUNDARY)
        append(timeline, timeline->boundaries,
               json_pack("[IIIs?]", (json_int_t)timeline->now_us,
                         (json_int_t)action->outcome->migrations,
                         (json_int_t)action->outcome->budget, action->outcome->reason));
    else if (action->type == ACTION_LEND || action->type == ACTION_RECLAIM)
        set_lent(timeline, action->cpu, action->type == ACTION_LEND);
}

json_t *timeline_json(const struct timeline *timeline)
{
    if (timeline->failed)
        return NULL;
    return json_pack("{sO sO sO sI sb}", "tasks", timeline->tasks, "boundaries",
                     timeline->boundaries, "lending", timeline->lending, "end_us",
                     (json_int_t)timeline->now_us, "cut",
                     timeline->entries >= TIMELINE_ENTRIES_MAX);
}
