#include "engine/engine.h"

#include "base/memory.h"
#include "engine/boundary.h"
#include "engine/crowd.h"
#include "engine/loans.h"

#include <inttypes.h>
#include <string.h>

#define NOTABLE_CHANGE 8 /* a correction by less than one part in this many calls for no review */

struct engine *engine_new(const struct settings *settings, action_fn *act, void *context)
{
    struct engine *engine = malloc(sizeof *engine);

    if (engine)
        *engine = (struct engine){
            .settings = *settings, .act = act, .context = context, .review.timer_us = NEVER};
    return engine;
}

void engine_free(struct engine *engine)
{
    if (!engine)
        return;
    ek_batch_free(engine->batch.policy);
    free(engine->tasks.task);
    lanes_clear(&engine->lanes);
    free(engine);
}

static int start_batch(struct engine *engine)
{
    int r = boundary_new_policy(engine, &engine->batch.policy);

    if (r < 0)
        return r;
    engine->batch.first = engine->arrivals;
    lanes_assign_roles(&engine->lanes, strcmp(engine->settings.policy, "ab") == 0,
                       engine->settings.lend);
    return 0;
}

/* While a plan holds, a small task joins the crowd at once, and calls for no boundary. Nor does it
 * put off the boundary that a large task is waiting for.
 *
 * A shell in a crowd of a hundred takes most of a second to reach its last job. If that is known to
 * be the long one, the jobs before it join the crowd at once too, and leave the shell a CPU. */
static void add_to_batch(struct engine *engine, struct task *task, const struct event *event)
{
    struct batch *batch = &engine->batch;
    bool is_small = task_remaining(task) <= crowd_threshold(engine);

    batch->is_leading = event->long_wait == LONG_WAITS_FOR_LAUNCHER && engine_lends(engine) &&
                        !loans_have_plan(engine) && capacity_is_free(engine->lanes.capacity);
    batch->has_lead |= batch->is_leading;
    if (batch->is_leading || (is_small && (batch->has_lead || loans_have_plan(engine))))
        crowd_put(engine, task, true);
    if (is_small && loans_have_plan(engine))
        return;
    if (!batch->needs_plan)
        batch->opened_us = event->time_us;
    if (!batch->needs_plan || batch->is_leading || !is_small || !crowd_hides_large(engine))
        batch->last_arrival_us = event->time_us;
    batch->needs_plan = true;
}

static int arrive(struct engine *engine, const struct event *event)
{
    struct lanes *lanes = &engine->lanes;
    struct batch *batch = &engine->batch;
    struct task task = {.number = engine->arrivals,
                        .size_us = event->size_us,
                        .used_us = event->cpu_us,
                        .index = (uint32_t)batch->placed,
                        .threads = 1};
    struct ek_placement placement = {.reason = "it had this CPU before"};
    bool is_first = !batch->policy;

    if (engine->tasks.count > 2 * lanes->tasks) /* under one plan, small tasks may come for hours */
        tasks_sweep(&engine->tasks);

    int r = RESERVE(engine->tasks.task, engine->tasks.capacity, engine->tasks.count + 1);

    task.returned = event->returns && lanes_find(lanes, event->cpu, &task.lane);
    if (r == 0 && task_remaining(&task) > EK_MAX_TOTAL - lanes->load_us)
        r = -EOVERFLOW;
    if (r == 0 && is_first)
        r = start_batch(engine);
    if (r == 0 && !task.returned)
        r = ek_batch_place(batch->policy, event->size_us, &placement);
    if (r < 0 && is_first) {
        ek_batch_free(batch->policy);
        batch->policy = NULL;
    }
    if (r < 0)
        return r;

    lanes_join(lanes, &task, task.returned ? task.lane : lanes->role[placement.machine]);
    engine->tasks.task[engine->tasks.count++] = task;
    engine->arrivals++;
    engine->awaits_long = event->long_wait == LONG_WAITS_FOR_SLOT;
    evidence_plan(&engine->evidence, lanes->load_us, lanes->longest_us);
    batch->placed += !task.returned;
    batch->estimated |= event->reason != NULL;
    engine_emit(engine, (struct action){.type = ACTION_PLACE,
                                        .task = task.number,
                                        .size_us = task.size_us,
                                        .cpu = lanes->lane[task.lane].cpu,
                                        .reason = placement.reason});
    add_to_batch(engine, &engine->tasks.task[engine->tasks.count - 1], event);
    return 0;
}

/* The tasks that joined the crowd under a plan need no boundary for as long as that plan lasts. */
static bool is_batch_open(const struct engine *engine)
{
    return engine->batch.needs_plan || (engine->batch.policy && !loans_have_plan(engine));
}

static void release(struct engine *engine, struct task *task, const char *reason)
{
    lanes_remove(&engine->lanes, task);
    engine_emit(engine,
                (struct action){.type = ACTION_RELEASE, .task = task->number, .reason = reason});
}

static int change_cpus(struct engine *engine, const struct cpus *cpus)
{
    struct ek_config config = {engine->settings.policy, engine->settings.ratio, cpus_count(cpus)};
    struct lanes lanes;
    int r = ek_config_problem(&config) ? -EINVAL : lanes_init(&lanes, cpus, &engine->offer);

    if (r < 0)
        return r;
    tasks_for_each_live(task, &engine->tasks)
        release(engine, task, "the CPUs changed");
    r = boundary_close_batch(engine);
    loans_reclaim_all(engine, "the CPUs changed");
    lanes_clear(&engine->lanes);
    engine->lanes = lanes;
    return r;
}

static int change_settings(struct engine *engine, const struct settings *settings)
{
    struct ek_config config = {settings->policy, settings->ratio, MAX(engine->lanes.machines, 1)};

    if (ek_config_problem(&config))
        return -EINVAL;

    int r = boundary_close_batch(engine);

    engine->settings = *settings;
    if (settings->lend)
        return r;
    if (engine->lanes.crowd.tasks > 0)
        review_now(&engine->review, engine->cause->time_us, "lending was turned off");
    lanes_hold(&engine->lanes, NULL);
    tasks_for_each_live(task, &engine->tasks)
        crowd_put(engine, task, false);
    return r;
}

static void change_taken(struct engine *engine, const struct event *event)
{
    if (!cpus_covers(event->cpus, &engine->taken) && !evidence_discredits(&engine->evidence))
        review_soon(&engine->review, event->time_us, "another instance let go of a CPU");
    engine->taken = *event->cpus;
    for (uint32_t i = 0; i < engine->lanes.machines; i++) {
        struct lane_view *lane = &engine->lanes.lane[i];

        if (!cpus_has(&engine->taken, lane->cpu))
            continue;
        if (lane->held)
            review_now(&engine->review, event->time_us, "another instance holds a CPU");
        lanes_let_go(&engine->lanes, i);
    }
}

static int change_offer(struct engine *engine, const struct event *event)
{
    if (event->offer->outside > CPUS_MAX)
        return -EINVAL;
    engine->offer = *event->offer;
    if (engine->lanes.machines == 0)
        return 0;
    if (!evidence_discredits(&engine->evidence) && engine->lanes.tasks > 0)
        review_now(&engine->review, event->time_us, "what the host offers has changed");
    return lanes_offer(&engine->lanes, event->offer);
}

static bool is_notable(int64_t before_us, int64_t after_us)
{
    return imaxabs(after_us - before_us) > before_us / NOTABLE_CHANGE;
}

static bool calls_for_review(const struct engine *engine, const struct task *task,
                             const struct task *changed)
{
    if (task->in_crowd && MAX(task_remaining(task), task_remaining(changed)) <= crowd_floor(engine))
        return false;
    return is_notable(task->planned_us, changed->size_us) ||
           is_notable(task->size_us, changed->size_us);
}

static int resize(struct engine *engine, struct task *task, const struct event *event)
{
    struct task changed = *task;

    changed.used_us = MAX(task->used_us, event->cpu_us);
    if (event->type == EVENT_CORRECT)
        changed.size_us = event->size_us;
    if (event->type == EVENT_WIDTH)
        changed.threads = (uint32_t)event->count;
    if (task_remaining(&changed) - task_remaining(task) > EK_MAX_TOTAL - engine->lanes.load_us)
        return -EOVERFLOW;
    engine->batch.estimated |= event->type != EVENT_PROGRESS && engine->batch.policy;
    if (changed.threads != task->threads)
        review_soon(&engine->review, event->time_us, "a task's width has changed");
    else if (event->type == EVENT_CORRECT && calls_for_review(engine, task, &changed))
        review_soon(&engine->review, event->time_us, "sizes were corrected");
    lanes_leave(&engine->lanes, task);
    *task = changed;
    lanes_join(&engine->lanes, task, task->lane);
    return 0;
}

static int update_task(struct engine *engine, const struct event *event)
{
    struct task *task = tasks_find(&engine->tasks, event->task);

    if (!task)
        return event->task < engine->arrivals ? 0 : -EINVAL;
    if (event->type == EVENT_WIDTH && (event->count == 0 || event->count > CPUS_MAX))
        return -EINVAL;
    if (event_resizes(event))
        return resize(engine, task, event);

    bool held = !task->in_crowd && engine->lanes.wanted[task->lane];

    if (event->type == EVENT_END) {
        evidence_end(&engine->evidence, task->planned_us ?: task->size_us, event->cpu_us, held);
        lanes_remove(&engine->lanes, task);
    } else {
        release(engine, task, event->reason ? event->reason : "withdrawn");
    }
    if (held) /* another task may deserve its CPU */
        review_early(&engine->review, event->time_us);
    return 0;
}

static int tick(struct engine *engine, int64_t now_us)
{
    int r = 0;

    crowd_pass_time(engine);
    if (now_us >= engine_deadline(engine) && is_batch_open(engine))
        r = boundary_close_batch(engine);
    else if (now_us >= engine_deadline(engine) && lanes_is_crowded(&engine->lanes))
        r = boundary_review(engine);
    loans_settle(engine);
    return r;
}

int engine_feed(struct engine *engine, const struct event *event)
{
    engine->cause = event;
    if (event->size_us < 0 || event->cpu_us < 0)
        return -EINVAL;
    switch (event->type) {
    case EVENT_SETTINGS:
        return change_settings(engine, event->settings);
    case EVENT_CPUS:
        return change_cpus(engine, event->cpus);
    case EVENT_STARTING:
        engine->starting = event->count > 0;
        return 0;
    case EVENT_TAKEN:
        change_taken(engine, event);
        return 0;
    case EVENT_HOST:
        return change_offer(engine, event);
    default:
        break;
    }
    if (engine->lanes.machines == 0)
        return -EINVAL;
    if (event->type == EVENT_ARRIVE)
        return arrive(engine, event);
    if (event->type == EVENT_TICK)
        return tick(engine, event->time_us);
    if (event->type == EVENT_BOUNDARY)
        return boundary_close_batch(engine);
    return update_task(engine, event);
}

void engine_end_all(struct engine *engine)
{
    tasks_for_each_live(task, &engine->tasks)
        lanes_remove(&engine->lanes, task);
    if (!engine->batch.policy)
        engine->tasks.count = 0;
}

int64_t engine_deadline(const struct engine *engine)
{
    const struct batch *batch = &engine->batch;
    const struct settings *settings = &engine->settings;

    if (!is_batch_open(engine))
        return lanes_is_crowded(&engine->lanes) ? review_deadline(&engine->review) : NEVER;

    int64_t quiet_us = time_after(batch->last_arrival_us, settings->batch_gap_us);
    int64_t old_us = time_after(batch->opened_us, settings->batch_age_us);
    int64_t oldest_us = time_after(batch->opened_us, settings->burst_age_us);

    if (batch->is_leading)
        return MIN(quiet_us, oldest_us);
    return engine->starting && !crowd_hides_large(engine) ? oldest_us : MIN(quiet_us, old_us);
}

struct engine_view engine_view(const struct engine *engine)
{
    const struct lanes *lanes = &engine->lanes;
    const struct batch *batch = &engine->batch;

    return (struct engine_view){
        .machines = lanes->machines,
        .arrivals = engine->arrivals,
        .live_tasks = lanes->tasks,
        .batch = batch->number,
        .confined = lanes->tasks > 0 && cpus_count(&lanes->lent) < lanes->machines,
        .crowded = lanes_is_crowded(lanes),
        .has_large = lanes->tasks > 0 && lanes->longest_us > crowd_threshold(engine),
        .whole_cores = lanes->whole_cores,
        .open_tasks = is_batch_open(engine) ? engine->arrivals - batch->first : 0,
        .open_budget = is_batch_open(engine) ? ek_batch_budget(batch->policy) : 0,
        .crowd_tasks = lanes->crowd.tasks,
        .crowd_load_us = lanes->crowd.load_us,
        .lent = &lanes->lent,
    };
}

struct lane_view engine_lane(const struct engine *engine, uint32_t index)
{
    return engine->lanes.lane[index];
}

bool engine_was_held(const struct engine *engine, uint64_t task)
{
    const struct task *found = tasks_find(&engine->tasks, task);

    return found && found->held;
}
