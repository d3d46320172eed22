/* What corrected sizes and other instances do to a plan. */
#include "driver.h"

static void a_correction_in_an_open_batch_goes_into_its_plan(void **state)
{
    arrive(13, 250);
    correct(5, 3000);
    run_ms(1000);
    assert_holds_only(5);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
}

static void a_later_correction_makes_an_extra_boundary(void **state)
{
    unknown_burst();

    unsigned before = seen.count[ACTION_MIGRATE];

    correct(5, 3000);
    assert_int_equal(engine_deadline(seen.engine), 40 * MILLISECOND);
    run_ms(20);
    assert_holds_only(5);
    assert_non_null(seen.outcome.reason);
    assert_int_equal(seen.outcome.tasks, 0);
    assert_int_equal(seen.outcome.budget, 8);
    assert_int_equal(seen.outcome.migrations, seen.count[ACTION_MIGRATE] - before);
    assert_int_equal(engine_view(seen.engine).batch, 1);
}

static void corrections_that_gain_nothing_make_no_boundary(void **state)
{
    skewed_burst();

    int64_t timer_us = engine_deadline(seen.engine);

    correct(3, 155);
    assert_int_equal(engine_deadline(seen.engine), timer_us);
    for (uint64_t task = 0; task < 13; task++)
        correct(task, task == 12 ? 9000 : 750);
    run_ms(1000);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
    assert_holds_only(12);
}

static void a_plan_that_corrections_refute_is_dropped_without_a_boundary(void **state)
{
    skewed_burst();
    correct(12, 150);
    run_ms(100);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
    assert_all_lent();
}

static void slow_waves_of_corrections_leave_a_boundary_for_the_last(void **state)
{
    unknown_burst();
    for (uint64_t task = 0; task < 13; task++) {
        correct(task, task == 12 ? 24000 : 2000);
        run_ms(50);
    }
    run_ms(400);
    assert_holds_only(12);
}

static void a_wave_that_keeps_changing_its_longest_task_does_not_use_up_the_bound(void **state)
{
    unknown_burst();
    for (uint64_t task = 0; task < 12; task++) {
        correct(task, 250);
        correct(task + 1, 3000);
        run_ms(40);
    }
    run_ms(400);
    assert_holds_only(12);
}

static void corrections_move_nothing_without_refinement(void **state)
{
    set("refine", "no");
    unknown_burst();

    unsigned before = seen.count[ACTION_MIGRATE];

    correct(5, 3000);
    run_ms(1000);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
    assert_int_equal(seen.count[ACTION_MIGRATE], before);
}

static void a_correction_repacks_the_lanes_without_lending(void **state)
{
    set("lend", "no");
    unknown_burst();
    correct(5, 3000);
    run_ms(1000);
    assert_non_null(seen.outcome.reason);
    assert_int_equal(seen.outcome.makespan_us, 3000 * MILLISECOND);
    assert_false(engine_lane(seen.engine, 0).held || engine_lane(seen.engine, 1).held);
}

static void giving_up_judges_the_sizes_that_the_plan_used(void **state)
{
    skewed_burst();
    correct(0, 600);
    end(0, 600);
    correct(1, 30);
    end(1, 30);
    assert_all_lent();
    assert_false(engine_was_held(seen.engine, 12));
}

static void a_taken_cpu_is_not_held(void **state)
{
    for (uint32_t cpu = 0; cpu < 2; cpu++) {
        stop(state);
        start(state);
        take(cpu, true);
        skewed_burst();
        assert_int_equal(seen.cpu[12], 1 - cpu);
        assert_holds_only(12);
    }
}

static void a_held_cpu_that_is_taken_is_traded_at_a_boundary(void **state)
{
    set_cpus("0-7");
    arrive(48, 150);
    arrive(1, 1800);
    wait_ms(20);
    for (unsigned round = 1; round <= 6; round++) {
        uint32_t cpu = seen.cpu[48];

        take(cpu, true);
        wait_ms(100);
        assert_int_not_equal(seen.cpu[48], cpu);
        assert_holds_only(48);
        assert_int_equal(seen.count[ACTION_BOUNDARY], 1 + round);
    }
    take(seen.cpu[48], true);
    wait_ms(0);
    assert_all_lent(); /* at once, although the next boundary has to wait */
}

static void a_cpu_that_is_let_go_can_be_held(void **state)
{
    struct cpus both;

    assert_int_equal(cpus_parse("0-1", &both), 0);
    feed((struct event){.type = EVENT_TAKEN, .cpus = &both});
    skewed_burst();
    assert_all_lent();
    take(0, false);
    run_ms(100);
    assert_holds_only(12);
}

static void extra_boundaries_never_run_out_but_are_a_tenth_of_a_second_apart(void **state)
{
    skewed_burst();
    for (int turn = 0; turn < 195; turn++) {
        take(seen.cpu[12], true);
        run_ms(10);
    }
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1 + 20);
}

static void a_plan_from_corrected_sizes_is_trusted_again_and_time_alone_restores_none(void **state)
{
    skewed_burst();
    end(0, 600);
    end(1, 30);
    run_ms(2000);
    assert_all_lent();
    correct(12, 3000);
    run_ms(1000);
    assert_holds_only(12);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_correction_in_an_open_batch_goes_into_its_plan),
        TEST(a_later_correction_makes_an_extra_boundary),
        TEST(corrections_that_gain_nothing_make_no_boundary),
        TEST(a_plan_that_corrections_refute_is_dropped_without_a_boundary),
        TEST(slow_waves_of_corrections_leave_a_boundary_for_the_last),
        TEST(a_wave_that_keeps_changing_its_longest_task_does_not_use_up_the_bound),
        TEST(corrections_move_nothing_without_refinement),
        TEST(a_correction_repacks_the_lanes_without_lending),
        TEST(giving_up_judges_the_sizes_that_the_plan_used),
        TEST(a_taken_cpu_is_not_held),
        TEST(a_held_cpu_that_is_taken_is_traded_at_a_boundary),
        TEST(a_cpu_that_is_let_go_can_be_held),
        TEST(extra_boundaries_never_run_out_but_are_a_tenth_of_a_second_apart),
        TEST(a_plan_from_corrected_sizes_is_trusted_again_and_time_alone_restores_none),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
