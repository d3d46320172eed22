/* Which processes make up a job. */
#include "tree.h"

#include <stdio.h>
#include <string.h>

static void stage(int parent, int pid, const char *line, uint64_t in, uint64_t out)
{
    forks(parent, pid);
    pipes(pid, in, out);
    execs(pid, line);
}

static void steps_that_follow_each_other_are_one_job_with_one_size(void **state)
{
    starts(1, 2, "prepare");
    pass_ms(100);
    exits(2, ENDING_SUCCESS);
    starts(1, 3, "solve");
    pass_ms(200);
    assert_ptr_equal(job_of(3), job_of(1));
    assert_string_equal(steps_of(1), "sh script;prepare;solve");
    exits(3, ENDING_SUCCESS);
    exits(1, ENDING_SUCCESS);
    assert_int_equal(tree.ends, 1);
    assert_int_equal(tree.ended[0].cpu_us, 300 * MILLISECOND);
}

static void a_process_with_several_children_launches_jobs(void **state)
{
    starts(1, 2, "gzip a");
    starts(1, 3, "gzip b");
    assert_ptr_not_equal(job_of(2), job_of(3));
    assert_ptr_not_equal(job_of(2), job_of(1));
    assert_int_equal(job_of(2)->pid, 2);
    assert_int_equal(job_of(2)->launcher, job_of(3)->launcher);
    assert_int_equal(job_of(3)->rank, 1);
    assert_string_equal(steps_of(2), "gzip a");
}

static void a_launcher_stays_one_when_a_single_job_is_left(void **state)
{
    starts(1, 2, "gzip a");
    starts(1, 3, "gzip b");
    exits(2, ENDING_SUCCESS);
    exits(3, ENDING_SUCCESS);
    starts(1, 4, "gzip c");
    assert_ptr_not_equal(job_of(4), job_of(1));
}

static void the_first_job_keeps_its_wrappers_like_the_later_ones(void **state)
{
    for (int pid = 2; pid < 6; pid += 2) {
        forks(1, pid);
        execs(pid, "timeout 9 env solve");
        forks(pid, pid + 1);
        execs(pid + 1, "env solve");
        execs(pid + 1, "solve");
    }
    assert_string_equal(steps_of(3), "timeout 9 env solve;env solve;solve");
    assert_string_equal(steps_of(5), "timeout 9 env solve;env solve;solve");
}

static void a_subshell_is_known_by_what_it_runs(void **state)
{
    for (int pid = 2; pid < 6; pid += 2) {
        forks(1, pid);
        starts(pid, pid + 1, "gzip f");
    }
    for (int pid = 2; pid < 6; pid += 2) {
        assert_int_equal(job_of(pid + 1)->pid, pid);
        assert_string_equal(job_of(pid)->command->arguments, "gzip");
        assert_string_equal(steps_of(pid), "+sh script;gzip f");
    }
}

static void a_pipeline_is_one_job_and_makes_no_launcher(void **state)
{
    stage(1, 2, "cat f", 0, 70);
    stage(1, 3, "sort", 70, 71);
    stage(1, 4, "gzip", 71, 0);
    assert_ptr_equal(job_of(4), job_of(1));
    assert_false(jobs_find(tree.jobs, 1)->launcher);
}

static void stages_join_in_whatever_order_they_exec(void **state)
{
    static const int orders[][3] = {{0, 1, 2}, {0, 2, 1}, {1, 0, 2},
                                    {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};

    for (int i = 0, first = 2; i < 6; i++, first += 3) {
        for (int k = 0; k < 3; k++) {
            forks(1, first + k);
            pipes(first + k, k > 0 ? first + k : 0, k < 2 ? first + k + 1 : 0);
        }
        for (int k = 0; k < 3; k++)
            execs(first + orders[i][k], "filter");
    }
    for (int first = 2; first < 20; first += 3) {
        assert_int_equal(job_of(first)->pid, first);
        assert_int_equal(job_of(first + 1)->pid, first);
        assert_int_equal(job_of(first + 2)->pid, first);
    }
    assert_int_equal(tree.ends, 0);
}

static void a_stage_that_never_execs_joins_once_it_has_run(void **state)
{
    starts(1, 2, "other");
    stage(1, 3, "cat f", 0, 70);
    forks(1, 4);
    pipes(4, 70, 0);
    runs(4, 0, 1, 0);
    pass_ms(10);
    assert_ptr_equal(job_of(4), job_of(3));
    assert_ptr_not_equal(job_of(4), job_of(2));
}

/* As after `exec < <(find) > >(tee log)`, with one job between the two. */
static void a_pipe_that_all_inherited_joins_nothing(void **state)
{
    pipes(1, 60, 61);
    execs(1, "sh script");
    starts(1, 2, "gzip a");
    stage(1, 3, "find", 0, 60);
    stage(1, 4, "tee log", 61, 0);
    starts(1, 5, "gzip b");
    for (int pid = 3; pid <= 5; pid++)
        assert_ptr_not_equal(job_of(2), job_of(pid));
    assert_int_not_equal(jobs_find(tree.jobs, 2)->pipeline, jobs_find(tree.jobs, 3)->pipeline);
    assert_false(jobs_find(tree.jobs, 3)->serves_several ||
                 jobs_find(tree.jobs, 4)->serves_several);
}

static void children_that_each_write_to_their_parent_are_jobs(void **state)
{
    stage(1, 2, "gzip a", 0, 70);
    stage(1, 3, "gzip b", 0, 71);
    assert_ptr_not_equal(job_of(2), job_of(3));
}

static void a_pipeline_remembers_a_stage_that_has_ended(void **state)
{
    stage(1, 2, "cat f", 0, 70);
    stage(1, 3, "xz", 70, 0);
    exits(2, ENDING_SUCCESS);
    starts(1, 4, "other");
    assert_string_equal(steps_of(3), "cat f;xz");
}

static void a_pipeline_ends_as_its_last_stage_does(void **state)
{
    starts(1, 2, "other");
    stage(1, 3, "yes", 0, 70);
    stage(1, 4, "head", 70, 0);
    exits(4, ENDING_SUCCESS);
    exits(3, ENDING_SIGNAL);
    assert_int_equal(tree.ends, 1);
    assert_int_equal(tree.ended[0].ending, ENDING_SUCCESS);
}

static void a_job_that_starts_several_is_given_up_for_them(void **state)
{
    starts(1, 2, "solve a");
    pass_ms(50);
    assert_int_equal(job_of(1)->state, JOB_BURNS);
    steps_of(1);
    starts(1, 3, "solve b");
    assert_int_equal(tree.ends, 1);
    assert_int_equal(tree.ended[0].how, JOB_DIVIDED);
    assert_string_equal(steps_of(2), "solve a");
    pass_ms(30);
    assert_int_equal(job_of(1)->state, JOB_ASLEEP);
    assert_int_equal(job_of(2)->state, JOB_BURNS);
    assert_int_equal(job_of(3)->state, JOB_BURNS);
}

static void jobs_started_through_a_double_fork_are_told_apart(void **state)
{
    for (int pid = 2; pid < 8; pid += 2) {
        forks(1, pid);
        starts(pid, pid + 1, "solve");
        exits(pid, ENDING_SUCCESS);
    }
    assert_ptr_not_equal(job_of(3), job_of(5));
    assert_ptr_not_equal(job_of(5), job_of(7));
    assert_ptr_not_equal(job_of(3), job_of(1));
}

static void a_job_lasts_until_its_last_process_ends(void **state)
{
    starts(1, 2, "other");
    starts(1, 3, "daemon");
    forks(3, 4);
    exits(3, ENDING_SUCCESS);
    assert_int_equal(tree.ends, 0);
    assert_int_equal(job_of(4)->pid, 3);
    exits(4, ENDING_SUCCESS);
    assert_int_equal(tree.ends, 1);
}

static void children_that_were_never_seen_count_once(void **state)
{
    starts(1, 2, "step");
    pass_ms(100);
    exits(2, ENDING_SUCCESS);
    tree.fake[1].children_us = 130 * MILLISECOND;
    exits(1, ENDING_SUCCESS);
    assert_int_equal(tree.ended[0].cpu_us, 130 * MILLISECOND);
}

static void a_daemon_is_no_part_of_what_it_starts(void **state)
{
    found(0, 10, "cron");
    starts(10, 11, "backup");
    assert_true(job_of(10)->adopted);
    assert_false(job_of(11)->adopted);
    assert_int_equal(job_of(11)->pid, 11);
}

static void a_found_process_begins_a_new_job_at_its_exec(void **state)
{
    found(0, 10, "init");
    runs(10, 0, 1, 0);
    pass_ms(1);
    execs(10, "backup");
    pass_ms(100);
    assert_false(job_of(10)->adopted);
    assert_string_equal(steps_of(10), "backup");
    exits(10, ENDING_SUCCESS);
    assert_int_equal(tree.ended[0].cpu_us, 100 * MILLISECOND);
}

static void a_reused_pid_is_another_process(void **state)
{
    starts(1, 2, "gzip a");
    starts(1, 3, "gzip b");
    jobs_observe(tree.jobs,
                 &(struct observation){.type = OBSERVED_FORK, .id = {2, 99}, .parent = 1});
    assert_int_equal(tree.ends, 1);
    assert_int_equal(tree.ended[0].how, JOB_LOST);
    exits(2, ENDING_SUCCESS); /* of its earlier user */
    assert_int_equal(jobs_find(tree.jobs, 2)->id.start_ticks, 99);
}

static void an_endless_run_of_steps_keeps_its_first_and_latest(void **state)
{
    char line[16];

    for (int i = 0; i < 300; i++) {
        snprintf(line, sizeof line, "step %d", i);
        starts(1, 2, line);
        exits(2, ENDING_SUCCESS);
    }

    const char *steps = steps_of(1);

    assert_true(strlen(steps) < 300);
    assert_non_null(strstr(steps, "sh script;step 0;"));
    assert_non_null(strstr(steps, ";step 299"));
}

static void the_jobs_of_a_step_do_not_count_again_in_the_script_that_ran_it(void **state)
{
    forks(1, 2);
    execs(2, "make -j");
    starts(2, 3, "cc a");
    starts(2, 4, "cc b");
    pass_ms(100);
    for (int pid = 4; pid > 1; pid--)
        exits(pid, ENDING_SUCCESS);
    starts(1, 5, "solve");
    pass_ms(50);
    exits(5, ENDING_SUCCESS);
    tree.fake[1].children_us = 250 * MILLISECOND;
    exits(1, ENDING_SUCCESS);
    assert_int_equal(tree.ended[tree.ends - 1].cpu_us, 50 * MILLISECOND);
}

static void a_stage_that_is_gone_before_its_pipes_are_read_makes_no_launcher(void **state)
{
    forks(1, 2);
    stage(1, 3, "gzip", 70, 0);
    tree.fake[2].alive = false; /* the events lag behind */
    forks(2, 4);
    exits(4, ENDING_SUCCESS);
    exits(2, ENDING_SUCCESS);
    assert_ptr_equal(job_of(3), job_of(1));
}

static void stages_that_wait_long_for_their_first_turn_make_no_launcher(void **state)
{
    forks(1, 2);
    forks(1, 3);
    runs(2, 0, 0, 1);
    runs(3, 0, 0, 1);
    pass_ms(300);
    pipes(2, 0, 70);
    pipes(3, 70, 0);
    execs(2, "cat f");
    execs(3, "gzip");
    assert_ptr_equal(job_of(3), job_of(1));
}

static void a_stage_that_works_before_it_sets_its_pipes_up_joins_at_its_exec(void **state)
{
    starts(1, 2, "other");
    stage(1, 3, "cat f", 0, 70);
    forks(1, 4);
    runs(4, 0, 0.5, 0);
    pass_ms(8);
    pipes(4, 70, 0);
    execs(4, "gzip");
    assert_ptr_equal(job_of(4), job_of(3));
}

static void a_step_with_a_process_substitution_makes_no_launcher(void **state)
{
    stage(1, 2, "zcat f", 0, 70);
    starts(1, 3, "solve /dev/fd/63");
    assert_ptr_equal(job_of(3), job_of(1));
}

static void steps_that_write_to_a_logger_in_turn_are_one_job(void **state)
{
    stage(1, 2, "tee log", 70, 0);
    stage(1, 3, "prepare", 0, 70);
    exits(3, ENDING_SUCCESS);
    stage(1, 4, "date", 0, 71); /* $(date) */
    exits(4, ENDING_SUCCESS);
    stage(1, 5, "solve", 0, 70);
    assert_ptr_equal(job_of(5), job_of(1));
}

static void jobs_that_all_write_to_one_logger_are_told_apart(void **state)
{
    stage(1, 2, "tee log", 70, 0);
    stage(1, 3, "cat a", 0, 71);
    stage(1, 4, "gzip", 71, 70);
    stage(1, 5, "solve b", 0, 70);
    stage(1, 6, "solve c", 0, 70);
    assert_int_equal(job_of(4)->pid, 3);
    assert_int_equal(job_of(5)->pid, 5);
    assert_int_equal(job_of(6)->pid, 6);
    for (int pid = 3; pid < 7; pid++)
        exits(pid, ENDING_SUCCESS);
    assert_int_equal(tree.ends, 3);
    stage(1, 7, "solve d", 0, 70);
    assert_int_equal(job_of(7)->pid, 7);
}

static void jobs_that_all_inherit_the_list_of_their_loop_are_told_apart(void **state)
{
    starts(1, 2, "other");
    starts(1, 3, "other");
    stage(1, 4, "find", 0, 70);
    stage(1, 5, "solve a", 70, 0);
    runs(5, 0, 1, 0);
    pass_ms(20);
    steps_of(5);
    stage(1, 6, "solve b", 70, 0);
    assert_int_equal(job_of(5)->pid, 5);
    assert_int_equal(job_of(6)->pid, 6);
    assert_string_equal(steps_of(5), "solve a");
}

static void what_a_process_did_before_its_new_job_stays_out_of_any_job_that_it_joins(void **state)
{
    found(0, 10, "tee log");
    pipes(10, 70, 0);
    execs(10, "tee log");
    found(0, 11, "sh");
    runs(11, 0, 1, 0);
    pass_ms(50);
    pipes(11, 0, 70);
    execs(11, "solve a");
    stage(0, 12, "solve b", 0, 70);
    assert_int_equal(job_cpu_us(job_of(10)), 0);
    assert_int_equal(job_cpu_us(job_of(11)), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(steps_that_follow_each_other_are_one_job_with_one_size),
        TEST(a_process_with_several_children_launches_jobs),
        TEST(a_launcher_stays_one_when_a_single_job_is_left),
        TEST(the_first_job_keeps_its_wrappers_like_the_later_ones),
        TEST(a_subshell_is_known_by_what_it_runs),
        TEST(a_pipeline_is_one_job_and_makes_no_launcher),
        TEST(stages_join_in_whatever_order_they_exec),
        TEST(a_stage_that_never_execs_joins_once_it_has_run),
        TEST(a_pipe_that_all_inherited_joins_nothing),
        TEST(children_that_each_write_to_their_parent_are_jobs),
        TEST(a_pipeline_remembers_a_stage_that_has_ended),
        TEST(a_pipeline_ends_as_its_last_stage_does),
        TEST(a_job_that_starts_several_is_given_up_for_them),
        TEST(jobs_started_through_a_double_fork_are_told_apart),
        TEST(a_job_lasts_until_its_last_process_ends),
        TEST(children_that_were_never_seen_count_once),
        TEST(a_daemon_is_no_part_of_what_it_starts),
        TEST(a_found_process_begins_a_new_job_at_its_exec),
        TEST(a_reused_pid_is_another_process),
        TEST(an_endless_run_of_steps_keeps_its_first_and_latest),
        TEST(the_jobs_of_a_step_do_not_count_again_in_the_script_that_ran_it),
        TEST(a_stage_that_is_gone_before_its_pipes_are_read_makes_no_launcher),
        TEST(stages_that_wait_long_for_their_first_turn_make_no_launcher),
        TEST(a_stage_that_works_before_it_sets_its_pipes_up_joins_at_its_exec),
        TEST(a_step_with_a_process_substitution_makes_no_launcher),
        TEST(steps_that_write_to_a_logger_in_turn_are_one_job),
        TEST(jobs_that_all_write_to_one_logger_are_told_apart),
        TEST(jobs_that_all_inherit_the_list_of_their_loop_are_told_apart),
        TEST(what_a_process_did_before_its_new_job_stays_out_of_any_job_that_it_joins),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
