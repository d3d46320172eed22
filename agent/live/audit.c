/* Checks, while there are tasks, that they still deserve their lanes and that the CPUs are still
 * the same. No kernel event tells of a new affinity, a task that has gone to sleep, or a cpuset
 * that changed above us. */
#include "live/state.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/procfs.h"
#include "base/say.h"

#include <fcntl.h>

#define PERIOD_PER_TASK_US (50 * MILLISECOND)
#define LONGEST_PERIOD_US (250 * MILLISECOND)

static int read_allowed(const struct live *live, struct cpus *allowed)
{
    char text[CPUS_TEXT_MAX], path[PATH_MAX];
    int r = -ENOENT;

    if (live->scope) {
        r = scope_cpus(live->scope, allowed);
    } else if (*live->hierarchy.mount && cgroup_of(&live->hierarchy, getpid(), path) == 0) {
        AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, path);

        r = cgroup_cpus(dir, allowed);
    }
    if (r < 0 && read_text(AT_FDCWD, "/sys/devices/system/cpu/online", text, sizeof text) > 0)
        r = cpus_parse(text, allowed);
    if (r < 0)
        r = affinity_get(0, allowed);
    if (r == 0 && live->narrowed)
        cpus_intersect(allowed, &live->baseline);
    return r;
}

/* Starts over on the new CPUs: every task goes back to the kernel, and is then admitted again. */
static void start_over(struct live *live)
{
    struct process_queue *placed = &live->processes.stage[STAGE_PLACED];

    for (struct process *process; (process = TAILQ_FIRST(placed));) {
        withdraw(live, process, "the CPUs changed");
        process->image.placements = 0;
        process->image.probation_us = 0;
        admit_watch(live, process);
    }
    forecast_close_period(&live->forecast);
    if (cpus_count(&live->machines) > 0) {
        feed(live, (struct event){.type = EVENT_CPUS, .cpus = &live->machines});
        live->forecast.machines = cpus_count(&live->machines);
    }
    if (live->lanes)
        lanes_expire(live->lanes, live->now_us, 0);
}

int audit_cpus(struct live *live, struct error *error)
{
    struct cpus allowed, machines;
    char text[CPUS_TEXT_MAX];
    int r = read_allowed(live, &allowed);

    live->cpus_read_us = live->now_us;
    if (r < 0)
        return fail(error, -r, "cannot tell which CPUs there are: %m; mount /sys");
    live->allowed = allowed;
    r = config_choose_cpus(&live->config, &allowed, &machines, error);
    if (!cpus_equal(&machines, &live->machines)) {
        if (live->forecast.machines && r == 0)
            say(LOG_INFO, "the CPUs are now %s", cpus_format(&machines, text));
        live->machines = machines;
        start_over(live);
    }
    return r;
}

void audit_scope(struct live *live)
{
    struct error error;

    if (live->scope && scope_check_cpus(live->scope, &live->allowed, &error) < 0)
        complain(live, error.text);
}

static bool has_own_affinity(const struct live *live, const struct process *process)
{
    struct cpus cpus;

    if (affinity_get(process->pid, &cpus) < 0)
        return false;
    if (!process->seat.in_lane)
        return !cpus_covers(&cpus, &live->allowed);
    return !cpus_covers(&cpus, lanes_cpus(&process->seat));
}

/* A change of CPUs narrows affinities too, so that is ruled out first. */
bool yield_to_affinity(struct live *live, struct process *process)
{
    struct error error;

    if (!has_own_affinity(live, process))
        return false;
    audit_cpus(live, &error);
    if (process->stage == STAGE_PLACED) {
        say(LOG_INFO, "someone else set the affinity of pid %d; yielding it", process->pid);
        process->image.traits |= TRAIT_AFFINITY;
        withdraw(live, process, "someone else set its affinity");
    }
    return true;
}

void audit_affinities(struct live *live)
{
    struct process *process = TAILQ_FIRST(&live->processes.stage[STAGE_PLACED]), *next;

    for (; process && process->stage == STAGE_PLACED; process = next) {
        next = TAILQ_NEXT(process, in_stage);
        yield_to_affinity(live, process);
    }
}

/* Returns whether the task keeps its CPU busy. */
static bool audit_task(struct live *live, struct process *process)
{
    bool running = false;

    if (yield_to_affinity(live, process))
        return false;

    enum conduct conduct = judge_conduct(live, process, &running);

    if (conduct == CONDUCT_BURNS || conduct == CONDUCT_GONE ||
        (conduct == CONDUCT_WAITS && running))
        return running;
    withdraw(live, process, conduct_reason(conduct));
    if (conduct == CONDUCT_PARALLEL)
        process->image.traits |= TRAIT_PARALLEL;
    if (conduct == CONDUCT_WAITS)
        admit_watch(live, process);
    return false;
}

/* Looks at each lane's tasks in turn until one is found running, so the cost follows the number
 * of CPUs. A lane whose tasks all sleep ends up empty, and its CPU is lent. */
void audit_tasks(struct live *live)
{
    struct process_queue *placed = &live->processes.stage[STAGE_PLACED];
    struct cpus busy = {0};
    struct error error;

    live->audited_us = live->now_us;
    if (live->now_us - live->cpus_read_us >= LONGEST_PERIOD_US && audit_cpus(live, &error) < 0)
        complain(live, error.text);

    struct process *process = TAILQ_FIRST(placed), *next;

    for (uint64_t left = engine_view(live->engine).live_tasks;
         left > 0 && process && process->stage == STAGE_PLACED; left--, process = next) {
        next = TAILQ_NEXT(process, in_stage);
        if (cpus_has(&busy, process->cpu))
            continue;
        if (audit_task(live, process))
            cpus_put(&busy, process->cpu, true);
        if (process->stage == STAGE_PLACED)
            process_stage(&live->processes, process, STAGE_PLACED); /* to the back of the queue */
    }
}

/* A CPU that is not lent idles when all of its tasks sleep, so the emptiest lane sets the pace. */
int64_t audit_deadline(const struct live *live)
{
    struct engine_view view = engine_view(live->engine);
    int64_t period_us = LONGEST_PERIOD_US;

    if (view.live_tasks == 0)
        return NEVER;
    for (uint32_t i = 0; view.confined && i < view.machines; i++) {
        struct lane_view lane = engine_lane(live->engine, i);

        if (!lane.lent && lane.tasks > 0)
            period_us = MIN(period_us, (int64_t)lane.tasks * PERIOD_PER_TASK_US);
    }
    return live->audited_us + period_us;
}
