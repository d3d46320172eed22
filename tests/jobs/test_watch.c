/* What a job is judged to demand, and what watching it costs. */
#include "tree.h"

static enum job_state state_after_ms(int milliseconds, int pid)
{
    pass_ms(milliseconds);
    return job_of(pid)->state;
}

static void only_the_burner_of_a_job_is_reported_and_not_its_shell(void **state)
{
    jobs_set_stakes(tree.jobs, STAKES_LOW);
    starts(1, 2, "solve");
    assert_int_equal(state_after_ms(4, 2), JOB_STARTING);
    assert_int_equal(state_after_ms(8, 2), JOB_BURNS);
    assert_int_equal(state_after_ms(2000, 2), JOB_BURNS);
    assert_true(tree.fake[2].burns > 0);
    assert_int_equal(tree.fake[1].burns, 0);
}

static void a_shell_that_keeps_forking_is_no_burner(void **state)
{
    runs(1, 0, 0.4, 0);
    for (int i = 0; i < 500; i++) {
        starts(1, 2, "true");
        pass_ms(1);
        exits(2, ENDING_SUCCESS);
    }
    assert_int_equal(job_of(1)->promotions, 0);
    assert_int_equal(jobs_view(tree.jobs).starting, 0);
}

static void a_burst_is_starting_until_each_job_burns_or_sleeps(void **state)
{
    for (int pid = 2; pid < 12; pid++) {
        starts(1, pid, "solve");
        runs(pid, 0, 0.02, 0.98);
    }
    runs(11, 0, 0, 0);
    pass_ms(70);
    assert_int_equal(jobs_view(tree.jobs).starting, 9);
    pass_ms(40);
    assert_int_equal(jobs_view(tree.jobs).starting, 0);
    assert_int_equal(job_of(11)->state, JOB_ASLEEP);
}

static void a_launcher_that_is_crowded_out_is_still_starting_jobs(void **state)
{
    starts(1, 2, "solve");
    starts(1, 3, "solve");
    pass_ms(500);
    starts(1, 4, "solve");
    runs(1, 0, 0, 1);
    pass_ms(100);
    assert_int_equal(jobs_view(tree.jobs).starting, 1);
    runs(1, 0, 0, 0);
    pass_ms(200);
    assert_int_equal(jobs_view(tree.jobs).starting, 0);
}

static void a_parent_that_burns_after_a_long_step_is_noticed_at_once(void **state)
{
    starts(1, 2, "solve");
    pass_ms(30000);
    exits(2, ENDING_SUCCESS);
    runs(1, 0, 1, 0);
    pass_ms(100);
    assert_true(tree.fake[1].burns > 0);
}

static void a_job_that_waits_its_turn_is_not_asleep(void **state)
{
    starts(1, 2, "solve");
    pass_ms(20);
    runs(2, 0, 0, 1);
    assert_int_equal(state_after_ms(3000, 2), JOB_BURNS);
}

static void a_job_that_falls_asleep_is_noticed_and_can_burn_again(void **state)
{
    starts(1, 2, "solve");
    pass_ms(100);
    runs(2, 0, 0, 0);
    assert_int_equal(state_after_ms(100, 2), JOB_ASLEEP);
    runs(2, 0, 1, 0);
    assert_int_equal(state_after_ms(100, 2), JOB_BURNS);
    assert_int_equal(state_after_ms(1000, 2), JOB_BURNS);
}

static void a_job_that_sleeps_half_the_time_waits(void **state)
{
    starts(1, 2, "poll");
    runs(2, 0, 0.5, 0);
    assert_int_equal(state_after_ms(500, 2), JOB_WAITS);
    runs(2, 0, 1, 0);
    assert_int_equal(state_after_ms(1000, 2), JOB_BURNS);
}

static void helper_threads_that_mostly_sleep_leave_a_job_narrow(void **state)
{
    starts(1, 2, "java Main");
    runs(2, 0, 0, 0);
    runs(2, 1, 0.15, 0.85);
    runs(2, 2, 0.01, 0.7); /* wakes often, and then waits in the crowd */
    runs(2, 3, 0, 0);
    assert_int_equal(state_after_ms(5000, 2), JOB_BURNS);
    assert_int_equal(job_of(2)->promotions, 1);
    assert_int_equal(jobs_find(tree.jobs, 2)->program.wide_cpu_us, 0);
}

static void threads_that_take_turns_leave_a_job_narrow(void **state)
{
    starts(1, 2, "python threads.py");
    for (size_t thread = 0; thread < THREADS; thread++)
        runs(2, thread, 0.25, 0.02);
    assert_int_equal(state_after_ms(3000, 2), JOB_BURNS);
}

static void a_job_that_turns_wide_is_seen_in_a_crowd_too(void **state)
{
    starts(1, 2, "solve");
    runs(2, 0, 0.1, 0.9);
    assert_int_equal(state_after_ms(3000, 2), JOB_BURNS);
    runs(2, 1, 0.1, 0.9);
    assert_int_equal(state_after_ms(3000, 2), JOB_WIDE);
    assert_true(jobs_find(tree.jobs, 2)->program.wide_cpu_us > 300 * MILLISECOND);
    runs(2, 1, 0, 0);
    assert_int_equal(state_after_ms(6000, 2), JOB_BURNS);
}

static void a_pipeline_is_wide_with_two_busy_stages_but_not_with_one(void **state)
{
    forks(1, 2);
    forks(1, 3);
    pipes(2, 0, 70);
    pipes(3, 70, 0);
    execs(2, "cat f");
    execs(3, "gzip");
    runs(2, 0, 0.01, 0.5);
    runs(3, 0, 0.2, 0.8);
    assert_int_equal(state_after_ms(3000, 3), JOB_BURNS);
    runs(2, 0, 0.2, 0.8);
    assert_int_equal(state_after_ms(3000, 3), JOB_WIDE);
    assert_int_equal(jobs_find(tree.jobs, 3)->program.wide_cpu_us, 0); /* no stage is wide itself */
}

static void real_time_and_hidden_jobs_are_ruled_out(void **state)
{
    starts(1, 2, "audio");
    starts(1, 3, "setuid");
    tree.fake[2].real_time = true;
    tree.fake[3].hidden = true;
    assert_int_equal(state_after_ms(500, 2), JOB_REAL_TIME);
    assert_int_equal(state_after_ms(0, 3), JOB_HIDDEN);
    assert_int_equal(tree.fake[2].burns + tree.fake[3].burns, 0);
}

static void a_sleeper_costs_one_reading_of_its_clock_every_two_seconds(void **state)
{
    pass_ms(20000);

    unsigned clocks = tree.samples[SAMPLE_CLOCK], states = tree.samples[SAMPLE_STATE];

    pass_ms(20000);
    assert_in_range(tree.samples[SAMPLE_CLOCK] - clocks, 9, 10);
    assert_int_equal(tree.samples[SAMPLE_STATE], states);
    exits(1, ENDING_SUCCESS);
    assert_int_equal(jobs_deadline(tree.jobs), NEVER);
}

static void a_process_that_only_polls_does_not_stay_starting(void **state)
{
    starts(1, 2, "poll");
    runs(2, 0, 0, 0);
    for (int i = 0; i < 2000; i++) {
        tree.fake[2].thread[0].cpu_us += 50; /* it is asleep whenever it is sampled */
        pass_ms(2);
    }
    assert_int_equal(jobs_view(tree.jobs).starting, 0);
}

static void a_change_of_nice_value_is_noticed(void **state)
{
    starts(1, 2, "solve");
    tree.fake[2].priority = 5;
    assert_int_equal(state_after_ms(12, 2), JOB_BURNS);
    assert_int_equal(job_of(2)->priority, 5);
    tree.fake[2].priority = 19;
    pass_ms(500);
    assert_int_equal(job_of(2)->priority, 19);
}

static void after_each_sleep_a_job_has_to_burn_twice_as_long(void **state)
{
    starts(1, 2, "solve");
    assert_int_equal(state_after_ms(12, 2), JOB_BURNS);
    for (int probation_ms = 20; probation_ms < 1000; probation_ms *= 2) {
        runs(2, 0, 0, 0);
        assert_int_equal(state_after_ms(200, 2), JOB_ASLEEP);
        runs(2, 0, 1, 0);
        assert_int_equal(state_after_ms(probation_ms - 1, 2), JOB_ASLEEP);
        assert_int_equal(state_after_ms(130, 2), JOB_BURNS);
    }
}

static void a_job_whose_first_thread_has_exited_is_ruled_out(void **state)
{
    starts(1, 2, "solve");
    pass_ms(20);
    tree.fake[2].leaderless = true;
    assert_int_equal(state_after_ms(500, 2), JOB_LEADERLESS);
}

static void on_a_kernel_that_counts_no_delays_a_crowd_is_not_taken_for_sleep(void **state)
{
    starts(1, 2, "solve");
    tree.fake[2].thread[0].delay_us = -1;
    runs(2, 0, 0.2, 0.75);
    assert_int_equal(state_after_ms(5000, 2), JOB_BURNS);
    assert_int_equal(job_of(2)->promotions, 1);
}

static void a_wide_job_wants_a_cpu_for_each_busy_thread_however_the_crowd_treats_them(void **state)
{
    starts(1, 2, "xz -T4");
    for (size_t thread = 0; thread < THREADS; thread++)
        runs(2, thread, thread ? 0.1 : 0.18, thread ? 0.9 : 0.82);
    assert_int_equal(state_after_ms(1000, 2), JOB_WIDE);
    assert_int_equal(job_of(2)->width, 4);
    runs(2, 3, 0.04, 0.4);
    pass_ms(5000);
    assert_int_equal(job_of(2)->width, 4);
    runs(2, 3, 0, 0);
    pass_ms(5000);
    assert_int_equal(job_of(2)->width, 3);
    for (size_t thread = 0; thread < THREADS; thread++)
        runs(2, thread, 0, 0);
    assert_int_equal(state_after_ms(200, 2), JOB_ASLEEP);
    runs(2, 0, 1, 0);
    while (state_after_ms(1, 2) == JOB_ASLEEP)
        continue;
    assert_int_equal(job_of(2)->state, JOB_WIDE);
}

/* As on a crowded CPU, where a thread's wait is not counted before it is over. */
static void a_width_holds_while_threads_wait_long_for_their_turns(void **state)
{
    starts(1, 2, "xz -T4");
    for (size_t waiting = 1; waiting < THREADS; waiting += 2) {
        for (size_t thread = 0; thread < THREADS; thread++)
            runs(2, thread, 1, 0);
        assert_int_equal(state_after_ms(2000, 2), JOB_WIDE);
        for (size_t thread = 1; thread <= waiting; thread++)
            runs(2, thread, 0, 0);
        for (int ms = 0; ms < (waiting == 1 ? 1500 : 400); ms++) {
            assert_int_equal(state_after_ms(1, 2), JOB_WIDE);
            assert_int_equal(job_of(2)->width, 4);
        }
    }
    assert_int_equal(state_after_ms(600, 2), JOB_BURNS);
}

static void brief_steps_after_a_wide_one_want_one_cpu(void **state)
{
    starts(1, 2, "xz -T2");
    runs(2, 1, 1, 0);
    assert_int_equal(state_after_ms(1000, 1), JOB_WIDE);
    for (int step = 0; step < 20; step++) {
        exits(2, ENDING_SUCCESS);
        starts(1, 2, "gzip");
        pass_ms(100);
    }
    assert_int_equal(job_of(1)->width, 1);
}

/* How often a burner is reported in its first 300 ms, and in a second once it is old. */
static void count_reports(enum stakes stakes, int pid, unsigned *young, unsigned *old)
{
    jobs_set_stakes(tree.jobs, stakes);
    starts(1, pid, "solve");
    pass_ms(300);
    *young = tree.fake[pid].burns;
    pass_ms(1000);
    tree.fake[pid].burns = 0;
    pass_ms(1000);
    *old = tree.fake[pid].burns;
}

static void in_a_crowd_a_young_job_is_sampled_often_since_its_size_may_make_a_plan(void **state)
{
    unsigned young, old;

    count_reports(STAKES_LOW, 2, &young, &old);
    assert_in_range(young, 4, 7);
    count_reports(STAKES_CROWDED, 3, &young, &old);
    assert_in_range(young, 20, 40);
    assert_in_range(old, 15, 16);
}

/* Runs so many jobs, one after another beside a long one, and returns how many of them counted. */
static int count_burners(int jobs, int milliseconds)
{
    int burners = 0;

    if (!jobs_find(tree.jobs, 2))
        starts(1, 2, "long");
    for (int i = 0; i < jobs; i++) {
        starts(1, 3, "solve");
        burners += state_after_ms(milliseconds, 3) == JOB_BURNS;
        exits(3, ENDING_SUCCESS);
    }
    return burners;
}

static void attention_to_short_jobs_is_rationed_and_longer_ones_earn_it_back(void **state)
{
    jobs_set_stakes(tree.jobs, STAKES_LOW);
    assert_int_equal(count_burners(10, 24), 10);
    assert_in_range(count_burners(400, 24), 10, 330);
    assert_int_equal(count_burners(10, 200), 10);
    assert_int_equal(count_burners(10, 24), 10);
}

static void a_crowd_has_more_credit_and_a_held_cpu_no_limit(void **state)
{
    jobs_set_stakes(tree.jobs, STAKES_CROWDED);
    assert_int_equal(count_burners(100, 18), 100);
    assert_in_range(count_burners(1000, 18), 1, 750);
    jobs_set_stakes(tree.jobs, STAKES_CONFINED);
    assert_int_equal(count_burners(100, 8), 100);
}

static void the_work_of_the_scope_has_the_jobs_that_never_counted_or_were_never_seen(void **state)
{
    int64_t before_us = jobs_read_all_clocks(tree.jobs);

    for (int i = 0; i < 50; i++) {
        starts(1, 2, "basename");
        pass_ms(1);
        exits(2, ENDING_SUCCESS);
    }
    assert_int_equal(jobs_read_all_clocks(tree.jobs) - before_us, 50 * MILLISECOND);
    tree.fake[1].children_us = 80 * MILLISECOND;
    assert_int_equal(jobs_read_all_clocks(tree.jobs) - before_us, 80 * MILLISECOND);
}

static void when_a_cpu_is_held_the_crowd_is_reported_without_waiting_for_its_turns(void **state)
{
    jobs_set_stakes(tree.jobs, STAKES_CROWDED);
    starts(1, 2, "solve");
    pass_ms(100);
    runs(2, 0, 0, 1);
    pass_ms(20);

    unsigned before = tree.fake[2].burns;

    jobs_set_stakes(tree.jobs, STAKES_CONFINED);
    pass_ms(20);
    assert_int_equal(tree.fake[2].burns, before + 1);
}

static void a_launcher_that_reaps_its_jobs_is_no_burner(void **state)
{
    starts(1, 2, "solve");
    starts(1, 3, "solve");
    pass_ms(100);
    runs(1, 0, 1, 0);
    pass_ms(15);
    assert_int_equal(job_of(1)->promotions, 0);
}

static void a_burst_gets_a_close_look_and_a_build_only_where_a_job_pays_for_it(void **state)
{
    jobs_set_stakes(tree.jobs, STAKES_CROWDED);
    for (int pid = 10; pid < 110; pid++) {
        starts(1, pid, "solve");
        runs(pid, 0, 0.02, 0.98);
    }
    pass_ms(300);
    for (int pid = 10; pid < 110; pid++) {
        assert_true(job_of(pid)->state == JOB_BURNS && !job_of(pid)->unhurried);
        exits(pid, ENDING_SUCCESS);
    }
    count_burners(50, 40);
    starts(1, 3, "solve");
    assert_int_equal(state_after_ms(100, 3), JOB_BURNS);
    assert_true(job_of(3)->unhurried);
    pass_ms(300);
    assert_false(job_of(3)->unhurried);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(only_the_burner_of_a_job_is_reported_and_not_its_shell),
        TEST(a_shell_that_keeps_forking_is_no_burner),
        TEST(a_burst_is_starting_until_each_job_burns_or_sleeps),
        TEST(a_launcher_that_is_crowded_out_is_still_starting_jobs),
        TEST(a_parent_that_burns_after_a_long_step_is_noticed_at_once),
        TEST(a_job_that_waits_its_turn_is_not_asleep),
        TEST(a_job_that_falls_asleep_is_noticed_and_can_burn_again),
        TEST(a_job_that_sleeps_half_the_time_waits),
        TEST(helper_threads_that_mostly_sleep_leave_a_job_narrow),
        TEST(threads_that_take_turns_leave_a_job_narrow),
        TEST(a_job_that_turns_wide_is_seen_in_a_crowd_too),
        TEST(a_pipeline_is_wide_with_two_busy_stages_but_not_with_one),
        TEST(real_time_and_hidden_jobs_are_ruled_out),
        TEST(a_sleeper_costs_one_reading_of_its_clock_every_two_seconds),
        TEST(a_process_that_only_polls_does_not_stay_starting),
        TEST(a_change_of_nice_value_is_noticed),
        TEST(after_each_sleep_a_job_has_to_burn_twice_as_long),
        TEST(a_job_whose_first_thread_has_exited_is_ruled_out),
        TEST(on_a_kernel_that_counts_no_delays_a_crowd_is_not_taken_for_sleep),
        TEST(a_wide_job_wants_a_cpu_for_each_busy_thread_however_the_crowd_treats_them),
        TEST(a_width_holds_while_threads_wait_long_for_their_turns),
        TEST(brief_steps_after_a_wide_one_want_one_cpu),
        TEST(in_a_crowd_a_young_job_is_sampled_often_since_its_size_may_make_a_plan),
        TEST(attention_to_short_jobs_is_rationed_and_longer_ones_earn_it_back),
        TEST(a_crowd_has_more_credit_and_a_held_cpu_no_limit),
        TEST(the_work_of_the_scope_has_the_jobs_that_never_counted_or_were_never_seen),
        TEST(when_a_cpu_is_held_the_crowd_is_reported_without_waiting_for_its_turns),
        TEST(a_launcher_that_reaps_its_jobs_is_no_burner),
        TEST(a_burst_gets_a_close_look_and_a_build_only_where_a_job_pays_for_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
