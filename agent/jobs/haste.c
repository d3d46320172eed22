#include "jobs/haste.h"

#include "base/memory.h"
#include "base/text.h"

#define PRICE_US (100 * MILLISECOND) /* of a job: some 300 times what it costs to follow one */

/* For how many jobs there is credit. Only in a crowd can prompt news lead to a plan. */
static int64_t credit_us(enum stakes stakes)
{
    return (stakes >= STAKES_CROWDED ? 256 : 16) * PRICE_US;
}

/* Under a plan, a job that has not been placed takes its time from a held CPU. */
bool haste_is_affordable(const struct haste *haste, enum stakes stakes, int64_t clock_us)
{
    return stakes == STAKES_CONFINED || haste->paid_us - clock_us < credit_us(stakes);
}

void haste_charge(struct haste *haste, enum stakes stakes, int64_t clock_us)
{
    if (haste->paid_us - clock_us < credit_us(stakes) + PRICE_US)
        haste->paid_us = MAX(haste->paid_us, clock_us) + PRICE_US;
}
