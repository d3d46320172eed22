/* The clocks, in microseconds. */
#pragma once

#include "base/text.h"

#include <time.h>

static inline int64_t clock_us(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * SECOND + now.tv_nsec / 1000;
}
