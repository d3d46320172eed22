#include "estimate/estimator.h"

#include "base/clock.h"
#include "base/memory.h"
#include "estimate/job_facts.h"
#include "estimate/overhead.h"
#include "estimate/overlap.h"
#include "estimate/predictors.h"
#include "estimate/siblings.h"

#include <stddef.h>
#include <sys/queue.h>

#define EARLY_US (8 * MILLISECOND) /* of CPU time: a shell that calls exec by then did no work */
#define MEASURING_GAP_US (5 * MILLISECOND) /* of CPU time: just over a tick */
#define SHORT_SHARE 3 /* of a sibling's size: beyond the noise of any estimate */

/* The jobs of one launcher that run one program. */
struct group {
    LIST_ENTRY(group) entry;
    uint64_t launcher, program;
    int64_t idle_since_us;
    bool is_stale;                /* its scale has to be weighed again */
    bool has_inputs;              /* one of them has an input of its own */
    bool inputs_stale;            /* and every prior too */
    const struct sizing *longest; /* by the reported sizes; NULL once that one has left */
    struct siblings siblings;
    struct overlap overlap;
};

struct sizing {
    struct sibling sibling;
    struct estimator *estimator;
    struct job_origin origin;
    struct group *group;
    LIST_ENTRY(sizing) entry; /* among the suspects */
    bool is_suspect;          /* its estimate may differ from the reported one */
    struct input_scan *scan;  /* that has not been answered */
    int64_t rule_us, reported_us, bytes;
    size_t features_used; /* by its group and its predictors */
    size_t inputs_used;   /* by its group */
    bool is_stale;        /* its prior */
    struct job_facts facts;
    struct predictors predictors;
};

struct estimator {
    struct history *history;
    struct workers *workers;
    LIST_HEAD(, group) groups;
    LIST_HEAD(, sizing) suspects;
    bool has_stale_groups;
    size_t scans_out;
    struct overhead overhead;
};

int estimator_open(struct history *history, struct estimator **estimator, struct error *error)
{
    struct estimator *made = calloc(1, sizeof *made);

    if (!made)
        return fail(error, ENOMEM, "%m");

    int r = (made->workers = workers_new(SCAN_THREADS)) ? workers_fd(made->workers) : -ENOMEM;

    if (r < 0) {
        estimator_close(made);
        return fail(error, -r, "cannot prepare to measure inputs: %m");
    }
    made->history = history;
    *estimator = made;
    return 0;
}

static void free_group(struct group *group)
{
    overlap_clear(&group->overlap);
    free(group);
}

void estimator_close(struct estimator *estimator)
{
    if (!estimator)
        return;
    workers_free(estimator->workers);
    for (struct group *group = LIST_FIRST(&estimator->groups), *next; group; group = next) {
        next = LIST_NEXT(group, entry);
        free_group(group);
    }
    free(estimator);
}

int estimator_fd(const struct estimator *estimator)
{
    return workers_fd(estimator->workers);
}

/* Forgets the groups that have long been empty on the way. NULL without memory. */
static struct group *find_group(struct estimator *estimator, uint64_t launcher, uint64_t program)
{
    int64_t now_us = clock_us(CLOCK_MONOTONIC);
    struct group *group, *next;

    for (group = LIST_FIRST(&estimator->groups); group; group = next) {
        next = LIST_NEXT(group, entry);
        if (!group->siblings.first && now_us - group->idle_since_us > BURST_PAUSE_US) {
            LIST_REMOVE(group, entry);
            free_group(group);
        } else if (group->launcher == launcher && group->program == program) {
            return group;
        }
    }
    if (!(group = calloc(1, sizeof *group)))
        return NULL;
    group->launcher = launcher;
    group->program = program;
    siblings_init(&group->siblings);
    LIST_INSERT_HEAD(&estimator->groups, group, entry);
    return group;
}

static void mark_group(struct sizing *sizing)
{
    sizing->group->is_stale = sizing->estimator->has_stale_groups = true;
}

static void suspect(struct sizing *sizing)
{
    if (!sizing->is_suspect)
        LIST_INSERT_HEAD(&sizing->estimator->suspects, sizing, entry);
    sizing->is_suspect = true;
}

static void leave_group(struct sizing *sizing, int64_t cpu_us)
{
    struct group *group = sizing->group;

    if (!group)
        return;
    siblings_leave(&group->siblings, &sizing->sibling, cpu_us);
    if (group->longest == sizing)
        group->longest = NULL;
    group->idle_since_us = clock_us(CLOCK_MONOTONIC);
    mark_group(sizing);
    sizing->group = NULL;
}

static void join_group(struct sizing *sizing, const struct job_step *main)
{
    struct identity identity = {main->keys, main->forked, sizing->origin.rank};
    bool stays = sizing->group && sizing->group->program == main->keys.program;

    leave_group(sizing, 0);
    sizing->group = find_group(sizing->estimator, sizing->origin.launcher, main->keys.program);
    if (!sizing->group)
        return;
    siblings_join(&sizing->group->siblings, &sizing->sibling);
    sizing->group->overlap.jobs++;
    overlap_add_features(&sizing->group->overlap, &sizing->facts.features, 0);
    predictors_begin(&sizing->predictors, sizing->estimator->history, &identity,
                     &sizing->facts.features);
    sizing->features_used = sizing->facts.features.count;
    sizing->inputs_used = stays ? sizing->inputs_used : 0;
}

static struct estimate prior_of(const struct sizing *sizing)
{
    struct estimate known = {.basis = BASIS_DEFAULT};

    if (sizing->rule_us > 0)
        return (struct estimate){.size_us = sizing->rule_us, .basis = BASIS_RULE};
    if (predictors_estimate(&sizing->predictors, sizing->bytes, &known) &&
        known.basis < BASIS_SCALED)
        return known;

    struct estimate sum =
        steps_estimate(&sizing->facts.steps, sizing->estimator->history, sizing->bytes);

    /* A guess is not given up for a mean that a sibling has just taught: the others would keep
     * theirs. */
    if (sum.basis == BASIS_LINE
            ? !sizing->predictors.knows_line
            : known.basis == BASIS_DEFAULT && sizing->sibling.prior.basis != BASIS_INPUT)
        known = sum;
    return known.basis == BASIS_DEFAULT ? estimate_guess(sizing->bytes) : known;
}

static void weigh_inputs(struct sizing *sizing)
{
    struct job_facts *facts = &sizing->facts;

    facts->weight = overlap_weigh(&sizing->group->overlap, &facts->inputs);
    sizing->bytes = job_facts_bytes(facts);
    sizing->group->has_inputs |= facts->weight.bytes > 0 && sizing->group->overlap.jobs > 1;
    sizing->sibling.prior = prior_of(sizing);
    /* A folder that the job merely is in would only mislead history. */
    if (!facts->weight.wanted && sizing->sibling.prior.basis >= BASIS_PROGRAM)
        facts->weight.wanted = facts->weight.hint;
}

/* Brings the job's group and its prior up to date with its evidence. */
static void refresh(struct sizing *sizing)
{
    struct job_facts *facts = &sizing->facts;
    const struct job_step *main = steps_main(&facts->steps);

    if (!sizing->is_stale || !main)
        return;
    if (!sizing->group || sizing->predictors.keys.line != main->keys.line)
        join_group(sizing, main);
    if (!sizing->group)
        return;

    struct overlap *overlap = &sizing->group->overlap;

    overlap_add_features(overlap, &facts->features, sizing->features_used);
    predictors_extend(&sizing->predictors, sizing->estimator->history, &facts->features,
                      sizing->features_used);
    sizing->features_used = facts->features.count;
    sizing->group->inputs_stale |= overlap_add_inputs(overlap, &facts->inputs, sizing->inputs_used);
    sizing->inputs_used = facts->inputs.count;
    weigh_inputs(sizing);
    sizing->sibling.has_steps =
        facts->steps.total > 1 && (main->forked || command_is_shell(main->command));
    sizing->is_stale = false;
    mark_group(sizing);
    suspect(sizing);
}

static void weigh(struct group *group)
{
    struct sibling *first = group->siblings.first;
    bool changed = group->inputs_stale;

    for (struct sibling *sibling = first; changed && sibling; sibling = sibling->next)
        weigh_inputs((struct sizing *)sibling);
    changed |= siblings_update(&group->siblings);
    for (struct sibling *sibling = first; changed && sibling; sibling = sibling->next)
        suspect((struct sizing *)sibling);
    group->is_stale = group->inputs_stale = false;
}

static struct estimate current_estimate(struct sizing *sizing)
{
    refresh(sizing);
    if (!sizing->group)
        return sizing->rule_us > 0 ? prior_of(sizing) : estimate_guess(0);
    if (sizing->group->is_stale)
        weigh(sizing->group);
    return siblings_estimate(&sizing->group->siblings, &sizing->sibling);
}

bool sizing_has_evidence(const struct sizing *sizing)
{
    return sizing->sibling.prior.basis < BASIS_PROGRAM || sizing->bytes > 0 ||
           sizing->sibling.first_us > 0;
}

bool sizing_is_short(const struct sizing *sizing)
{
    const struct sizing *longest = sizing->group ? sizing->group->longest : NULL;

    return longest && sizing_has_evidence(sizing) &&
           MAX(sizing->reported_us, sizing->facts.cpu_us) < longest->reported_us / SHORT_SHARE;
}

struct estimate sizing_estimate(struct sizing *sizing)
{
    struct estimate estimate = current_estimate(sizing);
    struct group *group = sizing->group;

    sizing->reported_us = estimate.size_us;
    if (group && sizing_has_evidence(sizing) &&
        (!group->longest || estimate.size_us > group->longest->reported_us))
        group->longest = sizing;
    estimate.is_short = sizing_is_short(sizing);
    return estimate;
}

struct sizing *sizing_begin(struct estimator *estimator, const struct job_origin *origin)
{
    struct sizing *sizing = calloc(1, sizeof *sizing);

    if (!sizing)
        return NULL;
    sizing->estimator = estimator;
    sizing->origin = *origin;
    overhead_admit(&estimator->overhead, origin->started_us);
    return sizing;
}

void sizing_add_step(struct sizing *sizing, int pid, struct command *command, bool forked)
{
    struct job_facts *facts = &sizing->facts;
    size_t features = facts->features.count;

    if (!command)
        return;

    struct job_step step = {command, command_keys(command, sizing->origin.uid, forked), pid,
                            .forked = forked};

    steps_add(&facts->steps, &step, facts->cpu_us < EARLY_US && !facts->progress.first.pid,
              &facts->features);
    sizing->is_stale |= facts->steps.total <= STEPS_FIRST || facts->features.count > features;
}

void sizing_set_rule(struct sizing *sizing, int64_t size_us)
{
    sizing->rule_us = size_us;
    sizing->is_stale = true;
    if (sizing->group)
        suspect(sizing);
}

static void note_cpu(struct sizing *sizing, int64_t cpu_us)
{
    struct estimator *estimator = sizing->estimator;

    if (cpu_us <= sizing->facts.cpu_us)
        return;
    overhead_earn(&estimator->overhead, cpu_us - sizing->facts.cpu_us);
    sizing->sibling.cpu_us = sizing->facts.cpu_us = cpu_us;
    if (sizing->group) {
        mark_group(sizing);
        suspect(sizing);
    }
}

/* A command line that had no input in its last runs is not going to show one. */
static bool is_worth_a_scan(const struct sizing *sizing)
{
    const struct estimate *prior = &sizing->sibling.prior;
    const struct job_facts *facts = &sizing->facts;
    bool reads_nothing = prior->basis == BASIS_LINE && prior->row.whole_job &&
                         prior->row.input_bytes == 0 && facts->inputs.count == 0 &&
                         !sizing->sibling.has_steps && !sizing->is_stale;

    return job_facts_are_wanting(facts) ||
           (!reads_nothing && overhead_left(&sizing->estimator->overhead));
}

static bool ask(struct sizing *sizing, const int *pids, size_t count, int64_t cpu_us,
                bool is_glance)
{
    struct estimator *estimator = sizing->estimator;
    struct job_facts *facts = &sizing->facts;

    note_cpu(sizing, cpu_us);
    if (sizing->scan)
        return true;
    if (count == 0 || !is_worth_a_scan(sizing))
        return false;

    struct input_scan *scan = scan_new();

    if (!scan)
        return false;
    scan->asker = sizing;
    scan->launcher_pid = sizing->origin.launcher_pid;
    scan->secret = history_secret(estimator->history);
    scan->since_us =
        clock_us(CLOCK_REALTIME) - clock_us(CLOCK_MONOTONIC) + sizing->origin.started_us;
    scan->cpu_us = cpu_us;
    scan->is_glance = is_glance;
    scan->may_walk = overhead_for_walk(&estimator->overhead);
    job_facts_ask(facts, scan, pids, count);
    workers_submit(estimator->workers, &scan->work);
    sizing->scan = scan;
    estimator->scans_out++;
    return true;
}

bool sizing_scan(struct sizing *sizing, const int *pids, size_t count, int64_t cpu_us)
{
    return ask(sizing, pids, count, cpu_us, false);
}

bool sizing_glance(struct sizing *sizing, const int *pids, size_t count, int64_t cpu_us)
{
    return ask(sizing, pids, count, cpu_us, true);
}

/* Without history, a job that has yet to show its input is estimated worse than its siblings. */
static bool lacks_input(const struct sizing *sizing)
{
    return sizing->facts.weight.bytes == 0 && sizing->sibling.prior.basis >= BASIS_PROGRAM &&
           sizing->group && sizing->group->has_inputs;
}

int64_t sizing_scan_gap(const struct sizing *sizing, int64_t usual_us)
{
    const struct job_facts *facts = &sizing->facts;
    bool is_measuring = job_facts_are_wanting(facts) && facts->progress.first_us == 0;

    if (facts->weight.wanted)
        return 0;
    if (facts->scans == 0 || !(is_measuring || lacks_input(sizing)) ||
        !overhead_left(&sizing->estimator->overhead))
        return usual_us;
    return MIN(usual_us, MAX(MEASURING_GAP_US, facts->cpu_us / 3));
}

static void take_answer(struct sizing *sizing, struct input_scan *scan,
                        const struct estimator_news *news)
{
    struct job_facts *facts = &sizing->facts;
    const struct progress *progress = &facts->progress;
    size_t features = facts->features.count;

    sizing->scan = NULL;
    sizing->is_stale |= job_facts_take(facts, scan) || facts->features.count > features;
    refresh(sizing);
    job_facts_follow(facts, scan);
    sizing->sibling.early_us = progress->early_us;
    sizing->sibling.first_us = progress->first_us;
    sizing->sibling.total_us = progress->total_us;
    sizing->sibling.least_us = progress->least_us;
    sizing->sibling.measured_us = progress->measured_us;
    sizing->sibling.is_precise = progress->is_precise;
    sizing->sibling.has_more = progress->has_more;
    if (sizing->group) {
        mark_group(sizing);
        suspect(sizing);
    }
    for (size_t i = 0; i < progress->reader_count; i++)
        news->reading(news->context, progress->reader[i]);
}

/* All answers are taken before any is reported, so that siblings know of each other. */
static void take_answers(struct estimator *estimator, const struct estimator_news *news)
{
    struct work *done = workers_take(estimator->workers);

    for (struct work *work = done; work; work = work->next) {
        struct input_scan *scan = (struct input_scan *)work;

        estimator->scans_out--;
        overhead_spend(&estimator->overhead, scan->cost_us - scan->walk_us, scan->walk_us);
        if (scan->asker)
            take_answer(scan->asker, scan, news);
    }
    for (; done; done = work_drop(done)) {
        const struct sizing *sizing = ((struct input_scan *)done)->asker;

        if (sizing)
            news->answered(news->context, sizing->origin.owner);
    }
}

static void report_revisions(struct estimator *estimator, const struct estimator_news *news)
{
    for (struct sizing *sizing; (sizing = LIST_FIRST(&estimator->suspects));) {
        double size = (double)current_estimate(sizing).size_us, old = (double)sizing->reported_us;

        LIST_REMOVE(sizing, entry);
        sizing->is_suspect = false;
        if (old > 0 && (size > old * NOTABLE || old > size * NOTABLE)) {
            sizing->reported_us = (int64_t)size;
            news->revised(news->context, sizing->origin.owner);
        }
    }
}

void estimator_collect(struct estimator *estimator, bool readable,
                       const struct estimator_news *news)
{
    if (readable)
        take_answers(estimator, news);
    if (estimator->scans_out > 0)
        workers_tend(estimator->workers);
    for (struct group *group = LIST_FIRST(&estimator->groups); group && estimator->has_stale_groups;
         group = LIST_NEXT(group, entry))
        if (group->is_stale)
            weigh(group);
    estimator->has_stale_groups = false;
    report_revisions(estimator, news);
}

static void learn(struct sizing *sizing, const struct job_result *result)
{
    struct size_row size = {.time_us = result->cpu_us,
                            .input_bytes = sizing->bytes,
                            .share = sibling_share(&sizing->sibling, result->cpu_us),
                            .whole_job = true,
                            .failed = result->failed};

    predictors_learn(&sizing->predictors, sizing->estimator->history, &sizing->group->overlap,
                     &(struct job_lesson){&sizing->facts.features, size, NULL});
}

void sizing_end(struct sizing *sizing, const struct job_result *result)
{
    if (!sizing)
        return;

    bool teaches = result->cpu_us > 0 && !result->killed && !sizing->origin.adopted;

    note_cpu(sizing, result->cpu_us);
    /* Without a scan its input is not known, and its time would be put down to none. */
    if (teaches && sizing->facts.scans > 0) {
        refresh(sizing);
        if (sizing->group)
            learn(sizing, result);
    }
    leave_group(sizing, teaches && !result->failed ? result->cpu_us : 0);
    overhead_release(&sizing->estimator->overhead);
    if (sizing->is_suspect)
        LIST_REMOVE(sizing, entry);
    if (sizing->scan)
        sizing->scan->asker = NULL;
    steps_free(&sizing->facts.steps);
    free(sizing);
}
