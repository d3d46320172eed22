/* What the tasks really took, against what fair sharing would have taken; and in a dry-run, what
 * lanes would probably have changed. It sums that up a busy period at a time. */
#pragma once

#include "saving/period.h"

#define TURNS_KEPT 64 /* a script with more bursts has long left its first ones behind */

/* Start from all zeros, and set what comes before `busy_us`. */
struct forecast {
    bool is_dry_run, lends;
    struct period period; /* the open one; with `keeps_names`, the jobs of the others are kept */

    /* Optional: a period has changed the end of a scope's last job by so much. */
    void (*tell)(void *context, uint32_t scope, int64_t saved_us);
    /* Optional: what a period has shown of a launcher, for its next run. */
    void (*teach)(void *context, uint64_t launcher, struct foresight foresight);
    void *context;

    /* Of the closed periods. */
    int64_t busy_us;
    int64_t limit_us; /* the sum of their max(CPU time / CPUs or quota, longest task) */
    int64_t saved_us, predicted_us; /* negative for a loss */
    double lives_us, queued_us;     /* sums over their jobs, and over those of capped queues */
    struct sizes sizes;
    uint32_t slots; /* the most tasks at once */
    bool has_held;
    enum why why; /* of the longest, or a doubt about any */
    int64_t longest_us, last_end_us;
    struct turn {
        int64_t time_us, saved_us; /* the sum had this value until then */
    } turn[TURNS_KEPT];
    size_t turns;
    struct measured_job *kept;
    size_t count, capacity;
    uint64_t omitted;
};

/* As for a period. */
void forecast_action(struct forecast *forecast, const struct action *action);
void forecast_event(struct forecast *forecast, const struct engine *engine,
                    const struct event *event);

/* A job that was not in a lane has ended. The first says that whoever waited for the tasks waited
 * for it too. The second returns whether it is a kept one that was released. */
void forecast_wait_for(struct forecast *forecast, int64_t start_us, int64_t end_us);
bool forecast_end_released(struct forecast *forecast, int pid, int64_t end_us);

/* How much later a job that started then starts in the model: what was saved before, or in a
 * dry-run, whose model is the plan, minus what was predicted. */
int64_t forecast_delay(const struct forecast *forecast, int64_t time_us);

void forecast_close_period(struct forecast *forecast);
enum why forecast_why(const struct forecast *forecast); /* the closed periods saved nothing */
void forecast_clear(struct forecast *forecast);
