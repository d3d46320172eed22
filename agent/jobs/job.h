/* Processes and jobs, as the later stages may read them. Only the jobs stage writes them, apart
 * from the fields that say otherwise.
 *
 * A job is what a launcher started as one unit: a process with its descendants, and the siblings
 * that pipes join it to. A launcher is a process that has had several jobs alive at once. */
#pragma once

#include "observe/events.h"

#include <sys/queue.h>

enum job_state {
    JOB_STARTING,  /* not judged yet */
    JOB_ASLEEP,    /* none of its processes has burned CPU lately */
    JOB_BURNS,     /* it keeps about one CPU busy */
    JOB_WAITS,     /* it works, but sleeps much of the time */
    JOB_WIDE,      /* it wants more than one CPU */
    JOB_REAL_TIME, /* from here on, the states are final */
    JOB_LEADERLESS,
    JOB_HIDDEN, /* one of its processes may not be inspected */
};

/* A command that a process of the job has run. */
struct step {
    struct step *next;
    uint64_t serial; /* rises with the time of its start */
    int pid;
    bool forked; /* it is the launcher's command: the process has not called exec */
    struct command *command;
};

/* The thread counters from which the next window is measured. */
struct baseline {
    struct thread_sample *thread;
    size_t threads, capacity;
    int64_t sleeps;
    bool spread; /* in the last window, several of its threads shared the work */
};

/* What a process has done since its fork or its last exec. */
struct program {
    struct command *command;
    bool forked;
    int64_t started_us;
    int64_t first_cpu_us; /* the process's CPU time at that start */
    int64_t mark_cpu_us;  /* and just after it last started a child or was seen asleep */
    int64_t wide_cpu_us;  /* and when it was last seen to be wide; 0 if it never was */
    bool launched;        /* it started several jobs, or descendants that made the job wide */
    unsigned children;    /* that it has started */
    size_t threads;       /* the most that it was seen with */

    /* What the user's rules say of it. The listener fills these in when it first burns. */
    bool screened;
    const char *exclusion; /* why it is to be left alone, or NULL */
    bool has_size_rule;
};

struct process {
    struct process_id id;
    uint32_t uid;
    void *owner, *slicing; /* the admit stage's */
    struct job *job;
    struct program program;
    int64_t cpu_us;         /* its own, at the last sample */
    int64_t earlier_us;     /* the part of that from before it began a new job */
    int64_t descendants_us; /* of those in its job that were seen to end */
    int64_t reaped_us;      /* the same as the kernel sums it, with those that were never seen */
    int64_t below_us; /* of all its ended descendants, in any job, as far as that is counted */

    struct process *parent; /* the root of the table for one whose parent is not known */
    TAILQ_HEAD(process_list, process) children;
    TAILQ_ENTRY(process) in_parent, in_job, in_period;
    unsigned live_children;
    uint64_t serial, rank, forks;
    bool launcher;
    bool has_launched; /* ever, or a descendant: so reaped_us may hold other jobs */
    bool adopted;      /* its start was not seen */
    int ppid;
    bool pipes_known;
    bool serves_several; /* siblings share the other end of its pipe, so it joins none of them */
    struct pipes pipes;
    LIST_ENTRY(process) in_writers, in_readers;
    uint64_t pipeline; /* equal among siblings that pipes join */
    struct step *steps;

    struct process_list *list; /* in which it waits for its next sample */
    int64_t advanced_us;       /* when its CPU time was last seen to grow */
    int64_t watched_us;        /* when it had its last sample */
    struct baseline baseline;
};

/* A stretch of a job's life over which its demand is measured. */
struct window {
    int64_t started_us, first_cpu_us, length_us; /* the last two in CPU time of the job */
    bool churned;                                /* a process ended, and took its counters along */
    bool doubted;      /* the last one was the first in which a wide job was not */
    unsigned sleepy;   /* windows in a row */
    int64_t excess_us; /* CPU time beside the busiest thread's, over the wide windows in a row */
    double cpus;       /* that it wanted in those, with more weight on the later ones; or 0 */
};

struct job {
    void *sizing; /* the estimate stage's */
    void *owner;  /* the admit stage's */
    enum job_state state;
    int priority;   /* as in struct sample */
    uint32_t width; /* in JOB_WIDE: the CPUs that it keeps busy */

    int pid; /* of its first process */
    uint32_t uid;
    struct command *command; /* the first that it ran, or its launcher's until then */
    bool named;              /* that command is its own */
    uint64_t launcher, rank;
    int launcher_pid;
    bool adopted;
    bool unhurried; /* it gets no close look yet; see haste.h */
    int64_t started_us;

    struct process_list processes;
    int64_t ended_us; /* CPU time of the ended processes that no live one accounts for */
    uint64_t migrations;
    enum ending ending;
    uint64_t ending_serial; /* of the process that ended so */
    bool has_launched;      /* one of its processes is or was a launcher */
    bool has_waited;        /* it has been in JOB_ASLEEP or JOB_WAITS */
    int64_t slept_us;       /* in the windows so far; rough, and below 0 if it was wide */
    unsigned promotions;    /* how often it has begun to burn */

    int64_t advanced_us, patience_us;
    struct window window;
};

/* The CPU time of all its processes, live and ended, as of their last samples. */
int64_t job_cpu_us(const struct job *job);

/* The process that launched the job, or NULL if that is not known. */
const struct process *job_launcher(const struct job *job);

/* Hands over the steps that began since the last call, oldest first. Of a very long run of steps
 * only the first and the latest are kept. */
typedef void step_fn(void *context, const struct step *step);
void job_take_steps(struct job *job, step_fn *visit, void *context);

/* Its first command, and for a pipeline those of its other stages. */
const char *job_text(const struct job *job, char name[COMMAND_TEXT_MAX]);

/* The state as a reason for the log. */
const char *job_state_reason(enum job_state state);
