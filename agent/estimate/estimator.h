/* Says how much CPU time a job will need, corrects that while the job runs, and
 * teaches history what it turned out to be. No call waits for a job's files. Times are on
 * CLOCK_MONOTONIC. */
#pragma once

#include "base/error.h"
#include "estimate/estimate.h"

struct estimator;
struct sizing; /* what the estimator knows of one job */

/* History outlives it, and is ready before the first sizing begins. */
int estimator_open(struct history *history, struct estimator **estimator, struct error *error);
void estimator_close(struct estimator *estimator); /* accepts NULL */

struct job_origin {
    void *owner;       /* for the callbacks */
    uint64_t launcher; /* equal among siblings, and never reused */
    uint64_t rank;     /* how many jobs the launcher started before this one */
    int launcher_pid;  /* what the job shares with that process, it merely inherited; or 0 */
    uint32_t uid;
    int64_t started_us;
    bool adopted; /* its start was not seen, so it teaches nothing */
};

/* Returns NULL without memory. */
struct sizing *sizing_begin(struct estimator *estimator, const struct job_origin *origin);

/* A command that the job runs or has run, in order of their starts. `forked` is for a first
 * process that has not called exec, and so shows its launcher's command. */
void sizing_add_step(struct sizing *sizing, int pid, struct command *command, bool forked);

/* Overrides history with the size that a rule gives. */
void sizing_set_rule(struct sizing *sizing, int64_t size_us);

/* Has another thread scan the job's live processes: their working folder, environment, inputs
 * and offsets. `cpu_us` is what the job has used so far. False if no answer will come. */
bool sizing_scan(struct sizing *sizing, const int *pids, size_t count, int64_t cpu_us);

/* The same, but cheaper: if an operand of the job names an input, nothing else is
 * looked at. A job that has had no more than that teaches nothing. */
bool sizing_glance(struct sizing *sizing, const int *pids, size_t count, int64_t cpu_us);

/* Whether its estimate rests on anything of its own. */
bool sizing_has_evidence(const struct sizing *sizing);

/* How much more CPU time the job should use between its last scan and the next; at most `usual_us`.
 */
int64_t sizing_scan_gap(const struct sizing *sizing, int64_t usual_us);

/* The best estimate at hand of the job's whole CPU time. */
struct estimate sizing_estimate(struct sizing *sizing);

/* As in the estimate, which is not reported anew when only this changes. */
bool sizing_is_short(const struct sizing *sizing);

struct job_result {
    int64_t cpu_us; /* 0 if it is not known, or the job was given up: it then teaches nothing */
    bool failed;    /* a status other than 0 */
    bool killed;    /* by a signal */
};

/* Learns from the job, and frees the sizing. Accepts NULL. */
void sizing_end(struct sizing *sizing, const struct job_result *result);

/* The callbacks may call sizing_estimate(). Only `answered` may also add steps and scan. */
struct estimator_news {
    void (*answered)(void *context, void *owner); /* a scan is complete */
    void (*revised)(void *context, void *owner);  /* the estimate has changed enough to matter */
    void (*reading)(void *context, int pid);      /* the process works through its input */
    void *context;
};

/* Takes the answers to scans, and reports them and the revisions that they, new siblings and ended
 * ones have caused. Cheap without any: call it in each round. The descriptor is readable while an
 * answer waits. */
void estimator_collect(struct estimator *estimator, bool readable,
                       const struct estimator_news *news);
int estimator_fd(const struct estimator *estimator);
