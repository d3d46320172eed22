/* When to look at a plan again, after its batch has closed. A review costs CPU time, and may lead
 * to an extra boundary. So it waits for a wave of corrections to pass, waits longer as the plan
 * gets older, and never follows an extra boundary closely. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define BOUNDARY_REST_US 100000 /* the least time between two extra boundaries of a batch */

struct review {
    const char *reason; /* NULL while none has been asked for */
    int64_t due_us;     /* of that one */
    int64_t timer_us;   /* of one that needs no reason; or NEVER. The caller sets it */
    int64_t wanted_us, closed_us, earliest_us, rested_us;
};

void review_start(struct review *review, int64_t now_us); /* a batch has closed */

/* Asks for a review once such requests pause; or at once. */
void review_soon(struct review *review, int64_t now_us, const char *reason);
void review_now(struct review *review, int64_t now_us, const char *reason);

/* Brings the timer forward, if it is set, to as soon as a request would be met. */
void review_early(struct review *review, int64_t now_us);

int64_t review_deadline(const struct review *review);
void review_done(struct review *review, int64_t now_us, bool made_boundary);

/* The sum of a time and a wait, or NEVER if it does not fit. */
int64_t time_after(int64_t time_us, int64_t wait_us);
