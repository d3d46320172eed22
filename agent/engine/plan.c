#include "engine/plan.h"

#include "base/memory.h"
#include "engine/fair.h"
#include "engine/monte_carlo.h"

#include <math.h>
#include <string.h>

#define LEAST_GAIN 0.03 /* of the time for which the CPUs stay crowded: a hold has costs too */
#define MOST_SHARERS 3  /* it matters only on few CPUs, and each costs a run of the model */

/* The search for a plan, and the best so far. */
struct choice {
    const struct planning *planning;
    uint32_t *longest;
    struct holding holding;
    struct monte_carlo *runs;
    struct plan best, other;
    double time;
    double fair_us, crowded_us; /* under fair sharing: until the end, and until no task waits */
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
    memcpy(to.spare, from.spare, now->machines * sizeof *to.spare);
}

static void share_fairly(struct choice *choice)
{
    const struct ek_schedule *now = &choice->planning->now;
    const uint32_t *threads = choice->planning->threads;
    struct fair fair = {.cpus = choice->planning->capacity->cpus};

    for (size_t i = 0; i < now->tasks; i++)
        fair.threads += threads[i];
    for (size_t rank = now->tasks; rank-- > 0;) {
        fair_serve(&fair, (double)now->size[choice->longest[rank]]);
        choice->crowded_us = fair.threads > fair.cpus ? fair.now : choice->crowded_us;
        fair.threads -= threads[choice->longest[rank]];
    }
    choice->fair_us = fair.now;
}

static int start_choice(struct choice *choice, const struct planning *planning,
                        struct plan in_force)
{
    const struct ek_schedule *now = &planning->now;
    uint32_t large = 0, eligible = 0;

    *choice = (struct choice){.planning = planning,
                              .longest = calloc(now->tasks, sizeof *choice->longest),
                              .time = INFINITY};
    if (!choice->longest || plan_init(&choice->best, now->tasks, now->machines) < 0 ||
        plan_init(&choice->other, now->tasks, now->machines) < 0)
        return -ENOMEM;
    for (uint32_t i = 0; i < now->tasks; i++) {
        choice->longest[i] = i;
        large += now->size[i] > planning->small_us;
        eligible += now->size[i] > planning->least_us;
    }
    qsort_r(choice->longest, now->tasks, sizeof *choice->longest, longest_first, (void *)now->size);
    choice->holding = (struct holding){.now = now,
                                       .lane = in_force.lane,
                                       .threads = planning->threads,
                                       .longest = choice->longest,
                                       .large = large,
                                       .eligible = eligible,
                                       .capacity = planning->capacity,
                                       .taken = planning->taken,
                                       .budget = planning->budget};
    share_fairly(choice);
    return 0;
}

static void end_choice(struct choice *choice)
{
    monte_carlo_free(choice->runs);
    free(choice->longest);
    plan_clear(&choice->best);
    plan_clear(&choice->other);
}

/* A gain counts against the time that a hold lasts, and not against the time to the end. Beside a
 * long job, a loop may never have more than a moment's work running, and yet halve its speed. */
static double least_gain(const struct choice *choice)
{
    return fmax(LEAST_GAIN * choice->crowded_us, LEAST_GAIN_US);
}

/* Under fair sharing all CPUs are busy until only m threads are left, and then the longest of those
 * finishes alone. A plan can gain only what is idle in that tail, or would be if the longest
 * were somewhat longer. This spares equal tasks the cost of the Monte Carlo runs. */
static bool has_room_to_gain(const struct choice *choice)
{
    const struct planning *planning = choice->planning;
    int64_t longest = planning->now.size[choice->longest[0]];
    double total = 0;

    for (size_t i = 0; i < planning->now.tasks; i++)
        total += (double)planning->now.size[i] * planning->threads[i];
    return choice->holding.eligible > 0 && !planning->look_alike &&
           fmax(total / planning->capacity->cpus, (double)longest) <
               choice->fair_us + USUAL_SIGMA / 2 * (double)longest - least_gain(choice);
}

int plan_lower_bound(struct ek_schedule now, struct plan plan, int64_t *bound)
{
    now.machines = plan_count(plan, now.machines, SPARE_NOT);
    return ek_lower_bound(&now, bound);
}

int plan_makespan(const struct ek_schedule *now, struct plan plan, int64_t *makespan)
{
    int64_t *size = calloc(MAX(now->tasks, 1), sizeof *size);
    int64_t *load = calloc(now->machines, sizeof *load), held_us = 0;
    uint32_t *cpu = calloc(MAX(now->tasks, 1), sizeof *cpu);
    struct ek_schedule lent = {0, 0, size, cpu};
    int r = size && load && cpu ? 0 : -ENOMEM;

    for (uint32_t lane = 0; lane < now->machines; lane++)
        lent.machines += !plan.held[lane] && !plan.spare[lane];
    for (size_t i = 0; r == 0 && i < now->tasks; i++) {
        if (plan_holds(plan, now->machines, plan.lane[i])) {
            load[plan.lane[i]] += now->size[i];
            held_us = MAX(held_us, load[plan.lane[i]]);
        } else {
            size[lent.tasks++] = now->size[i];
        }
    }
    if (r == 0 && (r = ek_lpt(&lent, cpu) ?: ek_makespan(&lent, makespan)) == 0)
        *makespan = MAX(*makespan, held_us);
    free(size);
    free(load);
    free(cpu);
    return r;
}

/* 1 if the plan keeps the policy's ratio. One that holds nothing always does, as LPT is better. */
static int is_within(const struct planning *planning, struct plan plan)
{
    int64_t makespan, bound;
    int r = plan_makespan(&planning->now, plan, &makespan)
                ?: plan_lower_bound(planning->now, plan, &bound);

    return r ?: (double)makespan <= planning->ratio * (double)bound;
}

/* Keeps the other plan if it ends sooner than the best one. */
static int offer(struct choice *choice)
{
    double time;
    int r = monte_carlo_time(choice->runs, choice->other, &time);

    if (r == 0 && time < choice->time) {
        copy_plan(&choice->planning->now, choice->best, choice->other);
        choice->time = time;
    }
    return r;
}

/* Where there are more large tasks than CPUs to hold, the next few may share those CPUs. */
static int offer_shared(struct choice *choice, uint32_t count)
{
    const struct holding *holding = &choice->holding;
    uint32_t end =
        MIN(MIN(holding->large, (uint32_t)holding->now->tasks - 1), count + MOST_SHARERS);
    int r = 0;

    for (uint32_t rank = count; r == 0 && rank < end && hold_one_more(holding, rank, choice->other);
         rank++)
        if ((r = is_within(choice->planning, choice->other)) > 0)
            r = offer(choice);
    return r;
}

/* Holds fewer CPUs than would be best, if the lent ones would be too full. */
static int offer_holds(struct choice *choice, bool whole_cores)
{
    choice->holding.whole_cores = whole_cores;

    int most = hold_most(&choice->holding);

    if (most <= 0)
        return most;
    for (uint32_t count = monte_carlo_best_count(choice->runs, (uint32_t)most); count > 0;
         count = count * 3 / 4) {
        int r = hold_longest(&choice->holding, count, choice->other);

        if (r > 0)
            r = is_within(choice->planning, choice->other);
        if (r != 0)
            return r < 0 ? r : offer(choice) ?: count == (uint32_t)most ? offer_shared(choice, count) : 0;
    }
    return 0;
}

/* What the plan in force must gain to stay, as a share like LEAST_GAIN. Where the tasks share the
 * host, the model is too rough to trust a small gain. Without any news, a held task that has nearly
 * used its estimate up keeps its CPU: that costs little, and the estimate may be too low. */
static double least_to_stay(const struct planning *planning)
{
    if (!capacity_is_free(planning->capacity))
        return LEAST_GAIN;
    return planning->occasion == PLAN_TIMER ? -0.01 : 0.001;
}

/* The time under the plan in force, which lets go of its CPUs if it no longer gains. */
static int judge_in_force(struct choice *choice, struct plan plan, double *time)
{
    const struct planning *planning = choice->planning;
    double fair = monte_carlo_fair_time(choice->runs);
    int r = memchr(plan.held, true, planning->now.machines) ? is_within(planning, plan) : 0;

    *time = fair;
    if (r > 0)
        r = monte_carlo_time(choice->runs, plan, time);
    if (*time >= fair - least_to_stay(planning) * choice->crowded_us) {
        plan_let_go(plan, planning->now.machines);
        *time = fair;
    }
    return r;
}

/* Whether a task is in the lane of a CPU that outside work is bound to. */
static bool intrudes(const struct planning *planning, struct plan plan)
{
    for (size_t i = 0; i < planning->now.tasks; i++)
        if (plan.lane[i] < planning->now.machines && planning->capacity->seat[plan.lane[i]].busy)
            return true;
    return false;
}

static int choose(struct choice *choice, struct plan plan)
{
    const struct planning *planning = choice->planning;
    bool promising = has_room_to_gain(choice);
    double in_force;

    if (!promising && !memchr(plan.held, true, planning->now.machines))
        return 0;
    if (!(choice->runs = monte_carlo_new(&choice->holding)))
        return -ENOMEM;

    int r = judge_in_force(choice, plan, &in_force);

    if (r == 0 && promising)
        r = offer_holds(choice, false);
    if (r == 0 && promising && planning->capacity->has_siblings)
        r = offer_holds(choice, true);
    if (r < 0 || choice->time >= monte_carlo_fair_time(choice->runs) - least_gain(choice))
        return r;
    /* Bound outside work cannot get away from our tasks, so they make way at some cost. */
    if (choice->time >= in_force - (planning->occasion == PLAN_BATCH ? 0 : least_gain(choice)) &&
        (intrudes(planning, choice->best) || !intrudes(planning, plan)))
        return 0;
    copy_plan(&planning->now, plan, choice->best);
    return 1;
}

int plan_hold(const struct planning *planning, struct plan plan)
{
    struct choice choice;

    if (!planning->crowded) {
        plan_let_go(plan, planning->now.machines);
        return 0;
    }

    int r = start_choice(&choice, planning, plan) ?: choose(&choice, plan);

    end_choice(&choice);
    return r;
}
