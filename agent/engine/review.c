#include "engine/review.h"

#include "base/memory.h"
#include "base/text.h"

#define PAUSE_US (20 * MILLISECOND)         /* siblings' corrections come within it */
#define LONGEST_WAVE_US (100 * MILLISECOND) /* as long as a batch stays open */
#define AGE_PER_REST 8                      /* so reviews grow with the logarithm of the time */

int64_t time_after(int64_t time_us, int64_t wait_us)
{
    return __builtin_add_overflow(time_us, wait_us, &time_us) ? NEVER : time_us;
}

void review_start(struct review *review, int64_t now_us)
{
    *review = (struct review){.timer_us = NEVER, .closed_us = now_us};
}

void review_soon(struct review *review, int64_t now_us, const char *reason)
{
    if (review->reason && review->due_us <= now_us)
        return;
    if (!review->reason)
        review->wanted_us = now_us;
    review->reason = reason;
    review->due_us =
        MIN(time_after(now_us, PAUSE_US), time_after(review->wanted_us, LONGEST_WAVE_US));
    review->due_us = MAX(review->due_us, review->earliest_us);
}

void review_now(struct review *review, int64_t now_us, const char *reason)
{
    review->reason = reason;
    review->due_us = now_us;
}

void review_early(struct review *review, int64_t now_us)
{
    if (review->timer_us != NEVER)
        review->timer_us =
            MIN(review->timer_us, MAX(time_after(now_us, PAUSE_US), review->earliest_us));
}

int64_t review_deadline(const struct review *review)
{
    return MAX(MIN(review->reason ? review->due_us : NEVER, review->timer_us), review->rested_us);
}

void review_done(struct review *review, int64_t now_us, bool made_boundary)
{
    review->reason = NULL;
    review->earliest_us =
        time_after(now_us, now_us / AGE_PER_REST - review->closed_us / AGE_PER_REST);
    review->rested_us = made_boundary ? time_after(now_us, BOUNDARY_REST_US) : now_us;
}
