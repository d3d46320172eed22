/* Cuts a launch into episodes, which are stretches of time with jobs running, and tells from the
 * starts and ends how the jobs of each were launched. */
#pragma once

#include "replay/launch.h"

enum episode_kind {
    EPISODE_LIST,      /* the log has no starts, so a burst is assumed */
    EPISODE_BURST,     /* the jobs started together */
    EPISODE_QUEUE,     /* a job started whenever one ended */
    EPISODE_STREAM,    /* they started at times of their own */
    EPISODE_SERIAL,    /* one at a time */
    EPISODE_DEPENDENT, /* a job may have needed the results of others */
    EPISODE_WIDE,      /* too much of the work is in jobs with several CPUs */
    EPISODE_IDLE,      /* too much of the time is in jobs that hardly used theirs */
    EPISODE_KINDS,
};

struct episode {
    enum episode_kind kind;
    const struct launched *job;
    size_t jobs;
    size_t peak; /* the most that ran at once */
    double span; /* from the first start to the last end */
};

/* A status below 0 ends the walk. */
typedef int episode_fn(void *context, const struct episode *episode);

/* Visits the episodes in order of time. 0, -ENOMEM, or the visitor's failure. */
int episodes_walk(const struct launch *launch, const struct workload *workload, episode_fn *visit,
                  void *context);
