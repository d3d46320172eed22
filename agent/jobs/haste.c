#include "jobs/haste.h"

#include "base/memory.h"

#define PROMPT_PRICE_US 100000 /* some 250 times what it costs to place a job after a glance */

/* Only in a crowd can prompt news lead to a plan. */
static int64_t prompt_credit_us(struct haste_moment now)
{
    return (int64_t)(now.stakes >= STAKES_CROWDED ? 128 : 16) * PROMPT_PRICE_US;
}

/* In a loop that is still launching, some jobs end while many more run. */
static int64_t close_credit_us(struct haste_moment now)
{
    return (4 + (int64_t)now.burning / 2) * CLOSE_PRICE_US;
}

/* Under a plan, a job that has not been placed takes its time from a held CPU. */
bool haste_may_look_promptly(const struct haste *haste, struct haste_moment now)
{
    return now.stakes == STAKES_CONFINED || haste->prompt_us - now.clock_us < prompt_credit_us(now);
}

bool haste_may_look_closely(const struct haste *haste, struct haste_moment now)
{
    return haste->close_us - now.clock_us < close_credit_us(now);
}

/* A debt stays just over its credit, so that it is soon forgotten once the stream has ended. */
static void charge(int64_t *paid_us, int64_t clock_us, int64_t credit_us, int64_t price_us)
{
    *paid_us = MIN(MAX(*paid_us, clock_us), clock_us + credit_us) + price_us;
}

void haste_charge(struct haste *haste, struct haste_moment now)
{
    charge(&haste->prompt_us, now.clock_us, prompt_credit_us(now), PROMPT_PRICE_US);
    charge(&haste->close_us, now.clock_us, close_credit_us(now), CLOSE_PRICE_US);
}
