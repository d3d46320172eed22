/* What a launcher's cap meant for the jobs of a busy period that has ended. */
#pragma once

#include "saving/period.h"

#define SLOT_REFILL_US 10000 /* from the end of a job to the fork of the next */

/* Sorts the jobs by their starts. If they ran under a cap, it marks those that waited for a slot,
 * gives the model that cap, and returns true. */
bool slots_infer(struct period *period);

/* After that: the job that would have waited so much longer for its slot, had CPUs been held for
 * the long jobs, that all would have ended later than under fair sharing. NULL if there is none.
 * It does not matter whether CPUs really were held. */
const struct measured_job *slots_find_delayed(const struct period *period);
