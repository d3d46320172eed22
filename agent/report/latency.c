#include "report/latency.h"

#include "base/memory.h"

#include <math.h>

#define PER_DOUBLING 8

void latency_add(struct latency *latency, int64_t delay_us)
{
    long bucket = lround(PER_DOUBLING * log2((double)MAX(delay_us, 1)));

    latency->bucket[MIN(bucket, LATENCY_BUCKETS - 1)]++;
    latency->count++;
    latency->sum_us += delay_us;
}

int64_t latency_quantile(const struct latency *latency, double quantile)
{
    uint64_t seen = 0;

    for (int i = 0; latency->count && i < LATENCY_BUCKETS; i++) {
        seen += latency->bucket[i];
        if ((double)seen >= quantile * (double)latency->count)
            return llround(exp2((double)i / PER_DOUBLING));
    }
    return 0;
}
