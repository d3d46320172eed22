#include "replay/episode.h"

#include "base/memory.h"
#include "saving/cap.h"

#include <math.h>

#define REFILL_US 1e5 /* a launcher may take this long to fill a slot */
#define PAUSE_MAX_US 2e6
#define BURST_SPREAD 0.25 /* a burst's starts lie within this part of its span */
#define WIDE_SHARE 0.1
#define IDLE_SHARE 0.5

struct walk {
    const struct launch *launch;
    struct due_heap running;
    bool cut_starts; /* as in struct spans */
    episode_fn *visit;
    void *context;
};

/* The jobs from the first on, up to a pause in which none runs. */
static struct episode cut(const struct launched *job, size_t count, double pause)
{
    double end = job->end;
    size_t jobs = 1;

    for (; jobs < count && job[jobs].start < end + pause; jobs++)
        end = fmax(end, job[jobs].end);
    return (struct episode){.job = job, .jobs = jobs, .span = end - job->start};
}

static struct span span_of(const void *jobs, size_t index)
{
    const struct launched *job = (const struct launched *)jobs + index;

    return (struct span){job->start, job->end};
}

static bool find_cap(struct walk *walk, struct episode *episode)
{
    return cap_find(
        &(struct spans){episode->job, episode->jobs, span_of, REFILL_US, walk->cut_starts},
        &walk->running, &episode->peak);
}

/* What the jobs are like comes before how they were launched. */
static int hand_over(struct walk *walk, struct episode episode, enum episode_kind kind)
{
    enum trace_origin origin = walk->launch->origin;
    double work = 0, wide = 0, time = 0, idle = 0;

    for (size_t i = 0; i < episode.jobs; i++) {
        const struct launched *job = &episode.job[i];

        work += job->work * job->width;
        wide += job->width > 1 ? job->work * job->width : 0;
        time += job->end - job->start;
        idle += job->idle ? job->end - job->start : 0;
    }
    if (origin == TRACE_BUILD ||
        (origin == TRACE_PIPELINE && (kind == EPISODE_QUEUE || kind == EPISODE_STREAM)))
        kind = EPISODE_DEPENDENT;
    else if (idle > IDLE_SHARE * time && kind != EPISODE_SERIAL)
        kind = EPISODE_IDLE;
    episode.kind = wide > WIDE_SHARE * work ? EPISODE_WIDE : kind;
    return walk->visit(walk->context, &episode);
}

static int walk_overlapping(struct walk *walk, const struct launched *job, size_t count)
{
    int status = 0;

    for (size_t first = 0; first < count && status == 0;) {
        struct episode episode = cut(job + first, count - first, 0);
        double spread = episode.job[episode.jobs - 1].start - episode.job->start;
        bool capped = find_cap(walk, &episode);
        enum episode_kind kind =
            spread <= BURST_SPREAD * episode.span ? EPISODE_BURST : EPISODE_STREAM;

        if (capped)
            kind = EPISODE_QUEUE;
        status = hand_over(walk, episode, episode.peak == 1 ? EPISODE_SERIAL : kind);
        first += episode.jobs;
    }
    return status;
}

/* All of a queue's jobs may end at once, so a short pause does not end it. */
static int walk_timed(struct walk *walk)
{
    const struct launch *launch = walk->launch;
    bool whole_starts = true, whole_ends = true;
    double time = 0;
    int status = 0;

    for (size_t i = 0; i < launch->jobs; i++) {
        time += launch->job[i].end - launch->job[i].start;
        whole_starts &= fmod(launch->job[i].start, SECOND) == 0;
        whole_ends &= fmod(launch->job[i].end, SECOND) == 0;
    }
    walk->cut_starts = whole_starts && !whole_ends;

    double pause = fmin(time / (double)launch->jobs / 4, PAUSE_MAX_US);

    for (size_t first = 0; first < launch->jobs && status == 0;) {
        struct episode episode = cut(launch->job + first, launch->jobs - first, pause);

        if (find_cap(walk, &episode) && episode.peak > 1)
            status = hand_over(walk, episode, EPISODE_QUEUE);
        else
            status = walk_overlapping(walk, episode.job, episode.jobs);
        first += episode.jobs;
    }
    return status;
}

static int walk_bursts(struct walk *walk, const struct workload *workload)
{
    int status = 0;

    for (size_t i = 0; i < workload->bursts && status == 0; i++) {
        size_t first = workload->burst_start[i], jobs = workload_burst_end(workload, i) - first;
        struct episode episode = {.job = walk->launch->job + first, .jobs = jobs, .peak = jobs};
        double work = 0;

        for (size_t j = 0; j < jobs; j++) {
            work += episode.job[j].work * episode.job[j].width;
            episode.span = fmax(episode.span, fmax(episode.job[j].work, episode.job[j].end));
        }
        episode.span = fmax(episode.span, work / workload->machines);
        status = hand_over(walk, episode, EPISODE_LIST);
    }
    return status;
}

int episodes_walk(const struct launch *launch, const struct workload *workload, episode_fn *visit,
                  void *context)
{
    struct walk walk = {.launch = launch, .visit = visit, .context = context};

    if (!launch->timed)
        return walk_bursts(&walk, workload);
    walk.running.due = calloc(launch->jobs, sizeof *walk.running.due);

    int status = walk.running.due ? walk_timed(&walk) : -ENOMEM;

    free(walk.running.due);
    return status;
}
