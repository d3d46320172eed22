/* ALG(alpha) of Albers and Hellwig, section 2. The load of small tasks follows a staircase
 * profile, beta(j) L*, whose low steps leave room for the large tasks at the boundary.
 *
 * L = max(mean load, three times the (2m+1)-th largest size). L* is the mean load of small tasks.
 *
 * L* never falls, so a machine leaves its profile only when its own small load grows. It then
 * waits, keyed by the L* that lets it back in. Each task causes at most two such exits, when it
 * arrives and when it shrinks, which makes placement O(log m) amortised. */
#include "threshold.h"
#include "tree.h"

#include <errno.h>

/* lcm(1..40): harmonic sums in this unit are exact up to m = 40, and off by under 2^-36 beyond. */
#define HARMONIC_UNIT UINT64_C(5342931457063200)
#define ROUNDED_DEN UINT64_C(2000000000)

struct profile {
    struct multiple small; /* (alpha - 1) L: a task up to this size is small */
    uint32_t steps;        /* floor(m / alpha): the machines from here on have beta = alpha */
    int64_t small_total;   /* m L* */
    int64_t *small_load;
    struct tree load;
    struct tree within;  /* the load of each machine that is within its profile */
    struct tree waiting; /* for each of the others, the small_total that it waits for */
    struct heap largest;
    struct heap large; /* each is over L / 3, so there are at most 2m */
};

/* The root of f_m(alpha) = 1, rounded up if at all. With k machines at beta = alpha the equation
 * is linear, and one more machine belongs on the staircase if its step would be below alpha. */
static struct ek_ratio alpha_m(uint64_t m)
{
    uint64_t harmonic = 0; /* H(m - 1) - H(k - 1) */

    for (uint64_t k = m;; k--) {
        struct ek_ratio alpha = {HARMONIC_UNIT + harmonic, harmonic + HARMONIC_UNIT / m * k};

        if ((wide)(alpha.num - alpha.den) * m >= (wide)alpha.num * (k - 1))
            return ek_ratio_reduce(alpha);
        harmonic += HARMONIC_UNIT / (k - 1);
    }
}

static const char *settle_ratio(struct ek_ratio *alpha, uint32_t machines)
{
    /* The paper starts at two machines. One machine borrows their alpha. */
    struct ek_ratio least = alpha_m(machines < 2 ? 2 : machines);

    if (alpha->den == 0) {
        uint64_t rounded = (uint64_t)divide_up((wide)least.num * ROUNDED_DEN, least.den);

        *alpha = least.num <= EK_MAX_TERM
                     ? least
                     : ek_ratio_reduce((struct ek_ratio){rounded, ROUNDED_DEN});
    }
    if (ratio_below(*alpha, least) || ratio_below((struct ek_ratio){2, 1}, *alpha))
        return "the ratio of policy profile must be at most 2 and at least its default, which "
               "rises from 4/3 on two machines towards 1.466";
    return NULL;
}

/* Lemma 4: at most mu = ceil((2 - alpha) / (alpha - 1)^2) + 4 tasks leave each machine. */
static uint64_t budget(struct ek_ratio alpha, uint32_t machines)
{
    wide excess = alpha.num - alpha.den;
    wide mu = divide_up((wide)(2 * alpha.den - alpha.num) * alpha.den, excess * excess) + 4;

    return (uint64_t)mu * machines;
}

static void start(struct ek_batch *batch)
{
    struct profile *profile = batch->state;
    struct ek_ratio alpha = batch->ratio;
    struct arena *arena = &batch->arena;
    uint32_t m = batch->machines;

    profile->small = multiple_of_bound(batch, alpha.num - alpha.den);
    profile->steps = (uint32_t)(m * alpha.den / alpha.num);
    profile->small_load = TAKE(arena, m, int64_t);
    profile->largest.task = TAKE(arena, 2 * m + 1, struct task);
    profile->large.task = TAKE(arena, 2 * m, struct task);
    /* Every machine starts out waiting for a small_total of 0, so the first small task wakes it. */
    ek_tree_init(&profile->load, arena, 0, m, NULL);
    ek_tree_init(&profile->within, arena, 0, m, NULL);
    ek_tree_init(&profile->waiting, arena, 0, m, NULL);
}

/* beta(j) / m, the machine's share of small_total. */
static struct ek_ratio share(const struct ek_batch *batch, uint32_t machine)
{
    const struct profile *profile = batch->state;
    struct ek_ratio alpha = batch->ratio;

    if (machine < profile->steps)
        return (struct ek_ratio){alpha.num - alpha.den,
                                 alpha.den * (batch->machines - machine - 1)};
    return (struct ek_ratio){alpha.num, alpha.den * batch->machines};
}

/* Files a machine whose loads have changed under `within` or `waiting`. */
static void classify(const struct ek_batch *batch, struct profile *profile, uint32_t machine)
{
    struct ek_ratio part = share(batch, machine);
    wide needed = (wide)(uint64_t)profile->small_load[machine] * part.den;
    int64_t load = ABSENT, awaited = ABSENT;

    if (needed <= (wide)(uint64_t)profile->small_total * part.num)
        load = tree_key(&profile->load, machine);
    else if (needed <= (wide)EK_MAX_TOTAL * part.num)
        awaited = (int64_t)divide_up(needed, part.num);
    if (tree_key(&profile->within, machine) != load)
        tree_set(&profile->within, machine, load);
    if (tree_key(&profile->waiting, machine) != awaited)
        tree_set(&profile->waiting, machine, awaited);
}

static struct ek_placement place(struct ek_batch *batch, int64_t size)
{
    struct profile *profile = batch->state;
    uint32_t machine;

    update_bound(batch, &profile->largest, 3, size);
    while (has_shrunk(batch, &profile->large, profile->small)) {
        struct task shrunk = ek_heap_pop(&profile->large);

        profile->small_total += shrunk.size;
        profile->small_load[shrunk.machine] += shrunk.size;
        classify(batch, profile, shrunk.machine);
    }
    if (!at_most(batch, size, profile->small)) {
        machine = tree_assign(&profile->load, size);
        ek_heap_push(&profile->large, (struct task){.size = size, .machine = machine});
        classify(batch, profile, machine);
        return (struct ek_placement){machine, "large: least loaded"};
    }
    profile->small_total += size;
    while (tree_least(&profile->waiting) <= profile->small_total)
        classify(batch, profile, tree_winner(&profile->waiting));
    machine = tree_winner(&profile->within); /* Lemma 3: there is one */
    profile->small_load[machine] += size;
    tree_add(&profile->load, machine, size);
    classify(batch, profile, machine);
    return (struct ek_placement){machine, "small: least loaded within the profile"};
}

/* max(beta(j) L*, (alpha - 1) L) */
static int64_t stays(const struct ek_batch *batch, uint32_t machine)
{
    const struct profile *profile = batch->state;
    struct ek_ratio part = share(batch, machine);
    int64_t step = (int64_t)((wide)(uint64_t)profile->small_total * part.num / part.den);
    int64_t small = limit_of(batch, profile->small);

    return step > small ? step : small;
}

/* The task that shares the set P_i with the i-th largest, if any. */
static struct task *partner(struct task *task, size_t large, size_t m, size_t i)
{
    size_t other = 2 * m - 1 - i;

    return other < large && 2 * task[other].size > task[i].size ? &task[other] : NULL;
}

static int migrate(const struct ek_batch *batch, struct arena *scratch, struct task **moved,
                   size_t *count)
{
    const struct profile *profile = batch->state;
    size_t m = batch->machines, large = 0, sets, paired;
    struct task *task, *set;
    struct removal removal;
    struct tree load;

    if (ek_remove_largest(batch, stays, scratch, &removal) < 0)
        return -ENOMEM;
    task = removal.task;
    while (large < removal.count && !at_most(batch, task[large].size, profile->small))
        large++;
    sets = paired = large < m ? large : m;
    set = TAKE(scratch, 2 * sets, struct task);
    ek_tree_init(&load, scratch, 0, batch->machines, removal.load);
    if (scratch->failed)
        return -ENOMEM;

    for (uint32_t i = 0; i < sets; i++) {
        const struct task *second = partner(task, large, m, i);

        set[i] = (struct task){.size = task[i].size + (second ? second->size : 0), .id = i};
    }
    ek_tasks_sort(set, set + sets, sets);
    for (size_t i = 0; i < sets; i++) {
        struct task *second = partner(task, large, m, set[i].id);

        task[set[i].id].machine = tree_assign(&load, set[i].size);
        if (second) {
            second->machine = task[set[i].id].machine;
            paired++;
        }
    }
    /* If P_i has two tasks, so has every later set: the sets hold a prefix of R. */
    for (size_t i = paired; i < removal.count; i++)
        task[i].machine = tree_assign(&load, task[i].size);
    *moved = task;
    *count = removal.count;
    return 0;
}

const struct policy ek_policy_profile = {
    .name = "profile",
    .settle_ratio = settle_ratio,
    .budget = budget,
    .state_size = sizeof(struct profile),
    .start = start,
    .place = place,
    .migrate = migrate,
};
