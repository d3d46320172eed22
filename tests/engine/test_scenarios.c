/* Seeded scenarios on the simulated host, each at 8, 64 and 256 CPUs, with numeric bounds. */
#include "tests/unit.h"

#include "base/memory.h"
#include "host.h"

#define SEEDS 3

/* The worst of the three sizes. No scenario may break the budget or move a task that is gone. */
static struct result worst_of(struct scenario scenario)
{
    static const uint32_t sizes[] = {8, 64, 256};
    struct result worst = {0};

    for (size_t i = 0; i < COUNT(sizes); i++) {
        scenario.machines = sizes[i];

        struct result result = simulate_seeds(scenario, sizes[i] > 64 ? 1 : SEEDS);

        assert_int_equal(result.batches_over_budget, 0);
        assert_int_equal(result.stray_actions, 0);
        worst.over_kernel = MAX(worst.over_kernel, result.over_kernel);
        worst.over_limit = MAX(worst.over_limit, result.over_limit);
        worst.idle_while_waiting = MAX(worst.idle_while_waiting, result.idle_while_waiting);
        assert_in_range(result.most_extra_boundaries, 0, scenario.no_refine ? 0 : 12);
        worst.confined = MAX(worst.confined, result.confined);
        worst.migrations += result.migrations;
    }
    return worst;
}

static const struct scenario skewed = {.shape = SHAPE_LONG_AMONG_SHORT, .tasks_per_machine = 6.5};
static const struct scenario varied = {.shape = SHAPE_LOG_NORMAL, .tasks_per_machine = 8};

static void known_long_tasks_finish_near_the_limit(void **state)
{
    struct result result = worst_of(skewed);

    assert_at_most(result.over_limit, 1.02);
    assert_at_most(result.over_kernel, 0.72);
}

static void known_log_normal_sizes_finish_near_the_limit(void **state)
{
    assert_at_most(worst_of(varied).over_limit, 1.03);
}

static void the_profile_policy_gains_as_much(void **state)
{
    struct scenario scenario = skewed;

    scenario.policy = "profile";
    assert_at_most(worst_of(scenario).over_limit, 1.02);
}

static void estimates_off_by_a_quarter_still_gain(void **state)
{
    struct scenario scenario = varied;

    scenario.error = 0.25;
    assert_at_most(worst_of(scenario).over_kernel, 0.86);
    scenario = skewed;
    scenario.error = 0.25;
    assert_at_most(worst_of(scenario).over_kernel, 0.73);
}

static void estimates_off_by_half_gain_on_large_hosts(void **state)
{
    struct scenario scenario = varied;

    scenario.error = 0.5;
    for (scenario.machines = 64; scenario.machines <= 256; scenario.machines *= 4)
        assert_at_most(simulate_seeds(scenario, SEEDS).over_kernel, 0.82);
}

static void two_cpus_gain_by_trading_the_held_task(void **state)
{
    struct scenario scenario = varied;

    scenario.machines = 2;
    assert_at_most(simulate_seeds(scenario, 10).over_kernel, 0.92);
}

static void holding_the_wrong_tasks_is_given_up_in_time(void **state)
{
    struct scenario scenario = skewed;

    scenario.error = 1;
    assert_at_most(worst_of(scenario).over_kernel, 1.05);
}

static void readings_make_up_for_missing_or_wrong_estimates(void **state)
{
    struct scenario unknown = skewed, opposite = skewed;

    unknown.readings = unknown.no_history = true;
    opposite.readings = opposite.opposite = true;
    assert_at_most(worst_of(unknown).over_kernel, 0.73);
    assert_at_most(worst_of(opposite).over_kernel, 0.73);
    unknown.no_refine = true;
    assert_at_most(worst_of(unknown).over_kernel, 1.01);
}

static void equal_tasks_with_noisy_estimates_are_hardly_confined(void **state)
{
    struct scenario scenario = {.tasks_per_machine = 6.5, .error = 0.25, .readings = true};

    assert_at_most(worst_of(scenario).confined, 0.05);
}

/* Its first seconds cannot be told from a capped loop with one long job, and nor can its last. */
static void a_build_is_no_slower_and_mostly_left_alone(void **state)
{
    struct scenario scenario = {.machines = 2,
                                .shape = SHAPE_LOG_NORMAL,
                                .tasks_per_machine = 100,
                                .error = 0.3,
                                .slots = 16,
                                .readings = true};
    struct result result = simulate_seeds(scenario, SEEDS);

    assert_at_most(result.confined, 0.33);
    assert_at_most(result.over_kernel, 1.01);
}

static void useless_estimates_cost_little(void **state)
{
    struct scenario noisy = varied, opposite = varied, unknown = varied;

    noisy.error = 2;
    opposite.opposite = true;
    unknown.no_history = true;
    assert_at_most(worst_of(noisy).over_kernel, 1.05);
    assert_at_most(worst_of(opposite).over_kernel, 1.03);
    assert_at_most(worst_of(unknown).over_kernel, 1.01);
}

static void equal_tasks_take_as_long_as_under_the_kernel(void **state)
{
    assert_at_most(worst_of((struct scenario){.tasks_per_machine = 1.5}).over_kernel, 1.005);
    assert_at_most(worst_of((struct scenario){.tasks_per_machine = 20}).over_kernel, 1.005);
}

static void bursts_on_top_of_a_backlog_still_gain(void **state)
{
    struct scenario scenario = skewed;

    scenario.bursts = 3;
    assert_at_most(worst_of(scenario).over_kernel, 0.9);
}

static void a_trickle_of_arrivals_gains(void **state)
{
    struct scenario scenario = varied;

    scenario.tasks_per_machine = 4;
    scenario.spread_us = 2000000;

    struct result result = worst_of(scenario);

    assert_at_most(result.over_kernel, 0.98);
    assert_at_most(result.over_limit, 1.02);
}

static void lending_leaves_no_cpu_idle_while_a_task_waits(void **state)
{
    struct scenario scenario = varied;

    scenario.error = 0.5;
    assert_at_most(worst_of(scenario).idle_while_waiting, 0.001);
    scenario.no_lend = true;
    assert_true(worst_of(scenario).idle_while_waiting > 0.02);
}

static void the_paper_alone_loses_to_the_kernel(void **state)
{
    struct scenario scenario = {.tasks_per_machine = 12, .no_refine = true, .no_lend = true};
    struct result result = worst_of(scenario);

    assert_true(result.over_kernel > 1.2);
    assert_at_most(result.over_limit, 5.0 / 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(known_long_tasks_finish_near_the_limit),
        cmocka_unit_test(known_log_normal_sizes_finish_near_the_limit),
        cmocka_unit_test(the_profile_policy_gains_as_much),
        cmocka_unit_test(estimates_off_by_a_quarter_still_gain),
        cmocka_unit_test(estimates_off_by_half_gain_on_large_hosts),
        cmocka_unit_test(two_cpus_gain_by_trading_the_held_task),
        cmocka_unit_test(holding_the_wrong_tasks_is_given_up_in_time),
        cmocka_unit_test(readings_make_up_for_missing_or_wrong_estimates),
        cmocka_unit_test(equal_tasks_with_noisy_estimates_are_hardly_confined),
        cmocka_unit_test(a_build_is_no_slower_and_mostly_left_alone),
        cmocka_unit_test(useless_estimates_cost_little),
        cmocka_unit_test(equal_tasks_take_as_long_as_under_the_kernel),
        cmocka_unit_test(bursts_on_top_of_a_backlog_still_gain),
        cmocka_unit_test(a_trickle_of_arrivals_gains),
        cmocka_unit_test(lending_leaves_no_cpu_idle_while_a_task_waits),
        cmocka_unit_test(the_paper_alone_loses_to_the_kernel),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
