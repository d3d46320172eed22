/* One job, from its start until its output is printed. */
#pragma once

#include "queue/intake.h"
#include "queue/printer.h"
#include "queue/process_tree.h"
#include "queue/spawn.h"
#include "queue/tally.h"

struct execution {
    struct item *item;
    int pid;  /* 0 once its first process has ended */
    int feed; /* the pipe through which it gets its block, until all of that is in; or -1 */
    uint32_t slot;
    bool is_ending; /* it is being killed */
    bool was_interrupted, judged, repeats, complete, logged;
    uint64_t fed_bytes, held_bytes; /* the second of its output, while -k keeps that back */
    struct job_exit exit;
    struct capture capture;
    TAILQ_ENTRY(execution) link;

    int64_t started_us; /* on CLOCK_REALTIME */
    int64_t limit_us;   /* when it times out, or when the wait for the end of its pipes is over */
    int64_t due_us;     /* when to call execution_advance() */
    int64_t alone_us;   /* its time without the waits for a CPU, once it has ended */
    int64_t cpu_us;     /* likewise */
    uint32_t samples, busy_samples;
    uint32_t runnable; /* threads, summed over the samples */
    uint64_t mapped_bytes;
    struct process_tree tree; /* once it is ending */
};

/* Sets item->execution, which the caller frees. Fails as spawn() does. */
int execution_start(struct item *item, const struct recipe *recipe,
                    const struct queue_settings *settings, const struct spawner *spawner,
                    struct printer *printer);

/* Has it killed with its descendants, as at its time limit. */
void execution_end(struct execution *execution);

/* Its first process has ended. Completes what was seen of the job. */
void execution_reaped(struct execution *execution, int status, const struct rusage *usage,
                      int64_t now_us);

/* For how long a job that has been reaped wanted no CPU, beside so many jobs for each. */
int64_t execution_slept_us(const struct execution *execution, double crowding);

/* Feeds and samples it, ends it at its time limit, and sets `complete` when it can be printed. The
 * more jobs are `running`, the less often each is sampled. */
void execution_advance(struct execution *execution, struct printer *printer, size_t running,
                       int64_t now_us);

/* Takes a time during which it was stopped off its clock. */
void execution_postpone(struct execution *execution, int64_t pause_us, int64_t now_us);

struct joblog_row execution_row(const struct execution *execution);
