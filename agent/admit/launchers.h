/* What history knows of a launcher. No run can see a long job coming before it has started, but the
 * run before it can tell. */
#pragma once

#include "history/rows.h"
#include "jobs/job.h"

/* The key of the job's launcher in history, or 0 if the launcher is not known. */
uint64_t launchers_key(const struct job *job);

/* What a long job will wait for, if its launcher starts this job ahead of it and has not come to
 * the long one yet. */
enum long_wait launchers_foresee(const struct history *history, const struct job *job);
