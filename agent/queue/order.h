/* Decides which job starts next, and when. It reads no clock and no file. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

/* How many items wait to be chosen from. One that twice as many have followed goes next, so that
 * endless input starves none. */
#define LOOK_AHEAD ((uint64_t)65536)

#define SMALL_MEMORY ((uint64_t)8 << 20) /* not worth a look at what is free */

/* What a job takes, by an estimate or by a measurement. */
struct need {
    int64_t time_us;
    uint64_t memory; /* at its peak, in bytes */
    uint32_t width;  /* the CPUs that it keeps busy; 0 if neither that nor the memory is known */
    bool timed;      /* the time comes from a clock; if not, it only ranks the job among others */
};

/* The caller embeds it, fills in what comes before `seen`, and keeps that and the next two up to
 * date while the job runs. */
struct entry {
    uint64_t number;     /* grows along the input */
    int64_t input_bytes; /* decides between equal times */
    struct need expected, seen;
    uint64_t resident;
    bool may_time_out; /* it has a timer, or has not been looked at yet */
    int64_t started_us;
    uint64_t arrival; /* how many were added before it */
    size_t slot;
    TAILQ_ENTRY(entry) link;
};

struct order_limits {
    uint32_t cpus;
    uint32_t jobs;                   /* a hard cap, or 0 for one per CPU and more at the tail */
    uint64_t (*free_memory)(void *); /* what can be taken now; NULL if no job takes any */
    void *context;
    bool has_timeout;   /* so a job must not be slowed by sharing its CPU */
    bool keeps_order;   /* a job's output waits for that of the earlier ones */
    bool ignores_width; /* a job takes one of the slots, however many CPUs it keeps busy */
};

struct order;

struct order *order_new(const struct order_limits *limits); /* NULL without memory */
void order_free(struct order *order);                       /* accepts NULL */

int order_add(struct order *order, struct entry *entry); /* 0 or -ENOMEM */
void order_close(struct order *order);                   /* no more will be added */

/* For one that has ended and is to run again. It counts as the oldest. 0 or -ENOMEM. */
int order_put_back(struct order *order, struct entry *entry);

/* Sets the cap anew, and whether the oldest goes first rather than the longest. */
void order_steer(struct order *order, uint32_t jobs, bool oldest_first);

/* The job that should start now, or NULL. There is one whenever some wait and none runs. */
struct entry *order_next(struct order *order, int64_t now_us);
void order_start(struct order *order, struct entry *entry, int64_t now_us);

/* What a job that succeeded was seen to take is expected of its unknown siblings. */
void order_end(struct order *order, struct entry *entry, bool succeeded);

size_t order_waiting(const struct order *order);
size_t order_running(const struct order *order);

/* Until the last job ends, or -1 if that cannot be told yet. */
int64_t order_time_left(const struct order *order, int64_t now_us);

/* The longest first, then the larger input, then as listed. */
bool order_precedes(const struct entry *a, const struct entry *b);
