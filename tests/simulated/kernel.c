#include "kernel.h"

#include "base/memory.h"

#include <assert.h>
#include <math.h>
#include <string.h>

struct kernel kernel;

void kernel_boot(uint32_t cpus, size_t most_processes)
{
    assert(cpus <= SIMULATED_CPUS_MAX);
    kernel = (struct kernel){.now_us = BOOT_US,
                             .process = calloc(most_processes, sizeof *kernel.process),
                             .shares.cpus = cpus};
}

void kernel_halt(void)
{
    for (size_t i = 0; i < kernel.news_count; i++)
        command_drop(kernel.news[i].command);
    for (unsigned group = 0; group < GROUPS; group++)
        free(kernel.group[group].ends.due);
    free(kernel.news);
    free(kernel.process);
}

struct sim_process *kernel_find(int pid)
{
    return kernel.process[pid - FIRST_PID].has_exited ? NULL : &kernel.process[pid - FIRST_PID];
}

double kernel_cpu_us(const struct sim_process *process)
{
    double served_us = kernel.group[process->group].served_us;

    return process->cpu_us + (process->is_runnable ? served_us - process->joined_us : 0);
}

double kernel_delay_us(const struct sim_process *process)
{
    return process->runnable_us + (process->is_runnable ? kernel.now_us - process->since_us : 0) -
           kernel_cpu_us(process);
}

static unsigned group_of(uint32_t lane)
{
    if (lane == NO_LANE)
        return GROUP_FREE;
    return lane < kernel.shares.cpus && kernel.shares.tier[lane] != TIER_LENT ? lane : GROUP_LENT;
}

void kernel_burn(struct sim_process *process, double cpu_us, continuation_fn *then)
{
    struct sim_group *group = &kernel.group[process->group = group_of(process->lane)];

    process->is_runnable = kernel.are_shares_stale = true;
    process->since_us = kernel.now_us;
    process->joined_us = group->served_us;
    process->due_us = group->served_us + cpu_us;
    process->then = then;
    kernel.shares.runnable[process->group]++;
    if (RESERVE(group->ends.due, group->capacity, group->ends.count + 1) < 0)
        abort();
    due_heap_add(&group->ends, process->due_us, process - kernel.process);
}

static void stop_burning(struct sim_process *process)
{
    process->cpu_us = kernel_cpu_us(process);
    process->runnable_us += kernel.now_us - process->since_us;
    process->is_runnable = false;
    kernel.shares.runnable[process->group]--;
    kernel.are_shares_stale = true;
}

void kernel_sleep(struct sim_process *process, double wall_us, continuation_fn *then)
{
    process->then = then;
    kernel.sleeper = process;
    kernel.wakes_us = kernel.now_us + wall_us;
}

void kernel_set_lane(struct sim_process *process, uint32_t lane)
{
    process->lane = lane;
    if (!process->is_runnable || process->group == group_of(lane))
        return;
    stop_burning(process);
    kernel_burn(process, process->due_us - kernel.group[process->group].served_us, process->then);
}

void kernel_lend(const struct lending *lending)
{
    for (uint32_t cpu = 0; cpu < kernel.shares.cpus; cpu++)
        kernel.shares.tier[cpu] = cpus_has(&lending->lent, cpu)    ? TIER_LENT
                                  : cpus_has(&lending->spare, cpu) ? TIER_SPARE
                                                                   : TIER_HELD;
    for (size_t i = 0; i < kernel.processes; i++)
        kernel_set_lane(&kernel.process[i], kernel.process[i].lane);
    kernel.are_shares_stale = true;
}

static void report(enum observation_type type, const struct sim_process *process,
                   struct command *command)
{
    if (RESERVE(kernel.news, kernel.news_capacity, kernel.news_count + 1) < 0)
        abort();
    kernel.news[kernel.news_count++] =
        (struct observation){.type = type,
                             .id = process->id,
                             .parent = process->parent ? process->parent->id.pid : 0,
                             .time_us = (int64_t)kernel.now_us,
                             .command = command,
                             .pipes = process->pipes,
                             .cpu_us = (int64_t)process->cpu_us,
                             .children_us = (int64_t)process->children_us,
                             .ending = type == OBSERVED_EXIT ? ENDING_SUCCESS : ENDING_UNKNOWN};
}

struct sim_process *kernel_fork(struct sim_process *parent)
{
    struct sim_process *child = &kernel.process[kernel.processes];

    *child = (struct sim_process){.id.pid = FIRST_PID + (int)kernel.processes++,
                                  .parent = parent,
                                  .lane = parent ? parent->lane : NO_LANE};
    if (parent)
        report(OBSERVED_FORK, child, NULL);
    return child;
}

void kernel_exec(struct sim_process *process, const char *line)
{
    char words[COMMAND_TEXT_MAX];
    size_t length = strlen(line) + 1;

    for (size_t i = 0; i < length; i++)
        words[i] = line[i] == ' ' ? '\0' : line[i];
    report(OBSERVED_EXEC, process, command_new(words, words, length, length));
}

void kernel_exit(struct sim_process *process)
{
    process->has_exited = true;
    if (process->parent)
        process->parent->children_us += process->cpu_us + process->children_us;
    report(OBSERVED_EXIT, process, NULL);
}

/* The process whose burn ends first in a group that has runnable ones. */
static struct sim_process *first_due(unsigned group)
{
    for (struct due_heap *ends = &kernel.group[group].ends;; due_heap_take(ends)) {
        struct sim_process *process = &kernel.process[ends->due->job];

        if (process->is_runnable && process->group == group && process->due_us == ends->due->time)
            return process;
    }
}

/* Brings `until_us` forward to the next end of a burn or a sleep, and returns whose that is. */
static struct sim_process *find_next(double *until_us)
{
    struct sim_process *next = NULL;

    if (kernel.sleeper && kernel.wakes_us <= *until_us) {
        next = kernel.sleeper;
        *until_us = kernel.wakes_us;
    }
    for (unsigned group = 0; group < GROUPS; group++) {
        if (kernel.shares.runnable[group] == 0)
            continue;

        struct sim_process *first = first_due(group);
        double left_us = fmax(first->due_us - kernel.group[group].served_us, 0);
        double ends_us = kernel.now_us + left_us / kernel.shares.speed[group];

        if (ends_us <= *until_us) {
            next = first;
            *until_us = ends_us;
        }
    }
    return next;
}

static void pass_time(double wall_us)
{
    const struct shares *shares = &kernel.shares;
    unsigned in_lanes = shares->runnable[GROUP_LENT], closed = 0;

    for (unsigned group = 0; group < GROUPS; group++)
        kernel.group[group].served_us += wall_us * shares->speed[group];
    for (uint32_t cpu = 0; cpu < shares->cpus; cpu++) {
        kernel.busy_us[cpu] += wall_us * shares->busy[cpu];
        in_lanes += shares->runnable[cpu];
        closed += shares->tier[cpu] != TIER_LENT;
    }
    kernel.confined_us += in_lanes > 0 && closed > 0 ? wall_us : 0;
}

void kernel_step(double until_us)
{
    if (kernel.are_shares_stale)
        shares_compute(&kernel.shares);
    kernel.are_shares_stale = false;

    struct sim_process *next = find_next(&until_us);

    assert(isfinite(until_us)); /* else a process has no CPU, or all are blocked */
    pass_time(until_us - kernel.now_us);
    kernel.now_us = until_us;
    if (!next)
        return;
    if (next == kernel.sleeper)
        kernel.sleeper = NULL;
    else
        stop_burning(next);
    next->then(next);
    next->sleeps += !next->is_runnable;
}
