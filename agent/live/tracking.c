/* Keeps the process table in step with the BPF events, and teaches history at each exit. */
#include "live/state.h"

#include "base/memory.h"
#include "base/procfs.h"
#include "base/say.h"

#include <string.h>

#define WORTH_LEARNING_US (5 * MILLISECOND)

static struct sample sample_of(const struct live *live, const struct process_event *event)
{
    return (struct sample){(int64_t)(event->time_ns / 1000) - live->origin_us,
                           (int64_t)(event->cpu_ns / 1000), (int64_t)(event->delay_ns / 1000),
                           (int64_t)event->sleeps, (int64_t)(event->children_ns / 1000)};
}

/* Takes over the reference to the command. */
static void begin_image(struct live *live, struct process *process, struct command *command,
                        struct sample first)
{
    command_drop(process->image.command);
    process->image = (struct image){
        .command = command,
        .first = first,
        .last = first,
        .estimate = {.basis = BASIS_DEFAULT},
        .bytes = -1,
    };
    process_stage(&live->processes, process, STAGE_FRESH);
}

/* Ends its task, if it has one. `cpu_us` is 0 if it is not known. */
static void end_task(struct live *live, struct process *process, int64_t time_us, int64_t cpu_us)
{
    if (process->stage != STAGE_PLACED)
        return;

    bool never_held = live->config.settings.lend && !engine_was_held(live->engine, process->task);

    feed(live, (struct event){.type = EVENT_END,
                              .task = process->task,
                              .cpu_us = cpu_us,
                              .size_us = process->image.estimate.size_us});
    if (cpu_us > 0 && !process->image.adopted)
        forecast_add(&live->forecast, &(struct measured_task){process->image.first.time_us, time_us,
                                                              cpu_us, process->cpu, never_held});
    lanes_vacate(&process->seat);
    process_stage(&live->processes, process, STAGE_LEFT);
}

static void forget(struct live *live, struct process *process)
{
    end_task(live, process, live->now_us, 0);
    process_remove(&live->processes, process);
}

static unsigned final_traits(const struct image *image, const struct sample *end)
{
    unsigned traits = image->traits;

    /* One that was left for running threads at once was not judged again. */
    traits |= image->estimate.traits & (traits & TRAIT_THREADS ? TRAIT_PARALLEL : 0);
    if (!(traits & TRAIT_THREADS) && mostly_slept(&image->first, end))
        traits |= TRAIT_WAITS;
    if (end->children_us - image->first.children_us >
        MAX((end->cpu_us - image->first.cpu_us) / 2, SHORT_TASK_US))
        traits |= TRAIT_LAUNCHER;
    return traits;
}

static void on_exit_event(struct live *live, struct process *process,
                          const struct process_event *event)
{
    struct image *image = &process->image;
    struct sample end = sample_of(live, event);
    struct record run = {MAX(end.cpu_us - image->first.cpu_us, 1), image->bytes,
                         final_traits(image, &end)};

    /* A task that was killed, or seen only in part, says nothing about its command. */
    if (!event->signal && !image->adopted &&
        (run.cpu_us >= WORTH_LEARNING_US || image->estimate.basis == BASIS_LINE)) {
        struct keys keys = command_keys(image->command, process->uid, image->forked);

        estimate_learn(live->history, &keys, &run);
    }
    if (process->stage == STAGE_PLACED)
        live->kernel_migrations += event->migrations;
    admit_explain(live, process,
                  run.traits & (TRAIT_WAITS | TRAIT_LAUNCHER) &&
                          end.time_us - image->first.time_us > SHORT_TASK_US
                      ? "it mostly waits"
                      : "it is very short");
    end_task(live, process, end.time_us, run.cpu_us);
    process_remove(&live->processes, process);
}

static struct command *read_command(int pid)
{
    char arguments[ARGUMENTS_MAX + 1], program[PROGRAM_MAX];
    ssize_t length = procfs_read(pid, "cmdline", arguments, sizeof arguments);

    procfs_link(pid, "exe", program, sizeof program);
    return command_new(program, arguments, (size_t)MAX(length, 0), (uint32_t)MAX(length, 0));
}

static bool is_ours(const struct live *live, int pid)
{
    return pid == live->pid || (live->lanes && pid == lanes_guardian_pid(live->lanes));
}

static bool same_command(const struct command *a, const struct command *b)
{
    return a->length == b->length && memcmp(a->arguments, b->arguments, a->length) == 0;
}

/* Enters a process whose events were not seen, or were seen only in part. */
static struct process *adopt(struct live *live, int pid)
{
    struct process *process = process_by_pid(&live->processes, pid);
    struct process_state state;

    if (procfs_state(pid, &state) < 0 || state.exited || (state.exiting && state.threads <= 1) ||
        state.kernel_thread || is_ours(live, pid))
        return NULL;
    if (process && process->start_ticks != state.start_ticks) {
        forget(live, process);
        process = NULL;
    }

    struct command *command = read_command(pid);

    if (process && (!command || same_command(command, process->image.command))) {
        command_drop(command);
        return process;
    }
    if (!command ||
        (!process && !(process = process_add(&live->processes, pid, state.start_ticks)))) {
        command_drop(command);
        return NULL;
    }

    int64_t delay_us = procfs_delay_us(pid);

    end_task(live, process, live->now_us, 0);
    begin_image(live, process, command, (struct sample){0});
    process->uid = (uint32_t)procfs_uid(pid);
    process->image.adopted = true;
    process->image.last =
        (struct sample){live->now_us, procfs_cpu_us(pid), MAX(delay_us, 0), procfs_sleeps(pid), 0};
    process_unsettle(&live->processes, process, true);
    return process;
}

static void on_fork(struct live *live, const struct process_event *event)
{
    const struct process *parent = process_by_pid(&live->processes, event->parent);
    struct command *command =
        parent ? command_hold(parent->image.command) : read_command(event->pid);
    struct process *process =
        command ? process_add(&live->processes, event->pid, procfs_ticks(event->start_ns)) : NULL;

    if (!process) {
        command_drop(command);
        return;
    }
    begin_image(live, process, command, sample_of(live, event));
    process->image.forked = true;
    process->parent = event->parent;
    process->uid = event->uid;
    process_unsettle(&live->processes, process,
                     live->lanes && lanes_contain(live->lanes, event->cgroup));
}

static void on_exec(struct live *live, struct process *process, const struct exec_event *exec,
                    size_t size)
{
    const struct process_event *event = &exec->process;
    struct command *command = command_new(
        exec->program, exec->arguments,
        MIN(size - offsetof(struct exec_event, arguments), event->full_length), event->full_length);
    struct sample now = sample_of(live, event);
    bool had_lane = process && process->seat.in_lane;

    if (!command || (!process && !(process = process_add(&live->processes, event->pid,
                                                         procfs_ticks(event->start_ns))))) {
        command_drop(command);
        return;
    }
    end_task(live, process, now.time_us, MAX(now.cpu_us - process->image.first.cpu_us, 0));
    begin_image(live, process, command, now);
    process->uid = event->uid;
    if (had_lane || (live->lanes && lanes_contain(live->lanes, event->cgroup)))
        process_unsettle(&live->processes, process, true);
}

/* A task that starts a thread gets all its CPUs back at once, and is then judged afresh. */
static void on_thread(struct live *live, struct process *process)
{
    process->image.traits |= TRAIT_THREADS;
    if (process->stage != STAGE_PLACED)
        return;
    /* If it counted its CPUs from a narrow lane, it will not show how many threads it can use. */
    if (engine_view(live->engine).confined)
        process->image.traits |= TRAIT_PARALLEL;
    withdraw(live, process, "it started a thread");
    admit_watch(live, process);
}

/* Whoever moved it wants it there, so it is not moved back. */
static void yield(struct live *live, struct process *process)
{
    if (process->stage != STAGE_PLACED)
        return;
    say(LOG_INFO, "someone else moved pid %d to another cgroup; yielding it", process->pid);
    withdraw(live, process, "someone else moved it");
}

void track_event(void *context, const struct process_event *event, size_t size)
{
    struct live *live = context;
    struct process *process = process_by_pid(&live->processes, event->pid);

    if (is_ours(live, event->pid))
        return;
    if (process && process->start_ticks != procfs_ticks(event->start_ns)) {
        if (process->start_ticks > procfs_ticks(event->start_ns))
            return; /* old news of a PID whose next user a rescan has found already */
        forget(live, process);
        process = NULL;
    }
    if (event->change == PROCESS_EXEC) {
        on_exec(live, process, (const struct exec_event *)event, size);
    } else if (!process) {
        if (event->change == PROCESS_FORK)
            on_fork(live, event);
        if (event->change == PROCESS_MOVED)
            adopt(live, event->pid);
    } else if (event->change == PROCESS_THREAD) {
        on_thread(live, process);
    } else if (event->change == PROCESS_EXIT) {
        on_exit_event(live, process, event);
    } else if (event->change != PROCESS_FORK) {
        yield(live, process);
        if (event->change == PROCESS_LEFT && live->lanes)
            lanes_evict(live->lanes, process->pid); /* in case our own move overtook theirs */
        if (event->change == PROCESS_LEFT)
            forget(live, process);
    }
}

static void on_found(void *context, int pid)
{
    struct live *live = context;

    /* Enrolled first, so that an exit from now on is reported. */
    if (live->scope)
        probe_enrol(live->probe, pid);

    struct process *process = adopt(live, pid);

    if (process)
        process->found = true;
    else
        probe_dismiss(live->probe, pid);
}

static void forget_unfound(struct live *live)
{
    /* Forgetting a task passes it through STAGE_LEFT, but never leaves it there. */
    for (int stage = 0; stage < STAGES; stage++) {
        struct process *process = TAILQ_FIRST(&live->processes.stage[stage]), *next;

        for (; process; process = next) {
            next = TAILQ_NEXT(process, in_stage);
            if (process->found)
                process->found = false;
            else
                forget(live, process);
        }
    }
}

void track_rescan(struct live *live)
{
    if (live->scope)
        scope_each_process(live->scope, on_found, live);
    /* The kernel's list also has any process that the walk missed while it changed cgroup. */
    probe_each_member(live->probe, on_found, live);
    forget_unfound(live);
}

void track_forget_all(struct live *live)
{
    forget_unfound(live);
}
