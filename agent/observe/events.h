/* What an observer tells the jobs stage: events as they happen, and samples on request.
 * Times are on CLOCK_MONOTONIC. */
#pragma once

#include "base/command.h"
#include "base/process_id.h"

#include <stdbool.h>
#include <stddef.h>

/* What hangs on prompt news of the jobs. It is all that the later stages tell the earlier ones: the
 * loop hands it back after each round, and each stage spends its effort by it. */
enum stakes {
    STAKES_NONE,     /* no job is starting or placed */
    STAKES_LOW,      /* jobs run, and there is a CPU for each */
    STAKES_CROWDED,  /* there is not, so a better estimate may lead to a plan */
    STAKES_CONFINED, /* an exit may leave a CPU idle, and a child may inherit a lane */
};

/* The inodes of the pipes on standard input and output; 0 for anything else. */
struct pipes {
    uint64_t in, out;
};

/* A parent is reported before its children, and a process before any other news of it. An
 * observer that polls may never see a short process, and may skip some of a process's execs. */
enum observation_type {
    OBSERVED_FORK,  /* parent; it runs its parent's command until its exec */
    OBSERVED_EXEC,  /* command, pipes, cpu_us */
    OBSERVED_EXIT,  /* cpu_us, children_us, migrations, ending; of its last thread */
    OBSERVED_FOUND, /* parent, command, pipes, cpu_us: it began unseen, or is still there */
    OBSERVED_MOVED, /* someone else put it in another cgroup of the scope */
    OBSERVED_LOST,  /* it left the scope, or its end was not seen */
};

enum ending {
    ENDING_UNKNOWN,
    ENDING_SUCCESS,
    ENDING_FAILURE, /* a status other than 0 */
    ENDING_SIGNAL,
};

struct observation {
    enum observation_type type;
    struct process_id id;
    int parent;
    uint32_t uid;
    int64_t time_us;
    struct command *command; /* borrowed: hold it to keep it */
    struct pipes pipes;
    int64_t cpu_us;      /* of all its threads since its fork, or a guess from the last readings */
    int64_t children_us; /* of the descendants that it waited for */
    uint64_t migrations; /* as the kernel counts them; 0 if not known */
    enum ending ending;
};

struct thread_sample {
    int tid;
    int64_t cpu_us;
    int64_t delay_us; /* runnable but not running; -1 if the kernel does not count it */
};

/* How much a sample has to tell. Each level includes those before it, and costs more. */
enum sample_depth {
    SAMPLE_CLOCK,   /* cpu_us: one system call, which does not check the start time */
    SAMPLE_STATE,   /* children_us, runnable, priority, real_time, leaderless, threads */
    SAMPLE_THREADS, /* thread, sleeps */
};

struct sample {
    int64_t cpu_us, children_us;
    bool runnable; /* any of its threads */
    bool real_time;
    bool leaderless; /* its first thread has exited, and others go on */
    int priority;    /* its nice value; 20 for SCHED_IDLE */
    size_t threads;
    const struct thread_sample *thread; /* by ascending tid; valid until the next sample */
    int64_t sleeps;                     /* voluntary context switches of its first thread */
};

/* How a process works, as sums since its fork. */
struct habits {
    int64_t cpu_us, system_us, faults;
    size_t threads;
    int tid;                          /* of the thread that has used the most CPU time */
    int64_t thread_us, sleeps;        /* of that thread */
    uint64_t mapped_bytes, own_bytes; /* the second are resident, and of no file */
    bool shares_memory; /* it can write to a mapping that other processes may have too */
};

/* How the jobs stage asks. Both give -ESRCH for a process that is gone, and -EACCES for one that
 * may not be inspected. */
struct sampler {
    int (*sample)(void *context, struct process_id id, enum sample_depth depth,
                  struct sample *sample);
    int (*pipes)(void *context, struct process_id id, struct pipes *pipes);
    void *context;
};
