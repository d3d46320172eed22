/* Progressive filling: find the groups that have the least CPU for each process, give them all the
 * CPUs that they reach, and repeat with the rest until nobody has to share. */
#include "shares.h"

/* The groups that have no speed yet. */
struct waiting {
    unsigned count;
    struct contender {
        unsigned group, runnable;
        enum tier reach;
    } contender[GROUPS];
    unsigned cpus[TIERS]; /* that nobody has got, in this tier and those below */
};

struct bottleneck {
    enum tier tier;
    double speed;
};

/* A lane whose own CPU lies above the tier competes only if that CPU alone is too little for it. */
static bool competes(const struct contender *contender, struct bottleneck neck)
{
    if (contender->reach > neck.tier)
        return false;
    return contender->group >= GROUP_LENT || contender->reach < neck.tier ||
           contender->runnable * neck.speed > 1 - 1e-9;
}

/* Each pass leaves out the lanes that are better off alone, which lowers the others' speed. */
static struct bottleneck tighten(const struct waiting *waiting, enum tier tier)
{
    for (struct bottleneck neck = {tier, 1};;) {
        double cpus = waiting->cpus[tier], processes = 0;

        for (unsigned i = 0; i < waiting->count; i++) {
            const struct contender *contender = &waiting->contender[i];

            if (competes(contender, neck)) {
                processes += contender->runnable;
                cpus += contender->group < GROUP_LENT && contender->reach == tier;
            }
        }
        if (processes == 0 || cpus / processes >= neck.speed)
            return neck;
        neck.speed = cpus / processes;
    }
}

static void count_cpus(const struct shares *shares, struct waiting *waiting)
{
    unsigned left[TIERS] = {0};

    for (uint32_t cpu = 0; cpu < shares->cpus; cpu++)
        left[shares->tier[cpu]] += !shares->busy[cpu];
    for (unsigned tier = 0, sum = 0; tier < TIERS; tier++)
        waiting->cpus[tier] = sum += left[tier];
}

/* Returns false if there is no bottleneck left. */
static bool serve_tightest(struct shares *shares, struct waiting *waiting)
{
    struct bottleneck tightest = {.speed = 1};
    unsigned kept = 0;

    count_cpus(shares, waiting);
    for (enum tier tier = 0; tier < TIERS; tier++) {
        struct bottleneck neck = tighten(waiting, tier);

        tightest = neck.speed < tightest.speed ? neck : tightest;
    }
    if (tightest.speed == 1)
        return false;
    for (uint32_t cpu = 0; cpu < shares->cpus; cpu++)
        if (shares->tier[cpu] <= tightest.tier)
            shares->busy[cpu] = true;
    for (unsigned i = 0; i < waiting->count; i++) {
        struct contender contender = waiting->contender[i];

        if (!competes(&contender, tightest)) {
            waiting->contender[kept++] = contender;
            continue;
        }
        shares->speed[contender.group] = tightest.speed;
        if (contender.group < GROUP_LENT)
            shares->busy[contender.group] = true;
    }
    waiting->count = kept;
    return true;
}

/* Those who need not share take the CPU of their lane first, and then idle ones from the lowest
 * tier up. */
static void spread_rest(struct shares *shares, const struct waiting *waiting)
{
    unsigned processes = 0;

    for (unsigned i = 0; i < waiting->count; i++) {
        unsigned group = waiting->contender[i].group;

        processes += waiting->contender[i].runnable - (group < GROUP_LENT);
        shares->speed[group] = 1;
        if (group < GROUP_LENT)
            shares->busy[group] = true;
    }
    for (enum tier tier = 0; tier < TIERS; tier++) {
        for (uint32_t cpu = 0; cpu < shares->cpus && processes > 0; cpu++) {
            if (shares->tier[cpu] == tier && !shares->busy[cpu]) {
                shares->busy[cpu] = true;
                processes--;
            }
        }
    }
}

static void add_group(const struct shares *shares, struct waiting *waiting, unsigned group,
                      enum tier reach)
{
    if (shares->runnable[group] > 0)
        waiting->contender[waiting->count++] =
            (struct contender){group, shares->runnable[group], reach};
}

void shares_compute(struct shares *shares)
{
    struct waiting waiting;

    waiting.count = 0;
    for (uint32_t cpu = 0; cpu < shares->cpus; cpu++) {
        shares->busy[cpu] = false;
        add_group(shares, &waiting, cpu, shares->tier[cpu] == TIER_HELD ? TIER_SPARE : TIER_LENT);
    }
    add_group(shares, &waiting, GROUP_LENT, TIER_LENT);
    add_group(shares, &waiting, GROUP_FREE, TIER_HELD);
    while (serve_tightest(shares, &waiting))
        ;
    spread_rest(shares, &waiting);
}
