/* Decides which processes become tasks, and when. A command line that history knows as a plain
 * burner is placed at exec. Any other process is watched until it has used a little CPU, which
 * shows how it behaves and lets it count its CPUs first. */
#include "live/state.h"

#include "base/memory.h"
#include "base/procfs.h"
#include "report/decisions.h"

#include <string.h>

#define PROBATION_US (20 * MILLISECOND)
#define SHORT_PROBATION_US (2 * MILLISECOND) /* for a known program on new files */
#define LONGEST_PROBATION_US SECOND
#define SIZING_US (20 * MILLISECOND) /* how long to wait for the size of the input */
#define BRIEF_TASK_US (40 * MILLISECOND)
#define LONG_TASK_US (4 * BRIEF_TASK_US)
#define CPUS_STALE_US (100 * MILLISECOND)
#define MAX_PLACEMENTS 8

void admit_explain(struct live *live, struct process *process, const char *reason)
{
    char name[COMMAND_TEXT_MAX];

    if (!process->image.explained && (live->log || live->config.dry_run))
        decisions_leave(live->log, live->now_us, process->pid,
                        command_text(process->image.command, name, sizeof name), reason);
    process->image.explained = true;
}

static void leave(struct live *live, struct process *process, const char *reason)
{
    process->image.explained = false;
    admit_explain(live, process, reason);
    process_stage(&live->processes, process, STAGE_LEFT);
}

/* Each time that a process is turned down, it has to burn twice as long to be judged again. */
void admit_watch(struct live *live, struct process *process)
{
    struct image *image = &process->image;
    int64_t wait_us = MAX(image->probation_us, SHORT_PROBATION_US);

    image->probation_us = MIN(MAX(2 * wait_us, PROBATION_US), LONGEST_PROBATION_US);
    if (process->stage != STAGE_WATCHED)
        process_stage(&live->processes, process, STAGE_WATCHED);

    int r = process_set_alarm(process, wait_us);

    if (r == -EAGAIN)
        leave(live, process, "no timer is left to watch it (raise RLIMIT_SIGPENDING)");
}

static const char *reserve_lane(struct live *live, struct process *process)
{
    char cgroup[PATH_MAX];
    struct error error;
    int r = cgroup_of(&live->hierarchy, process->pid, cgroup);

    if (r < 0)
        return r == -ESRCH ? "it is gone" : "its cgroup is not visible from here";
    /* In this order: if it is still a member now, the cgroup just read lies in the scope. */
    if (live->scope && !probe_is_member(live->probe, process->pid))
        return "it has left the scope";
    r = lanes_reserve(live->lanes, cgroup, &process->seat, &error);
    if (r < 0 && r != -ECANCELED)
        complain(live, error.text);
    return r < 0 ? "no lane can be made in its cgroup" : NULL;
}

/* Why the process cannot have a lane, or NULL. */
static const char *reserve_seat(struct live *live, struct process *process)
{
    struct error error;
    struct cpus cpus;

    if (process->image.placements >= MAX_PLACEMENTS)
        return "it keeps changing its behaviour";
    if (affinity_get(process->pid, &cpus) < 0)
        return "it is gone";
    /* Fewer CPUs than expected may mean that the scope has just lost some. */
    if ((live->now_us - live->cpus_read_us > CPUS_STALE_US ||
         !cpus_covers(&cpus, &live->allowed)) &&
        audit_cpus(live, &error) < 0)
        complain(live, error.text);
    if (cpus_count(&live->machines) == 0)
        return "none of the chosen CPUs is available";
    if (!cpus_covers(&cpus, &live->allowed)) {
        /* Not when a cgroup appears: systemd sets a unit's CPUs only after making it. */
        audit_scope(live);
        process->image.traits |= TRAIT_AFFINITY;
        return "its affinity or its cgroup limits it to some of the CPUs";
    }

    return live->lanes ? reserve_lane(live, process) : NULL;
}

static void place(struct live *live, struct process *process)
{
    struct image *image = &process->image;
    char name[COMMAND_TEXT_MAX];

    if (process->unsettled)
        settle(live); /* a lane that it inherited would look like an affinity */

    const char *obstacle = reserve_seat(live, process);

    if (obstacle) {
        leave(live, process, obstacle);
        return;
    }
    live->arriving = process;
    if (feed(live, (struct event){
                       .type = EVENT_ARRIVE,
                       .size_us = image->estimate.size_us,
                       .cpu_us = MAX(image->last.cpu_us - image->first.cpu_us, 0),
                       .pid = process->pid,
                       .name = command_text(image->command, name, sizeof name),
                       .reason = basis_name(image->estimate.basis),
                   }) < 0) {
        lanes_vacate(&process->seat);
        leave(live, process, "the engine has no room for it");
        return;
    }
    live->default_estimates += image->estimate.basis == BASIS_DEFAULT;
    image->placements++;
    image->explained = true;
}

static void judge(struct live *live, struct process *process)
{
    bool running;
    enum conduct conduct = judge_conduct(live, process, &running);

    if (conduct == CONDUCT_BURNS) {
        place(live, process);
    } else if (conduct == CONDUCT_WAITS) {
        admit_explain(live, process, conduct_reason(conduct));
        admit_watch(live, process);
    } else if (conduct == CONDUCT_GONE) {
        process_stage(&live->processes, process, STAGE_LEFT);
    } else {
        process->image.traits |= conduct == CONDUCT_PARALLEL ? TRAIT_PARALLEL : 0;
        leave(live, process, conduct_reason(conduct));
    }
}

static void place_unwatched(struct live *live, struct process *process)
{
    struct process_state state;

    if (procfs_state(process->pid, &state) < 0 || state.kernel_thread || state.real_time ||
        state.threads > 1)
        admit_watch(live, process);
    else
        place(live, process);
}

static bool any_long_task(const struct live *live)
{
    const struct process *process;

    TAILQ_FOREACH(process, &live->processes.stage[STAGE_PLACED], in_stage)
        if (process->image.estimate.size_us >= LONG_TASK_US)
            return true;
    return false;
}

/* Brief tasks need lanes only to keep them off the CPU of a long one. Among themselves the kernel
 * does as well, and placing them would cost more than 1% of their time. */
static void place_at_exec(struct live *live, struct process *process)
{
    if (process->image.estimate.size_us < BRIEF_TASK_US && live->config.settings.lend &&
        !any_long_task(live)) {
        process_stage(&live->processes, process, STAGE_PARKED);
        process_set_alarm(process, LONG_TASK_US); /* in case history is wrong */
    } else {
        process->image.at_exec = true;
        place_unwatched(live, process);
    }
}

void admit_parked(struct live *live)
{
    struct process_queue *parked = &live->processes.stage[STAGE_PARKED];

    if (!TAILQ_EMPTY(parked) && any_long_task(live))
        while (!TAILQ_EMPTY(parked))
            place_unwatched(live, TAILQ_FIRST(parked));
}

static void estimate(struct live *live, struct process *process)
{
    struct image *image = &process->image;
    struct keys keys = command_keys(image->command, process->uid, image->forked);
    int64_t fixed_us = image->forked ? 0 : config_size(&live->config, image->command);

    image->estimate = estimate_size(live->history, &keys, image->bytes);
    if (fixed_us)
        image->estimate = (struct estimate){fixed_us, BASIS_RULE, image->estimate.traits, false};
}

/* Whether history speaks of a burner that has no habits to watch for. */
static bool is_plain(const struct image *image)
{
    return !image->estimate.traits && !image->traits && !image->forked && !image->adopted;
}

/* What it has used while its input was measured counts: in a crowd, each further turn on a CPU
 * is long in coming, and holds up the boundary. */
static void watch_briefly(struct live *live, struct process *process)
{
    process->image.probation_us = SHORT_PROBATION_US;
    if (procfs_cpu_us(process->pid) - process->image.first.cpu_us >= SHORT_PROBATION_US)
        judge(live, process);
    else
        admit_watch(live, process);
}

/* Takes the next step once the estimate is final. */
static void proceed(struct live *live, struct process *process)
{
    struct image *image = &process->image;
    enum basis basis = image->estimate.basis;
    bool plain = is_plain(image) && image->estimate.size_us >= SHORT_TASK_US;

    image->estimated = true;
    if (image->estimate.traits & TRAIT_PARALLEL) {
        leave(live, process, "it used several threads last time");
    } else if (image->estimate.traits & TRAIT_LAUNCHER) {
        leave(live, process, "its children did the work last time");
    } else if (image->probation_us) {
        judge(live, process);
    } else if (plain && basis <= BASIS_LINE) {
        place_at_exec(live, process);
    } else if (plain && basis == BASIS_SCALED) {
        watch_briefly(live, process);
    } else {
        image->probation_us = PROBATION_US;
        admit_watch(live, process);
    }
}

static void measure_input(struct live *live, struct process *process)
{
    struct image *image = &process->image;

    image->ticket = ++live->tickets;

    struct input_size about = {
        .ticket = image->ticket,
        .pid = process->pid,
        .parent = process->parent,
        .since_us = image->adopted
                        ? INT64_MAX
                        : clock_us(CLOCK_REALTIME) -
                              (clock_us(CLOCK_MONOTONIC) - live->origin_us - image->first.time_us),
    };

    if (!image->forked && inputs_ask(live->inputs, &about, image->command)) {
        process_stage(&live->processes, process, STAGE_SIZING);
        process->staged_us = live->now_us;
    } else {
        estimate(live, process);
        proceed(live, process);
    }
}

/* Most processes end within their probation, so their input is measured only after it, unless
 * its size could get them a lane sooner. A fork usually calls exec next, and is not looked up. */
static void consider(struct live *live, struct process *process)
{
    struct image *image = &process->image;

    if (!image->forked)
        estimate(live, process);
    if (is_plain(image) && image->estimate.needs_input) {
        measure_input(live, process);
    } else if (image->estimate.basis <= BASIS_LINE && !image->estimate.needs_input) {
        proceed(live, process);
    } else {
        image->probation_us = PROBATION_US;
        admit_watch(live, process);
    }
}

/* So that a rule with a path also holds for ./program. */
static void note_directory(const struct process *process)
{
    char directory[PATH_MAX];

    procfs_link(process->pid, "cwd", directory, sizeof directory);
    process->image.command->directory = strdup(directory);
}

void admit_fresh(struct live *live)
{
    for (struct process *process; (process = TAILQ_FIRST(&live->processes.stage[STAGE_FRESH]));) {
        if (!process->image.command->directory && config_names_paths(&live->config))
            note_directory(process);

        const char *exclusion =
            config_excludes(&live->config, process->image.command, process->uid);

        if (exclusion)
            leave(live, process, exclusion);
        else
            consider(live, process);
    }
}

int64_t admit_deadline(const struct live *live)
{
    const struct process *oldest = TAILQ_FIRST(&live->processes.stage[STAGE_SIZING]);

    return oldest ? oldest->staged_us + SIZING_US : NEVER;
}

static void finish_sizing(struct live *live, struct process *process)
{
    estimate(live, process);
    proceed(live, process);
}

void admit_sized(struct live *live, bool answered)
{
    for (struct input_size answer; answered && inputs_take(live->inputs, &answer);) {
        struct process *process = process_by_pid(&live->processes, answer.pid);

        if (!process || process->image.ticket != answer.ticket)
            continue;
        process->image.bytes = answer.bytes; /* even if late, for history to learn from */
        if (process->stage == STAGE_SIZING)
            finish_sizing(live, process);
    }
    while (admit_deadline(live) <= live->now_us)
        finish_sizing(live, TAILQ_FIRST(&live->processes.stage[STAGE_SIZING]));
}

void admit_on_alarm(struct live *live, int pid)
{
    struct process *process = process_by_pid(&live->processes, pid);

    if (!process || (process->stage != STAGE_WATCHED && process->stage != STAGE_PARKED))
        return;
    if (process->image.estimated)
        judge(live, process);
    else
        measure_input(live, process);
}
