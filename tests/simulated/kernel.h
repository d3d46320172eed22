/* The simulated kernel. It is fluid: at every instant each runnable process has its max-min fair
 * share of the CPUs in its mask, and switching costs nothing. Times are in microseconds. */
#pragma once

#include "base/due_heap.h"
#include "base/lending.h"
#include "observe/events.h"
#include "shares.h"

#define BOOT_US 1e9        /* the clock when a simulation begins */
#define FIRST_PID 5000000  /* above PID_MAX_LIMIT, so that no real process has it */
#define NO_LANE UINT32_MAX /* of a free process */

struct sim_process;
typedef void continuation_fn(struct sim_process *process);

struct sim_process {
    struct process_id id;
    struct sim_process *parent;
    struct pipes pipes;
    uint32_t lane;
    bool is_runnable, has_exited;
    double cpu_us, runnable_us; /* before `since_us`, if it is runnable */
    double children_us;
    int64_t sleeps;
    continuation_fn *then; /* what it does after its present burn or sleep */

    /* While it is runnable. */
    unsigned group;
    double since_us;
    double joined_us, due_us; /* its group's `served_us` then, and at the end of its burn */

    struct sim_job *job; /* the shell's; NULL for the shell itself and its small commands */
};

/* Processes with the same mask, and so the same speed. */
struct sim_group {
    double served_us;     /* the CPU time of one that had always been runnable */
    struct due_heap ends; /* may list processes that have left since */
    size_t capacity;
};

extern struct kernel {
    double now_us;
    struct sim_process *process; /* by PID, from FIRST_PID */
    size_t processes;
    struct sim_process *sleeper;
    double wakes_us;

    struct sim_group group[GROUPS];
    struct shares shares;
    bool are_shares_stale;
    double busy_us[SIMULATED_CPUS_MAX];
    double confined_us; /* for how long some runnable process could not use every CPU */

    struct observation *news; /* that the observer has yet to take, with the commands */
    size_t news_count, news_capacity;
} kernel;

void kernel_boot(uint32_t cpus, size_t most_processes);
void kernel_halt(void);

/* Runs until the next burn or sleep ends, or until that time. */
void kernel_step(double until_us);

struct sim_process *kernel_find(int pid); /* NULL if it has exited */
double kernel_cpu_us(const struct sim_process *process);
double kernel_delay_us(const struct sim_process *process);

/* What a process can do. One that neither burns nor sleeps is blocked. A new one is blocked, and
 * inherits its parent's lane; one without a parent is not reported. Only one may sleep at a time.
 */
struct sim_process *kernel_fork(struct sim_process *parent);
void kernel_exec(struct sim_process *process, const char *line);
void kernel_burn(struct sim_process *process, double cpu_us, continuation_fn *then);
void kernel_sleep(struct sim_process *process, double wall_us, continuation_fn *then);
void kernel_exit(struct sim_process *process);

/* A lane that is no CPU of this host, as the crowd's, has just the lent CPUs. */
void kernel_set_lane(struct sim_process *process, uint32_t lane);
void kernel_lend(const struct lending *lending);
