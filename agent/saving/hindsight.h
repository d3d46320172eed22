/* What a busy period shows of its launcher, once all its jobs are known. */
#pragma once

#include "saving/period.h"

#define SLOT_REFILL_US 10000 /* from the end of a job to the fork of the next */

/* Sorts the jobs by their starts. If they ran under a cap, it marks those that waited for a slot,
 * gives the model that cap, and returns true. */
bool hindsight_find_cap(struct period *period);

/* After that: whether a long job had to wait for its start in a way that the next run can allow
 * for, whatever was done in this one. Returns the key of its launcher, or of one whose foresight
 * has proved wrong; or 0 if there is nothing to learn. */
uint64_t hindsight_judge(const struct period *period, bool capped, struct foresight *foresight);
