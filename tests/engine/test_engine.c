/* The engine, one event at a time. */
#include "driver.h"

#include "engine/even.h"

static void the_long_task_gets_a_cpu_of_its_own(void **state)
{
    skewed_burst();
    for (int task = 0; task < 12; task++)
        assert_true(seen.in_crowd[task]);
    assert_int_equal(seen.outcome.makespan_us, 1800 * MILLISECOND);
    assert_int_equal(seen.outcome.migrations, seen.count[ACTION_MIGRATE]);
    assert_holds_only(12);
}

static void a_batch_closes_after_a_quiet_gap(void **state)
{
    assert_int_equal(engine_deadline(seen.engine), NEVER);
    arrive(3, 100);
    wait_ms(19);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 0);
    wait_ms(1);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
    assert_int_equal(engine_view(seen.engine).open_tasks, 0);
}

static void a_batch_that_is_never_quiet_closes_at_its_age(void **state)
{
    for (int i = 0; i < 10; i++) {
        assert_int_equal(seen.count[ACTION_BOUNDARY], 0);
        arrive(1, 100);
        wait_ms(10);
    }
    assert_int_equal(seen.outcome.tasks, 10);
}

static void a_new_batch_starts_on_the_cpu_with_the_least_backlog(void **state)
{
    arrive(1, 5000);
    wait_ms(20);
    arrive(1, 100);
    assert_int_not_equal(seen.cpu[1], seen.cpu[0]);
}

static void refinement_counts_only_the_work_that_is_left(void **state)
{
    arrive(1, 1000);
    wait_ms(20);
    feed((struct event){.type = EVENT_PROGRESS, .task = 0, .cpu_us = 900 * MILLISECOND});
    arrive(3, 100);
    wait_ms(20);
    assert_int_equal(seen.outcome.makespan_us, 200 * MILLISECOND);
}

static void a_task_that_ended_is_not_migrated(void **state)
{
    arrive(4, 100);
    for (uint64_t task = 0; task < 4; task++)
        end(task, 1);
    wait_ms(20);
    assert_int_equal(seen.outcome.tasks, 4);
    assert_int_equal(seen.count[ACTION_MIGRATE], 0);
}

static void an_idle_cpu_is_lent_until_a_plan_holds_it(void **state)
{
    skewed_burst();
    end(12, 1800);
    assert_all_lent();
    wait_ms(5000);
    arrive(1, 1800);
    wait_ms(0);
    assert_all_lent();
    wait_ms(20);
    assert_holds_only(13);
}

static void every_cpu_is_lent_where_lanes_gain_nothing(void **state)
{
    arrive(8, 100);
    wait_ms(20);
    assert_true(seen.lent[0] && seen.lent[1]);
}

static void every_cpu_is_lent_once_the_estimates_prove_wrong(void **state)
{
    skewed_burst();
    end(0, 300);
    end(1, 300);
    assert_holds_only(12); /* off, but all by the same factor */
    end(2, 1500);
    assert_true(seen.lent[0] && seen.lent[1]);
}

static void nothing_is_lent_when_lending_is_off(void **state)
{
    struct settings settings = settings_default();

    settings.lend = false;
    feed((struct event){.type = EVENT_SETTINGS, .settings = &settings});
    arrive(1, 100);
    wait_ms(20);
    assert_int_equal(seen.count[ACTION_LEND], 0);
}

static void a_failed_action_releases_the_task(void **state)
{
    arrive(1, 100);
    feed((struct event){.type = EVENT_FAILED, .task = 0, .reason = "refused"});
    assert_int_equal(seen.count[ACTION_RELEASE], 1);
    assert_int_equal(engine_view(seen.engine).live_tasks, 0);
    assert_int_equal(engine_lane(seen.engine, 0).load_us, 0);
}

static void new_cpus_release_every_task_and_may_have_gaps(void **state)
{
    arrive(3, 100);
    set_cpus("5,9");
    assert_int_equal(seen.count[ACTION_RELEASE], 3);
    assert_int_equal(seen.count[ACTION_MIGRATE], 0);
    arrive(2, 100);
    wait_ms(20);
    assert_true((seen.cpu[3] == 5 || seen.cpu[3] == 9) && seen.lent[5] && seen.lent[9]);
}

static void senseless_events_are_refused_and_change_nothing(void **state)
{
    struct event unknown = {.type = EVENT_END, .task = 7};
    struct event huge = {.type = EVENT_ARRIVE, .size_us = INT64_MAX};

    assert_int_equal(engine_feed(seen.engine, &unknown), -EINVAL);
    assert_int_equal(engine_feed(seen.engine, &huge), -EOVERFLOW);
    assert_int_equal(engine_view(seen.engine).arrivals, 0);
    assert_int_equal(engine_deadline(seen.engine), NEVER);
}

static void refinement_evens_out_the_machines_below_the_longest_task(void **state)
{
    const int64_t size[] = {100, 40, 40, 5, 5};
    const uint32_t machine[] = {0, 1, 1, 2, 2};
    uint32_t plan[] = {0, 1, 1, 2, 2};

    assert_int_equal(
        refine_evenly(&(struct ek_schedule){3, 5, size, machine}, (struct moves){12, 12}, plan), 0);
    assert_int_not_equal(plan[1], plan[2]);
    assert_int_not_equal(plan[3], plan[4]);
    for (int task = 1; task < 5; task++)
        assert_int_not_equal(plan[task], plan[0]);
}

static int moves_made(uint64_t enough, int64_t *makespan)
{
    const int64_t size[] = {400, 300, 200, 90, 350, 250, 190};
    const uint32_t machine[] = {0, 0, 0, 0, 1, 1, 1};
    uint32_t plan[] = {0, 0, 0, 0, 1, 1, 1};
    int moves = 0;

    assert_int_equal(
        refine_evenly(&(struct ek_schedule){2, 7, size, machine}, (struct moves){8, enough}, plan),
        0);
    assert_int_equal(ek_makespan(&(struct ek_schedule){2, 7, size, plan}, makespan), 0);
    for (int task = 0; task < 7; task++)
        moves += plan[task] != machine[task];
    return moves;
}

static void a_small_batch_spends_more_moves_only_for_a_real_gain(void **state)
{
    int64_t makespan;

    assert_int_equal(moves_made(8, &makespan), 3);
    assert_int_equal(makespan, 890);
    assert_int_equal(moves_made(1, &makespan), 1);
    assert_int_equal(makespan, 900);
    assert_int_equal(moves_made(0, &makespan), 3); /* staying would give 990 */
    assert_int_equal(makespan, 890);
}

static void many_cpus_hold_one_for_one_long_task(void **state)
{
    set_cpus("0-7");
    arrive(48, 150);
    arrive(1, 1800);
    wait_ms(20);
    assert_holds_only(48);
}

static void an_underestimated_long_task_still_has_its_cpu_to_itself(void **state)
{
    arrive(12, 150);
    arrive(1, 1100);
    wait_ms(20);
    assert_holds_only(12);
}

static void sizes_that_differ_only_by_noise_hold_nothing(void **state)
{
    arrive(1, 140);
    arrive(1, 90);
    arrive(1, 80);
    wait_ms(20);
    assert_all_lent();
}

static void a_gain_of_a_few_milliseconds_holds_nothing(void **state)
{
    arrive(12, 1);
    arrive(1, 12);
    wait_ms(20);
    assert_all_lent();
}

static void a_long_task_that_arrives_alone_beside_short_ones_is_held(void **state)
{
    arrive(3, 3600000);
    wait_ms(200);
    arrive(1, 36000000);
    wait_ms(20);
    assert_false(seen.lent[seen.cpu[3]]);
}

static void held_tasks_that_end_far_too_soon_end_the_plan(void **state)
{
    set_cpus("0-3");
    arrive(24, 150);
    arrive(2, 1800);
    wait_ms(20);
    assert_false(seen.lent[seen.cpu[24]] || seen.lent[seen.cpu[25]]);
    end(24, 150);
    assert_all_lent();
}

static void starting_jobs_keep_a_batch_open(void **state)
{
    feed((struct event){.type = EVENT_STARTING, .count = 5});
    for (int i = 0; i < 5; i++) {
        arrive(1, 100);
        run_ms(60);
    }
    assert_int_equal(seen.count[ACTION_BOUNDARY], 0);
    feed((struct event){.type = EVENT_STARTING});
    wait_ms(0);
    assert_int_equal(seen.outcome.tasks, 5);
}

static void a_steady_stream_still_gets_boundaries(void **state)
{
    feed((struct event){.type = EVENT_STARTING, .count = 1});
    for (int i = 0; i < 20; i++) {
        arrive(1, 100);
        run_ms(50);
    }
    assert_int_equal(seen.count[ACTION_BOUNDARY], 2);
}

static void an_explicit_batch_age_holds_while_jobs_are_starting(void **state)
{
    set("batch-age", "100ms");
    feed((struct event){.type = EVENT_STARTING, .count = 1});
    arrive(1, 100);
    assert_int_equal(engine_deadline(seen.engine), 100 * MILLISECOND);
}

static void a_returning_job_changes_its_cpu_only_at_a_boundary(void **state)
{
    set("lend", "no");
    for (int i = 0; i < 2; i++)
        feed((struct event){
            .type = EVENT_ARRIVE, .size_us = SECOND, .reason = "test", .returns = true, .cpu = 1});
    assert_int_equal(seen.cpu[0] + seen.cpu[1], 2);
    wait_ms(20);
    assert_int_equal(seen.cpu[0] + seen.cpu[1], 1);
    assert_int_equal(seen.outcome.migrations, 1);
    feed((struct event){.type = EVENT_ARRIVE, .size_us = SECOND, .returns = true, .cpu = 9});
    assert_in_range(seen.cpu[2], 0, 1);
}

static void a_task_past_its_estimate_is_expected_to_overrun_as_much_again(void **state)
{
    arrive(1, 100);
    feed((struct event){.type = EVENT_PROGRESS, .task = 0, .cpu_us = 400 * MILLISECOND});
    assert_int_equal(engine_lane(seen.engine, seen.cpu[0]).load_us, 300 * MILLISECOND);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_long_task_gets_a_cpu_of_its_own),
        TEST(a_batch_closes_after_a_quiet_gap),
        TEST(a_batch_that_is_never_quiet_closes_at_its_age),
        TEST(a_new_batch_starts_on_the_cpu_with_the_least_backlog),
        TEST(refinement_counts_only_the_work_that_is_left),
        TEST(a_task_that_ended_is_not_migrated),
        TEST(an_idle_cpu_is_lent_until_a_plan_holds_it),
        TEST(every_cpu_is_lent_where_lanes_gain_nothing),
        TEST(every_cpu_is_lent_once_the_estimates_prove_wrong),
        TEST(nothing_is_lent_when_lending_is_off),
        TEST(a_failed_action_releases_the_task),
        TEST(new_cpus_release_every_task_and_may_have_gaps),
        TEST(senseless_events_are_refused_and_change_nothing),
        TEST(refinement_evens_out_the_machines_below_the_longest_task),
        TEST(a_small_batch_spends_more_moves_only_for_a_real_gain),
        TEST(many_cpus_hold_one_for_one_long_task),
        TEST(an_underestimated_long_task_still_has_its_cpu_to_itself),
        TEST(sizes_that_differ_only_by_noise_hold_nothing),
        TEST(a_gain_of_a_few_milliseconds_holds_nothing),
        TEST(a_long_task_that_arrives_alone_beside_short_ones_is_held),
        TEST(held_tasks_that_end_far_too_soon_end_the_plan),
        TEST(starting_jobs_keep_a_batch_open),
        TEST(a_steady_stream_still_gets_boundaries),
        TEST(an_explicit_batch_age_holds_while_jobs_are_starting),
        TEST(a_returning_job_changes_its_cpu_only_at_a_boundary),
        TEST(a_task_past_its_estimate_is_expected_to_overrun_as_much_again),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
