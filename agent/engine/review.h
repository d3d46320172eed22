/* When to look at a plan again, after its batch has closed. A review costs CPU time, and may lead
 * to an extra boundary, of which a batch has few. So it waits for a wave of corrections to pass,
 * and waits longer as the plan gets older. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define EXTRA_BOUNDARIES 4 /* the most that follow one batch */

struct review {
    const char *reason; /* NULL while none is wanted */
    int64_t due_us;
    int64_t wanted_us, closed_us, earliest_us;
    unsigned boundaries;
};

void review_start(struct review *review, int64_t now_us); /* a batch has closed */

/* Asks for a review once such requests pause; or at once. */
void review_soon(struct review *review, int64_t now_us, const char *reason);
void review_now(struct review *review, int64_t now_us, const char *reason);

void review_done(struct review *review, int64_t now_us, bool made_boundary);

/* The sum of a time and a wait, or NEVER if it does not fit. */
int64_t time_after(int64_t time_us, int64_t wait_us);
