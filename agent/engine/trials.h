/* How plans fare if the sizes are off. Each trial multiplies every size by an error of its own, and
 * times are means over the trials. The errors are the same on every call. */
#pragma once

#include "engine/hold.h"

struct trials;

/* Borrows the tasks and the host. Returns NULL without memory. */
struct trials *trials_new(const struct holding *holding);
void trials_free(struct trials *trials); /* accepts NULL */

/* How many of the longest tasks, at most `most`, are best given a CPU each. */
uint32_t trials_best_count(struct trials *trials, uint32_t most);

/* The time until the last task ends, with every CPU lent. */
double trials_fair_time(const struct trials *trials);

/* The same under a plan, whose CPUs are lent as their lanes empty. 0 or -ENOMEM. */
int trials_time(struct trials *trials, struct plan plan, double *time);
