#include "admit/slices.h"

#include "admit/probation.h"
#include "base/memory.h"
#include "base/text.h"

#define LONGEST_MS 100       /* that the kernel allows; it gains a little more than 40 ms */
#define SHORTEST_MS 10       /* half of the gain is left here */
#define ROUND_MS 1000        /* a job waits no longer for its turn, or to act on a signal */
#define SPINS_US SECOND      /* for which a sign of spinning counts: a round, so it is seen again */
#define WARM_BYTES (4 << 20) /* of its own; a program such as gzip has less, and gains nothing */

/* In CPU time. */
#define FIRST_LOOK_US (4 * MILLISECOND)  /* then whenever its CPU time has doubled */
#define LOOK_US (50 * MILLISECOND)       /* and at least this often; a look takes some 50 us */
#define LOOK_PER_THREAD_US MILLISECOND   /* or, with many threads, this much for each */
#define TELLING_US (20 * MILLISECOND)    /* two ticks of /proc, and several turns of a thread */
#define PROVEN_US (100 * MILLISECOND)    /* by now one that polls has shown it */
#define AFTER_FORK_US (50 * MILLISECOND) /* one that forks more often is a shell or a launcher */
#define AWAKE_US (10 * MILLISECOND)      /* between two sleeps */
#define FAULT_US MILLISECOND             /* more than it takes to clear a huge page */

enum verdict {
    NOT_KNOWN,
    SUITED,
    NOT_SUITED,
    MAY_SPIN,
};

struct sliced {
    struct process *process;
    uint64_t kind; /* of its program */
    int tid;       /* of the thread that burns */
    struct habits habits;
    enum verdict verdict;
    int64_t look_at_us; /* the process's CPU time */
    int64_t counted_us; /* the same, as far as it is in the view */
    bool holds, has_held, refuses;
    LIST_ENTRY(sliced) link;
};

/* Whoever spins for a partner has to see what the partner does: as a thread beside it, in shared
 * memory, or by asking the kernel again and again. A program that has nothing to gain gets a long
 * slice only for the others' sake, and so can wait until it has plainly not done the last. */
static enum verdict judge(struct habits before, const struct habits *now, int64_t age_us)
{
    if (before.tid != now->tid)
        before = (struct habits){0};

    int64_t cpu_us = now->cpu_us - before.cpu_us, system_us = now->system_us - before.system_us;
    int64_t others_us = cpu_us - (now->thread_us - before.thread_us);
    bool polls = 4 * system_us >= cpu_us && system_us > (now->faults - before.faults) * FAULT_US;

    if (now->threads > 1 && cpu_us < TELLING_US)
        return NOT_KNOWN;
    if (now->threads > 1 && 4 * others_us > cpu_us)
        return MAY_SPIN;
    if (now->sleeps - before.sleeps > 1 + cpu_us / AWAKE_US)
        return NOT_SUITED;
    if (now->shares_memory)
        return MAY_SPIN;
    if (polls)
        return system_us >= TELLING_US ? MAY_SPIN : NOT_KNOWN;
    return now->own_bytes >= WARM_BYTES || age_us >= PROVEN_US ? SUITED : NOT_KNOWN;
}

static void count_time(struct slices *slices, struct sliced *sliced)
{
    if (sliced->holds && sliced->habits.own_bytes >= WARM_BYTES)
        slices->view.warm_us += sliced->process->cpu_us - sliced->counted_us;
    sliced->counted_us = sliced->process->cpu_us;
}

static void set_holds(struct slices *slices, struct sliced *sliced, bool holds)
{
    count_time(slices, sliced);
    slices->view.processes += (uint64_t)(holds - sliced->holds);
    slices->view.given += holds && !sliced->has_held;
    sliced->has_held |= sliced->holds = holds;
}

/* Also if it holds none any more: a thread that was being born the last time has been missed. */
static void take_back(struct slices *slices, struct sliced *sliced)
{
    if (sliced->has_held) {
        set_holds(slices, sliced, false);
        slices->driver.take_back(slices->driver.context, sliced->process->id.pid, false);
    }
}

static void give(struct slices *slices, struct sliced *sliced)
{
    int r = slices->driver.give(slices->driver.context, sliced->process->id.pid, sliced->tid,
                                slices->view.milliseconds);

    sliced->refuses = r < 0 && r != -ESRCH;
    if (r < 0)
        take_back(slices, sliced);
    else
        set_holds(slices, sliced, true);
}

static struct sliced *follow(struct slices *slices, struct process *process)
{
    const struct program *program = &process->program;
    struct sliced *sliced = process->slicing = calloc(1, sizeof *sliced);

    if (!sliced)
        return NULL;
    sliced->process = process;
    sliced->kind = width_keys(program->command, process->uid, program->forked).kind;
    sliced->tid = process->id.pid;
    LIST_INSERT_HEAD(&slices->followed, sliced, link);
    return sliced;
}

static void forget(struct sliced *sliced)
{
    sliced->process->slicing = NULL;
    LIST_REMOVE(sliced, link);
    free(sliced);
}

static void set_trust(struct slices *slices, const struct sliced *sliced, bool is_suited)
{
    bool *trust = recent_use(&slices->trusted, sliced->kind, sizeof *trust, RECENT_KEYS);

    if (trust)
        *trust = is_suited;
}

static bool is_trusted(const struct slices *slices, const struct sliced *sliced, bool if_new)
{
    const bool *trust = recent_find(&slices->trusted, sliced->kind);

    return trust ? *trust : if_new;
}

static bool may_give(const struct slices *slices)
{
    return slices->view.milliseconds && slices->now_us >= slices->spins_until_us;
}

void slices_on_birth(struct slices *slices, struct process *process, struct process *parent)
{
    struct sliced *above = parent ? parent->slicing : NULL;

    if (above && above->holds) {
        take_back(slices, above);
        set_trust(slices, above, false);
    }
    if (slices->view.given > 0)
        slices->driver.take_back(slices->driver.context, process->id.pid, true);
}

static bool launches(const struct process *process)
{
    return (process->launcher && process->live_children > 0) ||
           (process->program.children > 0 &&
            process->cpu_us - process->program.mark_cpu_us < AFTER_FORK_US);
}

/* Since Linux 6.17, one waiting thread with the default slice cuts every turn on its CPU short. In
 * a build there would always be one, if each compiler had to earn its slice. So a program that has
 * not been judged goes by the last of its kind. */
static bool is_suited(const struct slices *slices, const struct sliced *sliced)
{
    return (sliced->verdict == NOT_KNOWN ? is_trusted(slices, sliced, false)
                                         : sliced->verdict == SUITED) &&
           !sliced->refuses && sliced->process->job->state != JOB_WIDE &&
           !launches(sliced->process) &&
           slices->driver.is_ours(slices->driver.context, sliced->process);
}

/* A thread inherits a slice, so now and then it is worth acting `afresh` on an old decision. */
static void decide(struct slices *slices, struct sliced *sliced, bool afresh)
{
    bool gets_one = may_give(slices) && is_suited(slices, sliced);

    if (gets_one && (afresh || !sliced->holds))
        give(slices, sliced);
    else if (!gets_one && (afresh || sliced->holds))
        take_back(slices, sliced);
}

void slices_on_exec(struct slices *slices, struct process *process)
{
    struct sliced *sliced = follow(slices, process);

    if (sliced)
        decide(slices, sliced, false);
}

/* A reading that tells nothing is dropped, so that the next covers a longer time. */
static void look_at(struct slices *slices, struct sliced *sliced, int64_t age_us)
{
    const struct process *process = sliced->process;
    const struct slice_driver *driver = &slices->driver;
    struct habits now = sliced->habits;

    if (launches(process) || !driver->is_ours(driver->context, process))
        return;

    enum verdict verdict = driver->read(driver->context, process->id, &now) < 0
                               ? NOT_SUITED
                               : judge(sliced->habits, &now, age_us);

    sliced->tid = now.tid ?: sliced->tid;
    if (verdict == NOT_KNOWN) {
        set_trust(slices, sliced, is_trusted(slices, sliced, false));
        return;
    }
    sliced->habits = now;
    sliced->verdict = verdict;
    set_trust(slices, sliced, verdict == SUITED);
    if (verdict == MAY_SPIN)
        slices->spins_until_us = slices->now_us + SPINS_US;
}

/* Hundreds of brief jobs of one kind are not worth a look each, once one has been found wanting. */
static bool is_look_due(const struct slices *slices, const struct sliced *sliced, int64_t age_us)
{
    if (sliced->look_at_us)
        return sliced->process->cpu_us >= sliced->look_at_us;
    return age_us >= (is_trusted(slices, sliced, true) ? FIRST_LOOK_US : TELLING_US);
}

void slices_on_burn(struct slices *slices, struct process *process)
{
    int64_t age_us = process->cpu_us - process->program.first_cpu_us;
    struct sliced *sliced = process->slicing ?: slices->is_allowed ? follow(slices, process) : NULL;

    if (!sliced)
        return;

    bool is_due = is_look_due(slices, sliced, age_us);

    if (is_due && slices->is_allowed)
        look_at(slices, sliced, age_us);
    if (is_due)
        sliced->look_at_us =
            process->cpu_us +
            MAX(MIN(age_us, LOOK_US), (int64_t)sliced->habits.threads * LOOK_PER_THREAD_US);
    decide(slices, sliced, is_due);
}

void slices_on_program_end(struct slices *slices, struct process *process,
                           const struct observation *observation)
{
    struct sliced *sliced = process->slicing;

    if (!sliced)
        return;
    /* A brief run waits a whole round for its last turn, and gains nothing. */
    if (sliced->holds && process->cpu_us - process->program.first_cpu_us < AWAKE_US)
        set_trust(slices, sliced, false);
    if (observation->type == OBSERVED_EXIT)
        set_holds(slices, sliced, false);
    else
        take_back(slices, sliced);
    forget(sliced);
}

/* Sleepers are forgotten until they burn, so that a host's idle processes cost nothing here. */
static void decide_for_all(struct slices *slices)
{
    for (struct sliced *sliced = LIST_FIRST(&slices->followed), *next; sliced; sliced = next) {
        next = LIST_NEXT(sliced, link);
        if (sliced->has_held || slices->driver.is_ours(slices->driver.context, sliced->process))
            decide(slices, sliced, false);
        else
            forget(sliced);
    }
}

/* In halves, so that it seldom changes. */
static unsigned length_among(uint64_t tasks)
{
    unsigned milliseconds = LONGEST_MS;

    while (milliseconds * tasks > ROUND_MS)
        milliseconds /= 2;
    return milliseconds < SHORTEST_MS ? 0 : milliseconds;
}

static void tell_change(struct slices *slices)
{
    const struct slices_view *view = &slices->view;

    if (view->milliseconds == slices->told_milliseconds || (view->milliseconds && !view->processes))
        return;
    slices->told_milliseconds = view->milliseconds;
    slices->driver.changed(slices->driver.context, view->milliseconds, view->reason);
}

void slices_settle(struct slices *slices, const char *obstacle, uint64_t tasks_per_cpu,
                   int64_t now_us)
{
    struct slices_view *view = &slices->view;
    unsigned milliseconds = length_among(tasks_per_cpu);

    slices->now_us = now_us;
    view->reason = obstacle ?: milliseconds ? NULL : "too many jobs share a CPU";
    slices->is_allowed = !view->reason;
    if (slices->is_allowed && now_us < slices->spins_until_us)
        view->reason = "a job may spin while it waits for another";
    view->milliseconds = view->reason ? 0 : milliseconds;
    if (view->milliseconds || view->processes)
        decide_for_all(slices);
    tell_change(slices);
}

void slices_clear(struct slices *slices)
{
    recent_clear(&slices->trusted);
}
