/* Whether the last few jobs end sooner when all start at once and share the CPUs. Three equal jobs
 * on two CPUs take two units of time in any order, and one and a half together. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* `left` holds the times that the jobs still need: first those of the `cpus` that run, then those
 * of the others, which are at most as many. It is overwritten. */
bool tail_pays(double *left, size_t count, size_t cpus);
