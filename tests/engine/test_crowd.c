/* The crowd of small tasks, and what it means for batches and plans. */
#include "driver.h"

static void progress(uint64_t task, int64_t cpu_ms)
{
    feed((struct event){.type = EVENT_PROGRESS, .task = task, .cpu_us = cpu_ms * MILLISECOND});
}

static void a_cpu_is_cleared_of_any_number_of_small_tasks_without_a_migration(void **state)
{
    arrive(200, 20);
    arrive(1, 4000);
    wait_ms(20);
    assert_holds_only(200);
    assert_int_equal(seen.count[ACTION_PLACE], 201);
    assert_int_equal(seen.outcome.crowd, 200);
    assert_int_equal(seen.outcome.migrations, 0);
    assert_int_equal(seen.count[ACTION_CROWD], 1);
    assert_int_equal(engine_view(seen.engine).crowd_load_us, 4 * SECOND);
}

static void a_task_is_small_up_to_the_threshold_of_the_paper(void **state)
{
    static const struct {
        const char *ratio;
        int64_t small_ms;
    } cases[] = {{"5/3", 1999}, {"7/4", 3000}, {"2", 3000}};

    for (size_t i = 0; i < COUNT(cases); i++) {
        stop(state);
        start(state);
        set("ratio", cases[i].ratio);
        set_cpus("0-3");
        arrive(1, 6000);
        arrive(1, cases[i].small_ms);
        arrive(1, cases[i].small_ms + 2);
        wait_ms(20);
        assert_true(seen.in_crowd[1] && !seen.in_crowd[2] && !seen.in_crowd[0]);
    }
}

static void a_large_task_that_makes_way_is_a_counted_migration(void **state)
{
    for (int i = 0; i < 3; i++)
        feed((struct event){.type = EVENT_ARRIVE,
                            .size_us = (i ? 1100 : 3000) * MILLISECOND,
                            .reason = "test",
                            .returns = true});
    arrive(8, 100);
    wait_ms(20);
    assert_holds_only(0);
    assert_false(seen.in_crowd[1] || seen.in_crowd[2]);
    assert_int_equal(seen.outcome.migrations, 1);
}

static void equal_tasks_are_not_migrated_at_all(void **state)
{
    arrive(48, 100);
    run_ms(3000);
    assert_int_equal(seen.count[ACTION_MIGRATE], 0);
    assert_all_lent();
}

static void under_a_plan_a_small_arrival_is_placed_and_opens_no_batch(void **state)
{
    skewed_burst();
    for (uint64_t task = 13; task < 17; task++) {
        arrive(1, 100);
        assert_true(seen.in_crowd[task]);
        assert_int_equal(engine_view(seen.engine).open_tasks, 0);
        run_ms(150);
    }
    assert_int_equal(seen.count[ACTION_PLACE], 17);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
    assert_holds_only(12);
    end(12, 1800);
    assert_int_equal(seen.outcome.tasks, 4); /* each task belongs to a batch in the end */
}

static void a_long_task_among_refills_gets_its_cpu(void **state)
{
    arrive(8, 150);
    wait_ms(20);
    for (uint64_t task = 0; task < 40; task++) {
        end(task, 150);
        arrive(1, task < 39 ? 150 : 1800);
        wait_ms(75);
    }
    assert_holds_only(47);
}

static void a_moments_work_beside_a_very_long_task_is_reason_to_hold(void **state)
{
    arrive(1, 60000);
    arrive(3, 60);
    wait_ms(20);
    assert_holds_only(0);
}

static void a_plan_outlasts_a_moment_with_a_cpu_for_every_task(void **state)
{
    arrive(1, 6000);
    arrive(2, 100);
    wait_ms(20);
    end(1, 100);
    assert_all_lent();
    arrive(1, 100);
    wait_ms(0);
    assert_holds_only(0);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
}

static void a_large_task_does_not_wait_for_the_small_ones_to_start(void **state)
{
    feed((struct event){.type = EVENT_STARTING, .count = 100});
    arrive(12, 100);
    arrive(1, 2000);
    for (int i = 0; i < 4; i++) {
        arrive(1, 100);
        run_ms(5);
    }
    assert_holds_only(12);
}

static void a_task_of_the_crowd_is_held_once_little_else_is_left(void **state)
{
    arrive(100, 400);
    arrive(1, 1500);
    wait_ms(20);
    assert_all_lent();
    assert_true(seen.in_crowd[100]);
    for (uint64_t task = 0; task < 100; task++)
        progress(task, 380);
    run_ms(5500);
    assert_holds_only(100);
    assert_string_equal(seen.outcome.reason, "less work is left");
}

static void late_in_a_long_run_of_short_jobs_the_longest_is_not_worth_a_cpu(void **state)
{
    arrive(8, 30);
    run_ms(8000);
    arrive(1, 400);
    run_ms(20);
    assert_all_lent();
    arrive(1, 1500);
    run_ms(20);
    assert_holds_only(9);
}

static void nothing_is_held_until_the_long_job_that_waits_for_a_slot_has_come(void **state)
{
    for (int i = 0; i < 13; i++)
        feed((struct event){.type = EVENT_ARRIVE,
                            .size_us = (i < 12 ? 150 : 1800) * MILLISECOND,
                            .reason = "test",
                            .long_wait = LONG_WAITS_FOR_SLOT});
    run_ms(1000);
    assert_all_lent();
    arrive(1, 100);
    run_ms(20);
    assert_holds_only(12);
}

static void without_lending_there_is_no_crowd(void **state)
{
    skewed_burst();
    set("lend", "no");
    run_ms(100);
    assert_int_equal(engine_view(seen.engine).crowd_tasks, 0);
    assert_int_equal(seen.count[ACTION_QUIT], 12);
    arrive(20, 10);
    run_ms(100);
    assert_int_equal(seen.count[ACTION_JOIN], 12);
}

static void arrive_ahead_of_a_long_task(int count)
{
    while (count-- > 0) {
        feed((struct event){.type = EVENT_ARRIVE,
                            .size_us = 100 * MILLISECOND,
                            .reason = "test",
                            .long_wait = LONG_WAITS_FOR_LAUNCHER});
        run_ms(5);
    }
}

static void a_launcher_on_its_way_to_a_long_task_gets_a_cpu_until_that_is_held(void **state)
{
    arrive_ahead_of_a_long_task(40);
    assert_int_equal(engine_lane(seen.engine, 0).spare, SPARE_LAUNCHER);
    assert_int_equal(engine_view(seen.engine).crowd_tasks, 40);
    arrive(1, 5000);
    run_ms(20);
    assert_holds_only(40);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
}

static void a_launcher_that_pauses_or_is_done_gives_that_cpu_back(void **state)
{
    arrive_ahead_of_a_long_task(10);
    run_ms(15);
    assert_all_lent();
}

static void two_long_tasks_share_the_one_cpu_that_can_be_held(void **state)
{
    arrive(2, 2000);
    arrive(40, 100);
    wait_ms(20);
    assert_true(engine_was_held(seen.engine, 0) && engine_was_held(seen.engine, 1));
    assert_int_equal(seen.cpu[0], seen.cpu[1]);
    assert_true(seen.lent[!seen.cpu[0]]);
}

static void a_plan_that_is_trusted_again_takes_over_from_the_launcher(void **state)
{
    skewed_burst();
    end(0, 600);
    end(1, 30);
    arrive_ahead_of_a_long_task(2);
    arrive(1, 100000); /* the errors say nothing of so long a task */
    wait_ms(0);
    assert_int_equal(cpus_count(engine_view(seen.engine).lent), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_cpu_is_cleared_of_any_number_of_small_tasks_without_a_migration),
        TEST(a_task_is_small_up_to_the_threshold_of_the_paper),
        TEST(a_large_task_that_makes_way_is_a_counted_migration),
        TEST(equal_tasks_are_not_migrated_at_all),
        TEST(under_a_plan_a_small_arrival_is_placed_and_opens_no_batch),
        TEST(a_long_task_among_refills_gets_its_cpu),
        TEST(a_moments_work_beside_a_very_long_task_is_reason_to_hold),
        TEST(a_plan_outlasts_a_moment_with_a_cpu_for_every_task),
        TEST(a_large_task_does_not_wait_for_the_small_ones_to_start),
        TEST(a_task_of_the_crowd_is_held_once_little_else_is_left),
        TEST(late_in_a_long_run_of_short_jobs_the_longest_is_not_worth_a_cpu),
        TEST(nothing_is_held_until_the_long_job_that_waits_for_a_slot_has_come),
        TEST(without_lending_there_is_no_crowd),
        TEST(a_launcher_on_its_way_to_a_long_task_gets_a_cpu_until_that_is_held),
        TEST(a_launcher_that_pauses_or_is_done_gives_that_cpu_back),
        TEST(two_long_tasks_share_the_one_cpu_that_can_be_held),
        TEST(a_plan_that_is_trusted_again_takes_over_from_the_launcher),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
