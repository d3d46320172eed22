/* Every simulated figure rests on the shares, so they are checked against their definition. */
#include "tests/unit.h"

#include "shares.h"

#include <math.h>
#include <stdlib.h>

#define CPUS 5
#define USED_GROUPS (CPUS + 2)

static unsigned group_at(unsigned index)
{
    return index < CPUS ? index : GROUP_LENT + index - CPUS;
}

static unsigned mask_of(const struct shares *shares, unsigned group)
{
    bool is_held = group < CPUS && shares->tier[group] == TIER_HELD;
    unsigned mask = 0;

    for (unsigned cpu = 0; cpu < CPUS; cpu++)
        if (group == GROUP_FREE || cpu == group || shares->tier[cpu] == TIER_LENT ||
            (is_held && shares->tier[cpu] == TIER_SPARE))
            mask |= 1U << cpu;
    return mask;
}

/* No set of groups uses more than the CPUs that it reaches. A process below full speed is among the
 * fastest of a set that uses all of them, so it could gain only at the cost of a slower one. */
static void assert_fair(const struct shares *shares)
{
    bool limited[USED_GROUPS] = {0};

    for (unsigned set = 1; set < 1U << USED_GROUPS; set++) {
        double used = 0, fastest = 0;
        unsigned mask = 0;

        for (unsigned i = 0; i < USED_GROUPS; i++) {
            unsigned group = group_at(i), runnable = set >> i & 1 ? shares->runnable[group] : 0;

            used += runnable * shares->speed[group];
            fastest = fmax(fastest, runnable ? shares->speed[group] : 0);
            mask |= runnable ? mask_of(shares, group) : 0;
        }
        assert_at_most(used, __builtin_popcount(mask) + 1e-9);
        for (unsigned i = 0; i < USED_GROUPS && used > __builtin_popcount(mask) - 1e-9; i++)
            limited[i] |= (set >> i & 1) && shares->speed[group_at(i)] > fastest - 1e-9;
    }
    for (unsigned i = 0; i < USED_GROUPS; i++)
        assert_true(!shares->runnable[group_at(i)] || shares->speed[group_at(i)] == 1 ||
                    limited[i]);
}

static void shares_are_max_min_fair_and_add_up_to_the_busy_cpus(void **state)
{
    unsigned short seed[3] = {0};

    for (int round = 0; round < 5000; round++) {
        struct shares shares = {.cpus = CPUS};
        double unexplained = 0;

        for (unsigned cpu = 1; cpu < CPUS; cpu++)
            shares.tier[cpu] = nrand48(seed) % TIERS;
        for (unsigned i = 0; i < USED_GROUPS; i++)
            if (i >= CPUS || shares.tier[i] != TIER_LENT)
                shares.runnable[group_at(i)] = nrand48(seed) % (2 + round % 8);
        shares_compute(&shares);
        assert_fair(&shares);
        for (unsigned i = 0; i < USED_GROUPS; i++)
            unexplained += shares.runnable[group_at(i)] * shares.speed[group_at(i)] -
                           (i < CPUS && shares.busy[i]);
        assert_float_equal(unexplained, 0, 1e-6);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(shares_are_max_min_fair_and_add_up_to_the_busy_cpus),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
