#include "engine/engine.h"

#include "base/memory.h"
#include "engine/level.h"
#include "engine/prospect.h"
#include "engine/roster.h"

#include <string.h>

struct batch {
    struct ek_batch *policy; /* NULL while no batch is open */
    uint64_t number;
    size_t first; /* its first slot in the roster */
    int64_t opened_us, last_arrival_us;
    bool estimated; /* its sizes are not known for sure */
};

struct engine {
    struct settings settings;
    action_fn *act;
    void *context;
    const struct event *cause;

    uint32_t machines, lent;
    struct lane_view *lane;
    uint32_t *role; /* the lane that plays each of the policy's machines in this batch */

    struct roster roster;
    struct batch batch;
    struct prospect prospect;
    uint64_t arrivals, live_tasks;
    int64_t load_us;
    bool starting;
};

struct engine *engine_new(const struct settings *settings, action_fn *act, void *context)
{
    struct engine *engine = malloc(sizeof *engine);

    if (engine)
        *engine = (struct engine){.settings = *settings, .act = act, .context = context};
    return engine;
}

void engine_free(struct engine *engine)
{
    if (!engine)
        return;
    ek_batch_free(engine->batch.policy);
    free(engine->roster.task);
    free(engine->lane);
    free(engine->role);
    free(engine);
}

static void emit(const struct engine *engine, struct action *action)
{
    action->cause = engine->cause;
    action->batch = engine->batch.number;
    engine->act(engine->context, action);
}

static void join_lane(struct engine *engine, struct task *task, uint32_t lane)
{
    task->lane = lane;
    task->live = true;
    engine->lane[lane].tasks++;
    engine->lane[lane].load_us += task_remaining(task);
    engine->live_tasks++;
    engine->load_us += task_remaining(task);
}

static void leave_lane(struct engine *engine, struct task *task)
{
    task->live = false;
    engine->lane[task->lane].tasks--;
    engine->lane[task->lane].load_us -= task_remaining(task);
    engine->live_tasks--;
    engine->load_us -= task_remaining(task);
}

static void release(struct engine *engine, struct task *task, const char *reason)
{
    leave_lane(engine, task);
    emit(engine, &(struct action){.type = ACTION_RELEASE, .task = task->number, .reason = reason});
}

static int by_backlog(const void *left, const void *right, void *lanes)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    const struct lane_view *lane = lanes;

    if (lane[a].load_us != lane[b].load_us)
        return lane[a].load_us < lane[b].load_us ? -1 : 1;
    return a < b ? -1 : 1;
}

/* Every policy fills its low machines first, so the lanes with the least backlog play them. */
static int open_batch(struct engine *engine, int64_t now_us)
{
    struct ek_config config = {engine->settings.policy, engine->settings.ratio, engine->machines};
    bool has_sets = strcmp(config.policy, "ab") == 0;
    int r = ek_batch_new(&config, &engine->batch.policy);

    if (r < 0)
        return r;
    engine->batch.first = engine->roster.count;
    engine->batch.opened_us = now_us;
    for (uint32_t i = 0; i < engine->machines; i++)
        engine->role[i] = i;
    if (engine->load_us > 0)
        qsort_r(engine->role, engine->machines, sizeof *engine->role, by_backlog, engine->lane);
    for (uint32_t i = 0; i < engine->machines; i++)
        engine->lane[engine->role[i]].set = !has_sets ? '-' : i < engine->machines / 2 ? 'A' : 'B';
    return 0;
}

static int arrive(struct engine *engine, const struct event *event)
{
    struct task task = {engine->arrivals, event->size_us, event->cpu_us, 0, false};
    struct ek_placement placement = {0};
    bool opens = !engine->batch.policy;
    int r = RESERVE(engine->roster.task, engine->roster.capacity, engine->roster.count + 1);

    if (r == 0 && task_remaining(&task) > EK_MAX_TOTAL - engine->load_us)
        r = -EOVERFLOW;
    if (r == 0 && opens)
        r = open_batch(engine, event->time_us);
    if (r == 0)
        r = ek_batch_place(engine->batch.policy, event->size_us, &placement);
    if (r < 0 && opens) {
        ek_batch_free(engine->batch.policy);
        engine->batch.policy = NULL;
    }
    if (r < 0)
        return r;

    join_lane(engine, &task, engine->role[placement.machine]);
    engine->roster.task[engine->roster.count++] = task;
    engine->arrivals++;
    engine->batch.estimated |= event->reason != NULL;
    engine->batch.last_arrival_us = event->time_us;
    emit(engine, &(struct action){.type = ACTION_PLACE,
                                  .task = task.number,
                                  .size_us = task.size_us,
                                  .cpu = engine->lane[task.lane].cpu,
                                  .reason = placement.reason});
    return 0;
}

/* Writes a lane for each live task to plan[]: the paper's plan for the batch, with earlier tasks
 * staying put, and then refinement over all of them. */
static int make_plan(struct engine *engine, int64_t *size, uint32_t *lane, uint32_t *plan,
                     struct outcome *outcome)
{
    struct ek_schedule schedule = {engine->machines, 0, size, lane};
    size_t first = engine->batch.first;
    int r = ek_batch_plan(engine->batch.policy, plan + first);

    for (size_t i = 0; r == 0 && i < engine->roster.count; i++) {
        const struct task *task = &engine->roster.task[i];

        if (!task->live)
            continue;
        size[schedule.tasks] = task_remaining(task);
        lane[schedule.tasks] = task->lane;
        plan[schedule.tasks++] = i < first ? task->lane : engine->role[plan[i]];
    }
    if (r < 0 || schedule.tasks == 0)
        return r;
    if (engine->settings.refine && engine->batch.estimated)
        r = refine_and_level(&schedule, (struct moves){outcome->budget, outcome->tasks}, plan);
    else if (engine->settings.refine)
        r = ek_refine(&schedule, outcome->budget, plan);
    schedule.machine = plan;
    if (r == 0)
        r = ek_makespan(&schedule, &outcome->makespan_us);
    if (r == 0)
        r = ek_lower_bound(&schedule, &outcome->lower_bound_us);
    if (r == 0 && engine->batch.estimated)
        r = prospect_plan(&engine->prospect, &schedule, outcome->lower_bound_us);
    return r;
}

static void migrate(struct engine *engine, struct task *task, uint32_t to, uint64_t budget)
{
    uint32_t from = task->lane;

    leave_lane(engine, task);
    join_lane(engine, task, to);
    emit(engine, &(struct action){.type = ACTION_MIGRATE,
                                  .task = task->number,
                                  .from = engine->lane[from].cpu,
                                  .cpu = engine->lane[to].cpu,
                                  .budget = budget});
}

static int rebalance(struct engine *engine, struct outcome *outcome)
{
    size_t slots = engine->roster.count, next = 0;

    if (slots == 0)
        return 0;

    int64_t *size = malloc(slots * sizeof *size);
    uint32_t *lane = malloc(slots * sizeof *lane), *plan = calloc(slots, sizeof *plan);
    int r = size && lane && plan ? make_plan(engine, size, lane, plan, outcome) : -ENOMEM;

    for (size_t i = 0; r == 0 && i < slots && outcome->migrations < outcome->budget; i++) {
        struct task *task = &engine->roster.task[i];

        if (task->live && plan[next++] != task->lane) {
            migrate(engine, task, plan[next - 1], outcome->budget);
            outcome->migrations++;
        }
    }
    free(size);
    free(lane);
    free(plan);
    return r;
}

/* The batch closes even if no plan could be made: its tasks then stay where they are. */
static int close_batch(struct engine *engine)
{
    if (!engine->batch.policy)
        return 0;

    struct outcome outcome = {
        .tasks = engine->roster.count - engine->batch.first,
        .budget = ek_batch_budget(engine->batch.policy),
    };
    int r = rebalance(engine, &outcome);

    emit(engine, &(struct action){.type = ACTION_BOUNDARY, .outcome = &outcome});
    ek_batch_free(engine->batch.policy);
    engine->batch = (struct batch){.number = engine->batch.number + 1};
    roster_sweep(&engine->roster);
    return r;
}

static void set_lent(struct engine *engine, struct lane_view *lane, bool lent, const char *reason)
{
    if (lane->lent == lent)
        return;
    lane->lent = lent;
    engine->lent = lent ? engine->lent + 1 : engine->lent - 1;
    emit(engine, &(struct action){.type = lent ? ACTION_LEND : ACTION_RECLAIM,
                                  .cpu = lane->cpu,
                                  .reason = reason});
}

/* A CPU without a task is lent to all lanes. Where confinement would gain nothing, it would still
 * cost migrations and hide CPUs from programs that count them, so then every CPU is lent. */
static void settle_lending(struct engine *engine)
{
    const char *doubt = prospect_doubt(&engine->prospect);

    if (engine->live_tasks <= engine->machines) {
        engine->prospect = (struct prospect){0};
        doubt = "there is a CPU for every task";
    }
    for (uint32_t i = 0; i < engine->machines; i++) {
        struct lane_view *lane = &engine->lane[i];

        if (!engine->settings.lend || engine->machines == 1)
            set_lent(engine, lane, false, "lending is off");
        else if (lane->tasks == 0)
            set_lent(engine, lane, true, "it has no task");
        else
            set_lent(engine, lane, doubt != NULL, doubt ? doubt : "it has work");
    }
}

static int change_cpus(struct engine *engine, const struct cpus *cpus)
{
    uint32_t machines = cpus_count(cpus), next = 0;

    if (ek_config_problem(
            &(struct ek_config){engine->settings.policy, engine->settings.ratio, machines}) ||
        machines == 0)
        return -EINVAL;

    struct lane_view *lane = calloc(machines, sizeof *lane);
    uint32_t *role = calloc(machines, sizeof *role);

    if (!lane || !role) {
        free(lane);
        free(role);
        return -ENOMEM;
    }
    for (size_t i = 0; i < engine->roster.count; i++)
        if (engine->roster.task[i].live)
            release(engine, &engine->roster.task[i], "the CPUs changed");

    int r = close_batch(engine);

    for (uint32_t i = 0; i < engine->machines; i++)
        set_lent(engine, &engine->lane[i], false, "the CPUs changed");
    cpus_for_each(cpu, cpus)
        lane[next++] = (struct lane_view){.cpu = cpu, .set = '-'};
    free(engine->lane);
    free(engine->role);
    engine->lane = lane;
    engine->role = role;
    engine->machines = machines;
    return r;
}

static int change_settings(struct engine *engine, const struct settings *settings)
{
    struct ek_config config = {settings->policy, settings->ratio, MAX(engine->machines, 1)};

    if (ek_config_problem(&config))
        return -EINVAL;

    int r = close_batch(engine);

    engine->settings = *settings;
    return r;
}

static int update_task(struct engine *engine, const struct event *event)
{
    struct task *task = roster_find(&engine->roster, event->task);

    if (!task)
        return event->task < engine->arrivals ? 0 : -EINVAL;
    if (event->type == EVENT_END) {
        prospect_observe(&engine->prospect, task->size_us, event->cpu_us);
        leave_lane(engine, task);
    } else if (event->type == EVENT_PROGRESS || event->type == EVENT_CORRECT) {
        if (MAX(event->cpu_us, event->size_us) > EK_MAX_TOTAL - engine->load_us)
            return -EOVERFLOW;
        leave_lane(engine, task);
        if (event->type == EVENT_CORRECT)
            task->size_us = event->size_us;
        task->used_us = MAX(task->used_us, event->cpu_us);
        join_lane(engine, task, task->lane);
    } else {
        release(engine, task, event->reason ? event->reason : "withdrawn");
    }
    return 0;
}

static int tick(struct engine *engine, int64_t now_us)
{
    int r = now_us >= engine_deadline(engine) ? close_batch(engine) : 0;

    settle_lending(engine);
    return r;
}

int engine_feed(struct engine *engine, const struct event *event)
{
    engine->cause = event;
    if (event->size_us < 0 || event->cpu_us < 0)
        return -EINVAL;
    if (event->type == EVENT_SETTINGS)
        return change_settings(engine, event->settings);
    if (event->type == EVENT_CPUS)
        return change_cpus(engine, event->cpus);
    if (event->type == EVENT_STARTING)
        engine->starting = event->count > 0;
    if (event->type == EVENT_STARTING || event->type == EVENT_TAKEN)
        return 0;
    if (engine->machines == 0)
        return -EINVAL;
    if (event->type == EVENT_ARRIVE)
        return arrive(engine, event);
    if (event->type == EVENT_TICK)
        return tick(engine, event->time_us);
    if (event->type == EVENT_BOUNDARY)
        return close_batch(engine);
    return update_task(engine, event);
}

void engine_end_all(struct engine *engine)
{
    for (size_t i = 0; i < engine->roster.count; i++)
        if (engine->roster.task[i].live)
            leave_lane(engine, &engine->roster.task[i]);
    if (!engine->batch.policy)
        engine->roster.count = 0;
}

static int64_t after(int64_t time_us, int64_t wait_us)
{
    return __builtin_add_overflow(time_us, wait_us, &time_us) ? NEVER : time_us;
}

int64_t engine_deadline(const struct engine *engine)
{
    int64_t quiet = after(engine->batch.last_arrival_us, engine->settings.batch_gap_us);
    int64_t old = after(engine->batch.opened_us, engine->settings.batch_age_us);

    if (engine->batch.policy && engine->starting)
        return after(engine->batch.opened_us, engine->settings.burst_age_us);
    return engine->batch.policy ? MIN(quiet, old) : NEVER;
}

struct engine_view engine_view(const struct engine *engine)
{
    const struct batch *batch = &engine->batch;

    return (struct engine_view){
        .machines = engine->machines,
        .arrivals = engine->arrivals,
        .live_tasks = engine->live_tasks,
        .batch = batch->number,
        .confined = engine->live_tasks > 0 && engine->lent < engine->machines,
        .open_tasks = batch->policy ? engine->roster.count - batch->first : 0,
        .open_budget = batch->policy ? ek_batch_budget(batch->policy) : 0,
    };
}

struct lane_view engine_lane(const struct engine *engine, uint32_t index)
{
    return engine->lane[index];
}
