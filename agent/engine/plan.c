#include "engine/plan.h"

#include "base/memory.h"
#include "engine/trials.h"

#include <math.h>
#include <string.h>

#define USUAL_SIGMA 0.3       /* of log(estimate / CPU time) */
#define WORTH_HOLDING 0.97    /* of the time under fair sharing: confinement has costs too */
#define LEAST_GAIN_US 10000   /* the first move to a cpuset takes about this long */
#define WORTH_PACKING 0.99    /* of the time with few CPUs held */
#define WORTH_A_BOUNDARY 0.95 /* of the time under the plan in force */

/* The search for a plan, and the best so far. */
struct choice {
    const struct planning *planning;
    uint32_t *longest;
    struct trials *trials; /* NULL until needed */
    struct plan best, other;
    double time;
};

static int longest_first(const void *left, const void *right, void *sizes)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    const int64_t *size = sizes;

    if (size[a] != size[b])
        return size[a] > size[b] ? -1 : 1;
    return a < b ? -1 : 1;
}

static void copy_plan(const struct ek_schedule *now, struct plan to, struct plan from)
{
    memcpy(to.lane, from.lane, now->tasks * sizeof *to.lane);
    memcpy(to.held, from.held, now->machines * sizeof *to.held);
}

static struct plan new_plan(const struct ek_schedule *now)
{
    return (struct plan){calloc(now->tasks, sizeof(uint32_t)), calloc(now->machines, sizeof(bool))};
}

static int start_choice(struct choice *choice, const struct planning *planning)
{
    const struct ek_schedule *now = &planning->now;

    *choice = (struct choice){.planning = planning,
                              .longest = calloc(now->tasks, sizeof *choice->longest),
                              .best = new_plan(now),
                              .other = new_plan(now),
                              .time = INFINITY};
    if (!choice->longest || !choice->best.lane || !choice->best.held || !choice->other.lane ||
        !choice->other.held)
        return -ENOMEM;
    for (uint32_t i = 0; i < now->tasks; i++)
        choice->longest[i] = i;
    qsort_r(choice->longest, now->tasks, sizeof *choice->longest, longest_first, (void *)now->size);
    return 0;
}

static void end_choice(struct choice *choice)
{
    trials_free(choice->trials);
    free(choice->longest);
    free(choice->best.lane);
    free(choice->best.held);
    free(choice->other.lane);
    free(choice->other.held);
}

static int start_trials(struct choice *choice)
{
    if (!choice->trials)
        choice->trials = trials_new(&choice->planning->now, choice->longest);
    return choice->trials ? 0 : -ENOMEM;
}

/* Whether the sizes differ by no more than the estimates of equal tasks would. */
static bool look_alike(const struct ek_schedule *now, int64_t longest)
{
    double sum = 0, sum_of_squares = 0;

    for (size_t i = 0; i < now->tasks; i++) {
        double below = log(((double)longest + 1) / ((double)now->size[i] + 1));

        sum += below;
        sum_of_squares += below * below;
    }

    double mean = sum / (double)now->tasks;

    return mean < 3 * USUAL_SIGMA &&
           sum_of_squares / (double)now->tasks - mean * mean < USUAL_SIGMA * USUAL_SIGMA;
}

/* Under fair sharing all CPUs are busy until only m tasks are left, and then the longest of those
 * finishes alone. A plan can gain only what is idle in that tail and not filled by new arrivals.
 * This spares equal tasks and streams the cost of the trials. */
static bool has_room_to_gain(const struct choice *choice)
{
    const struct ek_schedule *now = &choice->planning->now;
    int64_t longest = now->size[choice->longest[0]], shared = 0, total = 0;
    int64_t last_shared = now->size[choice->longest[now->machines]];

    for (size_t i = 0; i < now->tasks; i++) {
        shared += MIN(now->size[i], last_shared);
        total += now->size[i];
    }

    double fair = (double)shared / now->machines + (double)(longest - last_shared);
    double mean = (double)(total + choice->planning->expected_us) / now->machines;

    return MAX(mean, (double)longest) < MIN(WORTH_HOLDING * fair, fair - LEAST_GAIN_US) &&
           !look_alike(now, longest);
}

/* Keeps the other plan if it takes less than this share of the best one's time. */
static int offer(struct choice *choice, double share)
{
    double time;
    int r = trials_time(choice->trials, choice->other, &time);

    if (r == 0 && time < share * choice->time) {
        copy_plan(&choice->planning->now, choice->best, choice->other);
        choice->time = time;
    }
    return r;
}

/* Holds fewer CPUs than would be best, if the other lanes would be fuller than `ceiling`. */
static int offer_few(struct choice *choice, int64_t ceiling)
{
    const struct planning *planning = choice->planning;
    struct holding holding = {&planning->now, choice->longest, planning->taken, planning->moves};
    int most = hold_most(&holding);
    int64_t makespan;

    if (most <= 0)
        return most;
    for (uint32_t count = trials_best_count(choice->trials, (uint32_t)most); count > 0;
         count = count * 3 / 4) {
        int r = hold_longest(&holding, count, choice->other);

        if (r < 0 || (r = makespan_of(planning->now, choice->other.lane, &makespan)) < 0)
            return r;
        if (makespan <= ceiling)
            return offer(choice, 1);
    }
    return 0;
}

static int offer_packed(struct choice *choice, const uint32_t *packed)
{
    const struct ek_schedule *now = &choice->planning->now;

    memset(choice->other.held, 0, now->machines * sizeof *choice->other.held);
    for (size_t i = 0; i < now->tasks; i++) {
        choice->other.lane[i] = packed[i];
        choice->other.held[packed[i]] = !choice->planning->taken[packed[i]];
    }
    return offer(choice, WORTH_PACKING);
}

/* 1 if a plan that holds CPUs beats fair sharing: it is then the best one. 0 if not, or -ENOMEM. */
static int choose(struct choice *choice, const uint32_t *packed, int64_t ceiling)
{
    int r = start_trials(choice);

    if (r == 0 && choice->planning->refine)
        r = offer_few(choice, ceiling);
    if (r == 0)
        r = offer_packed(choice, packed);
    return r < 0 ? r : choice->time < WORTH_HOLDING * trials_fair_time(choice->trials);
}

int plan_batch(const struct planning *planning, struct plan plan)
{
    const struct ek_schedule *now = &planning->now;
    struct choice choice;
    int64_t ceiling;
    int r = makespan_of(*now, plan.lane, &ceiling);

    memset(plan.held, 0, now->machines * sizeof *plan.held);
    if (r == 0 && planning->refine)
        r = refine_evenly(now, planning->moves, plan.lane);
    if (r < 0 || !planning->lend || !planning->may_hold || now->tasks <= now->machines)
        return r;
    r = start_choice(&choice, planning);
    if (r == 0 && has_room_to_gain(&choice))
        r = choose(&choice, plan.lane, ceiling);
    if (r > 0)
        copy_plan(now, plan, choice.best);
    end_choice(&choice);
    return MIN(r, 0);
}

/* Without lending, the fullest lane decides. */
static int pack_again(const struct planning *planning, uint32_t *lane)
{
    int64_t before, after;
    int r = ek_makespan(&planning->now, &before);

    if (r == 0)
        r = refine_evenly(&planning->now, planning->moves, lane);
    if (r < 0 || (r = makespan_of(planning->now, lane, &after)) < 0)
        return r;
    return (double)after < WORTH_A_BOUNDARY * (double)before;
}

/* The time under the plan in force, which lets go of its CPUs if fair sharing is as fast. */
static int judge_in_force(struct choice *choice, struct plan plan, double *time)
{
    int r = start_trials(choice);

    if (r < 0 || (r = trials_time(choice->trials, plan, time)) < 0)
        return r;

    double fair = trials_fair_time(choice->trials);

    if (*time > fair * (1 - 1e-3)) {
        memset(plan.held, 0, choice->planning->now.machines * sizeof *plan.held);
        *time = fair;
    }
    return 0;
}

/* No lane gets fuller than the fullest is now, or than 4/3 of the lower bound if that is more. */
static int hold_again(struct choice *choice, struct plan plan)
{
    const struct planning *planning = choice->planning;
    const struct ek_schedule *now = &planning->now;
    bool promising = planning->refine && has_room_to_gain(choice);
    int64_t makespan, bound;
    double in_force;

    if (!promising && !memchr(plan.held, true, now->machines))
        return 0;

    int r = judge_in_force(choice, plan, &in_force);

    if (r < 0 || !promising || (r = ek_makespan(now, &makespan)) < 0 ||
        (r = ek_lower_bound(now, &bound)) < 0 ||
        (r = refine_evenly(now, planning->moves, plan.lane)) < 0 ||
        (r = choose(choice, plan.lane, MAX(makespan, bound + bound / 3))) <= 0)
        return r;
    if (choice->time >= WORTH_A_BOUNDARY * in_force)
        return 0;
    copy_plan(now, plan, choice->best);
    return 1;
}

int plan_again(const struct planning *planning, struct plan plan)
{
    const struct ek_schedule *now = &planning->now;
    struct choice choice = {0};
    int r = 0;

    if (now->tasks <= now->machines)
        return 0;
    if (!planning->lend)
        r = planning->refine ? pack_again(planning, plan.lane) : 0;
    else if ((r = start_choice(&choice, planning)) == 0)
        r = hold_again(&choice, plan);
    if (r <= 0)
        memcpy(plan.lane, now->machine, now->tasks * sizeof *plan.lane);
    end_choice(&choice);
    return r;
}
