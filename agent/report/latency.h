/* A histogram of delays, with quantiles that are right to within 5%. */
#pragma once

#include <stdint.h>

#define LATENCY_BUCKETS 256

struct latency {
    uint64_t count, bucket[LATENCY_BUCKETS];
    int64_t sum_us;
};

void latency_add(struct latency *latency, int64_t delay_us);

/* 0 while it is empty. */
int64_t latency_quantile(const struct latency *latency, double quantile);
