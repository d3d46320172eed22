/* Joins jobs to the engine: a job that burns CPU gets an estimate and arrives as a task, has that
 * estimate corrected while it runs, and goes back to the kernel when it stops burning. What is
 * known of a job hangs from its `owner`. */
#pragma once

#include "jobs/jobs.h"
#include "live/burners.h"
#include "live/survey.h"

struct admission;

/* All that it is given outlives it. Returns NULL without memory. */
struct admission *admission_new(const struct config *config, struct placement *placement,
                                struct survey *survey, struct estimator *estimator,
                                struct journal *journal);
void admission_free(struct admission *admission); /* after the jobs; accepts NULL */

struct jobs_listener admission_listener(struct admission *admission);

/* Takes the estimator's news, places the jobs whose estimates are ready or overdue, and tells the
 * engine whether more are starting. `answered` if the estimator's descriptor is readable. */
void admission_advance(struct admission *admission, const struct jobs *jobs, bool answered);
int64_t admission_deadline(const struct admission *admission);

/* Tells the engine how much CPU time each task has used. */
void admission_report_progress(struct admission *admission, const struct jobs *jobs);

/* Has the host read if that is due, with the tasks' own work told from outside work. */
void admission_follow_host(struct admission *admission, const struct jobs *jobs);

/* The jobs that are here now stay with the kernel. Later ones are placed as usual. */
void admission_release_all(struct admission *admission, const char *reason);
