/* What history knows of a launcher. Under a cap on the number of jobs, a hold frees the short jobs'
 * slots later, and so delays a long job that waits for one. No run can see that coming, but the run
 * before it can tell which jobs come ahead of such a long one. */
#pragma once

#include "history/history.h"
#include "jobs/job.h"

/* The key of the job's launcher in history, or 0 if the launcher is not known. */
uint64_t launchers_key(const struct job *job);

/* As in struct event. */
bool launchers_precedes_long(const struct history *history, const struct job *job);
