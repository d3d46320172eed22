#include "saving/saving.h"

#include "base/memory.h"
#include "base/text.h"

#include <math.h>

#define LEAST_SHARE 0.02                 /* of the time; less is noise in the model */
#define LEAST_LOSS_US (10 * MILLISECOND) /* any program takes that to start */
#define MOST_WARM_GAIN 0.3               /* of the CPU time, from warm caches */
#define NEAR_LIMIT 1.05                  /* no plan gets nearer */
#define STANDS_OUT 1.5                   /* times the mean: beyond the noise of estimates */
#define PLANNING_US (200 * MILLISECOND)  /* to start, to judge the jobs and to close their batch */

static const char *const reasons[WHYS] = {
    [WHY_BRIEF] = "the jobs were too short",
    [WHY_WAITED] = "the jobs mostly waited",
    [WHY_LEFT] = "the jobs had to be left to the kernel; --log says why",
    [WHY_OUTLIVED] = "the command ended before its jobs; end a script with 'wait'",
    [WHY_ONE_CPU] = "the jobs had only one CPU",
    [WHY_ONE_JOB] = "the jobs ran one at a time; start them together, or with 'evenkeel queue'",
    [WHY_WIDE] = "one job at a time kept several CPUs busy",
    [WHY_CPU_FOR_EACH] = "there was a CPU for every job",
    [WHY_CAPPED] = ("the script runs the jobs a few at a time; 'evenkeel xargs', 'evenkeel "
                    "parallel' or 'evenkeel queue' would start the long ones first"),
    [WHY_CAPPED_WELL] = "the script runs the jobs a few at a time, and no order would end sooner",
    [WHY_EQUAL] = "the jobs were about equal",
    [WHY_NONE_DECIDES] = "no job was long enough to hold up the end",
    [WHY_BUSY] = "the host was busy with other work; run the jobs when or where it is not",
    [WHY_UNKNOWN] = "the long job was not known until now; the next run can do better",
    [WHY_NO_PLAN] = "no plan ended sooner; --html shows what happened",
    [WHY_ONE_SLOT] = "the jobs ran one at a time; -P runs several",
    [WHY_SLOT_FOR_EACH] = "all jobs started at once, so their order did not matter",
    [WHY_GOOD_ORDER] = "the order as listed was as good as any",
    [WHY_NO_JOBS] = "there were no jobs",
    [DOUBT_TOO_MANY] = "there were too many jobs to model",
    [DOUBT_CUT_SHORT] = "not all jobs ran to their end",
    [DOUBT_RETRIED] = "some jobs were tried again",
    [DOUBT_PEER] = "another evenkeel held CPUs meanwhile",
    [DOUBT_SLOWED] = "the jobs waited for more than the CPUs",
};

/* Of the time without evenkeel, which in a dry-run is the time taken. */
static double share_of(const struct saving *saving)
{
    int64_t without_us = saving->took_us + (saving->is_predicted ? 0 : saving->saved_us);

    return (double)saving->saved_us / (double)MAX(without_us, 1);
}

/* Two digits, since a model gives no more. */
static int64_t roughly(int64_t time_us)
{
    int64_t unit = 1;

    while (llabs(time_us) / unit >= 100)
        unit *= 10;
    return (llabs(time_us) + unit / 2) / unit * unit;
}

const char *saving_reason(const struct saving *saving)
{
    return why_is_doubt(saving->why) || share_of(saving) < LEAST_SHARE ? reasons[saving->why]
                                                                       : NULL;
}

/* Whether long slices may have saved more than the model's noise. */
static bool was_warm(const struct saving *saving)
{
    return MOST_WARM_GAIN * (double)saving->warm_us > LEAST_SHARE * (double)saving->took_us;
}

/* What stands between the time taken and a figure. */
static const char *lead_in(const struct saving *saving, bool has_saved)
{
    if (has_saved || !was_warm(saving))
        return saving->is_predicted ? " as a dry-run; evenkeel would probably have" : ", and";
    return saving->is_predicted
               ? " as a dry-run; long slices might save time, which only a real run "
                 "shows; apart from them it would probably have"
               : "; long slices may have saved time, which a run with --no-slices "
                 "would show; apart from them it";
}

const char *saving_line(const struct saving *saving, char text[SAVING_TEXT_MAX])
{
    const char *reason = saving_reason(saving), *lead = lead_in(saving, !reason);
    double share = share_of(saving);
    char percent[16] = "";
    int used = snprintf(text, SAVING_TEXT_MAX, "took %s", DURATION(saving->took_us));
    char *rest = text + used;
    size_t room = SAVING_TEXT_MAX - (size_t)used;

    if (fabs(share) < 1)
        snprintf(percent, sizeof percent, " (%.0f%%)", 100 * fabs(share));
    if (why_is_doubt(saving->why))
        snprintf(rest, room, "; the saving cannot be told: %s", reason);
    else if (!reason)
        snprintf(rest, room, "%s saved about %s%s against %s%s", lead,
                 DURATION(roughly(saving->saved_us)), percent,
                 saving->as_listed ? "the order as listed" : "fair sharing",
                 was_warm(saving) ? ", not counting what long slices may add" : "");
    else if (share > -LEAST_SHARE || saving->saved_us > -LEAST_LOSS_US)
        snprintf(rest, room, "%s %s: %s", lead,
                 was_warm(saving) ? "made no difference" : "saved nothing", reason);
    else
        snprintf(rest, room, "%s lost about %s%s: %s", lead, DURATION(roughly(saving->saved_us)),
                 percent, reason);
    return text;
}

void sizes_add(struct sizes *sizes, const struct measured_job *job)
{
    if (sizes->count++ == 0 || job_alone_us(job) > job_alone_us(&sizes->longest))
        sizes->longest = *job;
    sizes->cpu_us += (double)job->cpu_us;
    sizes->alone_us += (double)job_alone_us(job);
    sizes->estimate_us += (double)job->estimate_us;
}

int64_t sizes_limit(const struct sizes *sizes, double cpus, size_t slots)
{
    double spread_us = fmax(sizes->cpu_us / cpus, sizes->alone_us / (double)MAX(slots, 1));

    return MAX((int64_t)fmin(spread_us, (double)MODEL_TIME_MAX), job_alone_us(&sizes->longest));
}

static bool stands_out(int64_t one, double sum, size_t count)
{
    return (double)one * (double)count > STANDS_OUT * sum;
}

enum why sizes_explain(const struct sizes *sizes, int64_t span_us, int64_t limit_us,
                       const struct offer *offer)
{
    if (!stands_out(job_alone_us(&sizes->longest), sizes->alone_us, sizes->count))
        return WHY_EQUAL;
    if (offer->outside > 0 || cpus_count(&offer->busy) > 0)
        return WHY_BUSY;
    if ((double)span_us <= NEAR_LIMIT * (double)limit_us)
        return WHY_NONE_DECIDES;
    if (span_us < 4 * PLANNING_US)
        return WHY_BRIEF;
    return stands_out(sizes->longest.estimate_us, sizes->estimate_us, sizes->count) ? WHY_NO_PLAN
                                                                                    : WHY_UNKNOWN;
}
