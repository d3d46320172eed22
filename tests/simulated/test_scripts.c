/* What the live session gains on shell loops, on the simulated host. To see why a bound is missed:
 * make bench-scripts ONLY='^NAME$' LOG=decisions.jsonl */
#include "tests/unit.h"

#include "base/memory.h"
#include "scripts.h"
#include "simulate.h"

#include <string.h>

#define SCRIPTS_MAX 64

/* Each script is simulated only once. */
static const struct result *result_of(const char *name)
{
    static struct result results[SCRIPTS_MAX];
    size_t i = 0;

    while (scripts[i].name && strcmp(scripts[i].name, name) != 0)
        i++;
    assert_true(scripts[i].name && i < SCRIPTS_MAX);
    if (results[i].kernel_seconds == 0)
        results[i] = simulate(&scripts[i], NULL);
    return &results[i];
}

static const struct run *first(const char *name)
{
    return &result_of(name)->first;
}
static const struct run *later(const char *name)
{
    return &result_of(name)->later;
}

/* Twelve jobs and the long one share two CPUs for 3.9 s, and then that one has 6.6 s left. */
static void the_kernel_alone_shares_the_cpus_equally(void **state)
{
    assert_float_equal(result_of("at-once")->kernel_seconds, 10.5, 0.02);
}

static void a_burst_that_starts_at_once_gains(void **state)
{
    assert_at_most(later("at-once")->over_kernel, 0.71);
}

static void jobs_that_are_launched_apart_gain(void **state)
{
    assert_at_most(later("apart")->over_kernel, 0.81);
    assert_at_most(later("further-apart")->over_kernel, 0.81);
}

static void a_capped_loop_gains(void **state)
{
    assert_at_most(later("capped")->over_kernel, 0.78);
}

static void each_wave_gains(void **state)
{
    assert_at_most(later("waves")->over_kernel, 0.73);
}

static void a_long_job_after_60_short_ones_gains(void **state)
{
    assert_at_most(later("60-short")->over_kernel, 0.78);
}

static void a_long_job_after_160_short_ones_gains(void **state)
{
    assert_at_most(later("160-short")->over_kernel, 0.80);
}

static void a_loop_with_a_small_command_between_launches_gains(void **state)
{
    assert_at_most(later("basename")->over_kernel, 0.82);
}

static void a_loop_of_piped_jobs_with_rough_estimates_gains(void **state)
{
    assert_at_most(later("tar")->over_kernel, 0.82);
}

static void a_hold_that_lost_under_a_cap_is_not_repeated(void **state)
{
    assert_at_most(later("second-long")->over_kernel, 1.03);
}

static void log_normal_bursts_end_near_the_limit(void **state)
{
    assert_at_most(later("log-normal-2")->over_limit, 1.05);
    assert_at_most(later("log-normal-8")->over_limit, 1.05);
    assert_at_most(later("log-normal-64")->over_limit, 1.05);
    assert_at_most(later("log-normal-256")->over_limit, 1.05);
}

/* In this test and the next, the limit is about 0.65 of the kernel's time. */
static void jobs_that_are_launched_apart_gain_on_many_cpus(void **state)
{
    assert_at_most(later("apart-8")->over_kernel, 0.75);
    assert_at_most(later("apart-32")->over_kernel, 0.75);
}

static void capped_loops_gain_on_many_cpus(void **state)
{
    assert_at_most(later("capped-8")->over_kernel, 0.78);
    assert_at_most(later("capped-32")->over_kernel, 0.78);
}

static void a_roaming_outsider_is_reported(void **state)
{
    assert_int_equal(later("outsider")->outside, 1);
}

static void assert_none(const char *name, unsigned count, const char *what)
{
    if (count > 0)
        print_error("%s has %u %s\n", name, count, what);
    assert_int_equal(count, 0);
}

static void a_loop_is_never_taken_for_outside_work(void **state)
{
    for (const struct script *script = scripts; script->name; script++)
        if (script->outsiders == 0)
            assert_none(script->name,
                        MAX(first(script->name)->outside, later(script->name)->outside),
                        "CPUs of outside work");
}

static void assert_left_alone(const char *name, double confined)
{
    assert_at_most(first(name)->over_kernel, 1.02);
    assert_at_most(later(name)->over_kernel, 1.02);
    assert_at_most(first(name)->confined, confined);
    assert_at_most(later(name)->confined, confined);
}

static void equal_jobs_cost_nothing_and_are_hardly_confined(void **state)
{
    assert_left_alone("equal", 0.01);
    assert_left_alone("equal-8", 0.01);
}

static void a_build_costs_nothing_and_is_mostly_left_alone(void **state)
{
    assert_left_alone("make", 0.1);
    assert_left_alone("make-8", 0.33);
}

/* A hundred small jobs arrive one by one while the long job has its CPU. */
static void small_arrivals_under_a_hold_open_few_batches(void **state)
{
    assert_at_most(later("trickle")->over_kernel, 0.82);
    assert_at_most(later("trickle")->batches, 12);
}

static void every_boundary_keeps_its_budget(void **state)
{
    for (const struct script *script = scripts; script->name; script++)
        assert_none(script->name,
                    MAX(first(script->name)->overdrafts, later(script->name)->overdrafts),
                    "boundaries over their budget");
}

static void every_job_that_burns_is_placed(void **state)
{
    for (const struct script *script = scripts; script->name; script++)
        assert_none(script->name, MAX(first(script->name)->unplaced, later(script->name)->unplaced),
                    "jobs without a place line");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_kernel_alone_shares_the_cpus_equally),
        cmocka_unit_test(a_burst_that_starts_at_once_gains),
        cmocka_unit_test(jobs_that_are_launched_apart_gain),
        cmocka_unit_test(a_capped_loop_gains),
        cmocka_unit_test(each_wave_gains),
        cmocka_unit_test(a_long_job_after_60_short_ones_gains),
        cmocka_unit_test(a_long_job_after_160_short_ones_gains),
        cmocka_unit_test(a_loop_with_a_small_command_between_launches_gains),
        cmocka_unit_test(a_loop_of_piped_jobs_with_rough_estimates_gains),
        cmocka_unit_test(a_hold_that_lost_under_a_cap_is_not_repeated),
        cmocka_unit_test(log_normal_bursts_end_near_the_limit),
        cmocka_unit_test(jobs_that_are_launched_apart_gain_on_many_cpus),
        cmocka_unit_test(capped_loops_gain_on_many_cpus),
        cmocka_unit_test(a_roaming_outsider_is_reported),
        cmocka_unit_test(a_loop_is_never_taken_for_outside_work),
        cmocka_unit_test(equal_jobs_cost_nothing_and_are_hardly_confined),
        cmocka_unit_test(a_build_costs_nothing_and_is_mostly_left_alone),
        cmocka_unit_test(small_arrivals_under_a_hold_open_few_batches),
        cmocka_unit_test(every_boundary_keeps_its_budget),
        cmocka_unit_test(every_job_that_burns_is_placed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
