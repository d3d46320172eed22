/* How long `evenkeel queue` takes on a simulated host: its own order, and the engine for the tail.
 */
#pragma once

#include "engine/simulation.h"

/* All jobs are there from the start; `cap` is -P, or 0. Fails like simulate(). */
int queued_time(const struct simulation *host, uint32_t cap, const struct simulated_job *job,
                size_t count, int64_t *time_us);
