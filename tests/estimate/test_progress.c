/* Offsets into sizes, and sizes onto one scale, on made-up readings. */
#include "props.h"

#include "estimate/overhead.h"
#include "estimate/progress.h"
#include "estimate/siblings.h"

#define MS MILLISECOND

static struct input_scan scan;

/* Process 1 is at `offset` in a file of 10 MB. A negative one stands for a closed file. */
static void see(struct progress *progress, int64_t cpu_ms, int64_t offset)
{
    scan.cpu_us = cpu_ms * MS;
    scan.cursor_count = offset >= 0;
    scan.cursor[0] = (struct cursor){1, 77, offset, 10 * MB};
    progress_update(progress, &scan, 10 * MB);
}

static struct progress steady_for_a_second(void)
{
    struct progress progress = {0};

    for (int64_t ms = 5; ms <= 20; ms *= 2)
        see(&progress, ms, ms * 10 * MB / 1000);
    return progress;
}

static void a_steady_reader_is_measured_after_three_scans(void **state)
{
    struct progress progress = steady_for_a_second();

    assert_near(progress.first_us, 1000 * MS);
    assert_false(progress.has_more);
}

static void start_up_does_not_count_against_the_pace(void **state)
{
    struct progress progress = {0};

    for (int64_t ms = 200; ms <= 240; ms += 20)
        see(&progress, ms, (ms - 200) * 10 * MB / 1000);
    assert_near(progress.first_us, 1200 * MS);
}

static void reading_everything_first_or_mapping_tells_nothing(void **state)
{
    static const int64_t offsets[][4] = {
        {0, 10 * MB, -1, -1}, {3 * MB, 6 * MB, 10 * MB, 10 * MB}, {0, 0, 0, 0}};

    for (size_t i = 0; i < COUNT(offsets); i++) {
        struct progress progress = {0};

        for (int j = 0; j < 4; j++) {
            see(&progress, 5 << j, offsets[i][j]);
            assert_int_equal(progress.first_us, 0);
        }
    }
}

static void a_reader_that_stalls_on_a_full_buffer_is_no_longer_believed(void **state)
{
    struct progress progress = {0};

    for (int64_t ms = 5; ms <= 20; ms *= 2)
        see(&progress, ms, ms * 400 * KB);
    see(&progress, 30, 8000 * KB);
    assert_int_equal(progress.total_us, 0);
    assert_int_equal(progress.first_us, 0);
}

static void a_pace_is_not_carried_from_a_few_bytes_to_all_the_rest(void **state)
{
    struct progress progress = {0};

    for (int64_t ms = 5; ms <= 640; ms *= 2) {
        see(&progress, ms, 40 * KB + ms);
        assert_int_equal(progress.first_us, 0);
        assert_true(progress.least_us <= 256 * ms * MS);
    }
}

static void an_offset_that_hardly_moves_gives_a_lower_bound(void **state)
{
    struct progress progress = {0};

    see(&progress, 305, MB / 10);
    assert_near(progress.least_us, 305 * MS);
    see(&progress, 325, MB / 10);
    assert_near(progress.least_us, 2300 * MS);
}

static void a_second_pass_is_noticed(void **state)
{
    struct progress progress = steady_for_a_second();

    see(&progress, 900, 9 * MB);
    for (int64_t ms = 100; ms <= 300; ms += 100)
        see(&progress, 1000 + ms, ms * 10 * MB / 1000);
    assert_true(progress.has_more);
    assert_near(progress.total_us, 2000 * MS);
}

static void a_header_is_not_work_and_later_stages_follow_a_full_pipe(void **state)
{
    struct progress progress = {0};

    scan.process_count = 3;
    scan.process[0] = (struct scanned_process){.pid = 1, .pipe_out = {5}};
    scan.process[1] = (struct scanned_process){.pid = 2, .pipe_in = 5, .pipe_out = {6}};
    scan.process[2] = (struct scanned_process){.pid = 3, .pipe_in = 6};
    see(&progress, 5, 4 * KB);
    assert_int_equal(progress.reader_count, 0);
    see(&progress, 10, 128 * KB);
    assert_int_equal(progress.reader_count, 1);
    scan.process[0].written_bytes = 128 * KB;
    see(&progress, 20, 256 * KB);
    assert_int_equal(progress.reader_count, 2);
    scan.process[1].written_bytes = 128 * KB;
    see(&progress, 40, 512 * KB);
    assert_int_equal(progress.reader_count, 3);
}

static struct siblings siblings;
static struct sibling job[13];

/* Job 0 gets `first_ms`, and the others 200 ms. */
static void launch(enum basis basis, uint8_t share, int64_t first_ms)
{
    siblings_init(&siblings);
    for (size_t i = 0; i < COUNT(job); i++) {
        job[i] = (struct sibling){.prior = {(i ? 200 : first_ms) * MS, basis, {.share = share}}};
        siblings_join(&siblings, &job[i]);
    }
}

static int64_t ms_of(size_t i)
{
    siblings_update(&siblings);
    return siblings_estimate(&siblings, &job[i]).size_us / MS;
}

static void foretell(int64_t all_ms)
{
    for (size_t i = 0; i < COUNT(job); i++)
        job[i].early_us = job[i].first_us = all_ms * MS;
}

static void expect_all_equal(void)
{
    for (size_t i = 1; i < COUNT(job); i++)
        assert_int_equal(ms_of(i), ms_of(0));
}

static void noisy_progress_leaves_equal_jobs_equal(void **state)
{
    launch(BASIS_INPUT, 0, 200);
    for (size_t i = 0; i < COUNT(job); i++) {
        job[i].first_us = (int64_t)(1500 + i * 5 % 13 * 100) * MS;
        expect_all_equal();
    }
    assert_in_range(ms_of(0), 1500, 2700);
}

static void equal_jobs_that_overrun_stay_equal(void **state)
{
    launch(BASIS_DEFAULT, 0, 200);
    for (int64_t ms = 100; ms < 5000; ms = ms * 5 / 4)
        for (size_t i = 0; i < COUNT(job); i++) {
            job[i].cpu_us = ms * MS;
            expect_all_equal();
        }
    assert_true(ms_of(0) > 4000);
}

static void a_job_that_gets_more_cpu_time_than_its_equals_is_no_longer(void **state)
{
    launch(BASIS_INPUT, 0, 200);
    job[3].cpu_us = 500 * MS;
    expect_all_equal();
}

static void a_hard_file_among_files_of_one_size_stands_out(void **state)
{
    launch(BASIS_INPUT, 0, 200);
    foretell(50);
    job[4].first_us = 600 * MS;
    assert_near(ms_of(4), 600);
    assert_near(ms_of(0), 50);
    assert_int_equal(siblings_estimate(&siblings, &job[4]).basis, BASIS_PROGRESS);
}

static void a_job_that_lags_stands_out_once_it_has_had_as_long_as_its_siblings(void **state)
{
    launch(BASIS_INPUT, 0, 200);
    foretell(200);
    for (size_t i = 0; i < COUNT(job); i++)
        job[i].cpu_us = job[i].measured_us = 25 * MS;
    job[4].first_us = job[4].early_us = 0;
    job[4].least_us = 900 * MS;
    job[4].cpu_us = 20 * MS;
    expect_all_equal();
    job[4].cpu_us = 25 * MS;
    assert_near(ms_of(4), 900);
    job[4].least_us = 30 * MS;
    expect_all_equal();
}

static void one_early_end_does_not_make_the_job_that_gets_ahead_a_long_one(void **state)
{
    launch(BASIS_INPUT, 0, 2400);
    siblings_leave(&siblings, &job[0], 100 * MS);
    job[3].cpu_us = 500 * MS;
    assert_int_equal(ms_of(3), ms_of(4));
}

static void a_hard_file_stands_out_from_siblings_too_quick_to_measure(void **state)
{
    launch(BASIS_INPUT, 0, 200);
    for (size_t i = 1; i < COUNT(job); i++)
        siblings_leave(&siblings, &job[i], 15 * MS);
    job[0].first_us = 600 * MS;
    assert_near(ms_of(0), 600);
}

static void progress_overrules_a_history_that_names_the_wrong_job(void **state)
{
    launch(BASIS_NAME, SHARE_WHOLE, 2400);
    foretell(200);
    job[4].first_us = 2400 * MS;
    assert_near(ms_of(0), 200);
    assert_near(ms_of(4), 2400);
}

static void an_easy_start_does_not_shorten_a_known_command_line(void **state)
{
    launch(BASIS_LINE, SHARE_WHOLE, 2400);
    foretell(200);
    assert_near(ms_of(0), 2400);
    job[0].cpu_us = 100 * MS;
    assert_near(ms_of(0), 200);
}

static void one_round_of_a_loop_does_not_shorten_a_known_job(void **state)
{
    launch(BASIS_NAME, SHARE_WHOLE, 2400);
    foretell(200);
    job[0].prior.row.share = sibling_share(&job[0], 2400 * MS);
    assert_int_equal(ms_of(0), 2400);
}

static void progress_does_not_shorten_a_job_that_history_never_measured(void **state)
{
    launch(BASIS_LINE, 0, 2400);
    foretell(200);
    assert_int_equal(ms_of(0), 2400);
}

static void the_long_job_stays_long_when_the_short_ones_reach_a_later_step(void **state)
{
    launch(BASIS_INPUT, 0, 2400);
    foretell(40);
    job[0].first_us = 480 * MS;
    for (size_t i = 1; i < COUNT(job); i++) {
        job[i].has_more = true;
        job[i].total_us = 300 * MS;
        assert_near(ms_of(0), 12 * ms_of(1));
    }
    assert_near(ms_of(0), 3600);
}

static void ended_siblings_rescale_the_rest(void **state)
{
    launch(BASIS_INPUT, 0, 2400);
    siblings_leave(&siblings, &job[1], 2 * MS);
    assert_int_equal(ms_of(0), 2400);
    for (size_t i = 2; i < COUNT(job); i++)
        siblings_leave(&siblings, &job[i], 600 * MS);
    assert_near(ms_of(0), 7200);
}

static void a_job_far_past_its_estimate_grows_and_a_rule_never_does(void **state)
{
    launch(BASIS_LINE, 0, 200);
    job[1].prior.basis = BASIS_RULE;
    job[0].cpu_us = job[1].cpu_us = 400 * MS;
    assert_int_equal(ms_of(0), 600);
    assert_int_equal(ms_of(1), 200);
    assert_int_equal(ms_of(2), 200);
}

static void a_job_whose_input_is_not_known_counts_as_a_usual_one(void **state)
{
    launch(BASIS_INPUT, 0, 200);
    foretell(20);
    job[0].prior = estimate_guess(0);
    job[0].first_us = 0;
    assert_near(ms_of(0), 20);
}

/* Jobs of 50 ms whose scans cost 1 ms. Returns how many got them. */
static int admit(struct overhead *overhead, int count, int at_once, int64_t from_us)
{
    int served = 0;

    for (int i = 0; i < count; i++) {
        overhead_admit(overhead, from_us + i * MS);
        if (overhead_left(overhead)) {
            overhead_spend(overhead, MS, 0);
            served++;
        }
        if (i >= at_once) {
            overhead_earn(overhead, 50 * MS);
            overhead_release(overhead);
        }
    }
    return served;
}

static void a_burst_gets_full_scans_and_a_stream_a_share_of_its_time(void **state)
{
    struct overhead overhead = {0};

    assert_in_range(admit(&overhead, 1000, 16, 0), 16, 120);
    assert_int_equal(admit(&overhead, 1000, 1000, 10 * SECOND), 1000);
}

static void the_pace_of_a_first_step_does_not_shrink_the_guess_for_a_job_of_several(void **state)
{
    for (int has_steps = 0; has_steps < 2; has_steps++) {
        launch(BASIS_INPUT, 0, 2400);
        for (size_t i = 0; i < COUNT(job); i++) {
            job[i].has_steps = has_steps;
            job[i].cpu_us = MS;
            job[i].first_us = job[i].total_us = job[i].prior.size_us / 20;
        }
        assert_int_equal(ms_of(0), has_steps ? 2400 : 120);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_steady_reader_is_measured_after_three_scans),
        cmocka_unit_test(start_up_does_not_count_against_the_pace),
        cmocka_unit_test(reading_everything_first_or_mapping_tells_nothing),
        cmocka_unit_test(a_reader_that_stalls_on_a_full_buffer_is_no_longer_believed),
        cmocka_unit_test(a_pace_is_not_carried_from_a_few_bytes_to_all_the_rest),
        cmocka_unit_test(an_offset_that_hardly_moves_gives_a_lower_bound),
        cmocka_unit_test(a_job_that_lags_stands_out_once_it_has_had_as_long_as_its_siblings),
        cmocka_unit_test(one_early_end_does_not_make_the_job_that_gets_ahead_a_long_one),
        cmocka_unit_test(a_second_pass_is_noticed),
        cmocka_unit_test(a_header_is_not_work_and_later_stages_follow_a_full_pipe),
        cmocka_unit_test(noisy_progress_leaves_equal_jobs_equal),
        cmocka_unit_test(equal_jobs_that_overrun_stay_equal),
        cmocka_unit_test(a_job_that_gets_more_cpu_time_than_its_equals_is_no_longer),
        cmocka_unit_test(a_hard_file_among_files_of_one_size_stands_out),
        cmocka_unit_test(a_hard_file_stands_out_from_siblings_too_quick_to_measure),
        cmocka_unit_test(progress_overrules_a_history_that_names_the_wrong_job),
        cmocka_unit_test(an_easy_start_does_not_shorten_a_known_command_line),
        cmocka_unit_test(one_round_of_a_loop_does_not_shorten_a_known_job),
        cmocka_unit_test(progress_does_not_shorten_a_job_that_history_never_measured),
        cmocka_unit_test(the_long_job_stays_long_when_the_short_ones_reach_a_later_step),
        cmocka_unit_test(ended_siblings_rescale_the_rest),
        cmocka_unit_test(a_job_far_past_its_estimate_grows_and_a_rule_never_does),
        cmocka_unit_test(a_job_whose_input_is_not_known_counts_as_a_usual_one),
        cmocka_unit_test(a_burst_gets_full_scans_and_a_stream_a_share_of_its_time),
        cmocka_unit_test(the_pace_of_a_first_step_does_not_shrink_the_guess_for_a_job_of_several),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
