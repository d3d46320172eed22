/* The CPU time of every other process on the host, from one reading to the next. A reading costs
 * about a microsecond for each process. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct process_time {
    int pid;
    int64_t cpu_us;
    int64_t ahead_us,
        reaped_us; /* the visitor's; 0 and -1 at first, and kept for the next reading */
};

/* Start from all zeros. */
struct process_times {
    struct process_time *process; /* by ascending PID */
    size_t count;
    int64_t read_us;
};

typedef bool own_fn(void *context, int pid);

struct times_visitor {
    own_fn *is_own; /* says whom to pass over, beside ourselves */
    void *own_context;
    /* `used_us` is the CPU time since the last reading, or -1 for a process that is new. */
    void (*visit)(void *context, struct process_time *process, int64_t used_us);
    void *context;
};

void process_times_read(struct process_times *times, const struct times_visitor *visitor,
                        int64_t now_us);
void process_times_clear(struct process_times *times);
