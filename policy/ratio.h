/* Exact fractions. Terms stay under 2^40, loads under 2^61 and machine counts at 2^16 or less, so
 * a product of all three fits in `wide`. */
#ifndef EVENKEEL_RATIO_H
#define EVENKEEL_RATIO_H

#include "evenkeel.h"

#include <stdbool.h>

typedef unsigned __int128 wide;

uint64_t ek_gcd(uint64_t a, uint64_t b);
struct ek_ratio ek_ratio_reduce(struct ek_ratio ratio);

static inline bool ratio_below(struct ek_ratio a, struct ek_ratio b)
{
    return (wide)a.num * b.den < (wide)b.num * a.den;
}

static inline wide divide_up(wide dividend, wide divisor)
{
    return (dividend + divisor - 1) / divisor;
}

#endif
