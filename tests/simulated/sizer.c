/* Stands in for agent/estimate/sizer.c: a job gets the script's estimate at once, as from history.
 * There are no scans, so nothing corrects it, and no process is seen to read its input. */
#include "estimate/sizer.h"

#include "base/memory.h"
#include "shell.h"

#define SHORT_SHARE 3 /* as in estimate/estimator.c */

/* As in the estimator, this is NULL from that job's end until another gets its first estimate. */
static const struct estimate *longest;

/* Until the shell is known to be a launcher, its first job is part of the shell's own. */
static struct estimate estimate_of(const struct job *job)
{
    const struct process *process;

    TAILQ_FOREACH(process, &job->processes, in_job) {
        const struct sim_job *known = kernel.process[process->id.pid - FIRST_PID].job;

        if (known)
            return (struct estimate){(int64_t)known->estimate_us, BASIS_LINE};
    }
    return estimate_guess(0);
}

const struct estimate *sizer_on_burn(struct sizer *sizer, struct job *job, bool is_new,
                                     int64_t now_us)
{
    struct estimate *estimate = job->sizing;

    if (!estimate) {
        job->sizing = estimate = malloc(sizeof *estimate);
        *estimate = estimate_of(job);
        if (estimate->basis == BASIS_LINE && (!longest || estimate->size_us > longest->size_us))
            longest = estimate;
    }
    estimate->is_short = longest && estimate->basis == BASIS_LINE &&
                         MAX(estimate->size_us, job_cpu_us(job)) < longest->size_us / SHORT_SHARE;
    return estimate;
}

void sizer_on_end(struct job *job, enum job_end how)
{
    if (longest == job->sizing)
        longest = NULL;
    free(job->sizing);
}

int sizer_open(struct history *history, const struct sizer_listener *listener, struct sizer **sizer,
               struct error *error)
{
    return 0;
}
void sizer_close(struct sizer *sizer)
{
}
void sizer_set_stakes(struct sizer *sizer, enum stakes stakes)
{
}
void sizer_collect(struct sizer *sizer, bool readable, int64_t now_us)
{
}
int sizer_fd(const struct sizer *sizer)
{
    return -1;
}
int64_t sizer_deadline(const struct sizer *sizer)
{
    return NEVER;
}
