/* What a period that has ended shows of its launcher, on two CPUs. Times are in milliseconds. */
#include "tests/unit.h"

#include "saving/hindsight.h"

#define LAUNCHER 9

static struct measured_job job[64];
static struct period period;
static struct foresight foresight;

static int begin(void **state)
{
    period = (struct period){.job = job, .was_crowded = true, .model.cpus = {{3}}};
    return 0;
}

static void add(int64_t start_ms, int64_t end_ms, int64_t cpu_ms)
{
    job[period.count] =
        (struct measured_job){start_ms * 1000,    end_ms * 1000,        cpu_ms * 1000,
                              .id = period.count, .launcher = LAUNCHER, .rank = period.count};
    period.model.slots = ++period.count;
}

static enum long_wait judge(uint64_t launcher)
{
    assert_int_equal(hindsight_judge(&period, hindsight_find_cap(&period), &foresight), launcher);
    return foresight.wait;
}

/* As the kernel runs a long job, twelve short ones and then one more under a cap of 13. */
static void add_capped(int64_t last_ms)
{
    add(0, 10500, 7200);
    for (int i = 0; i < 12; i++)
        add(0, 3900, 600);
    add(3900, 3900 + last_ms, last_ms);
}

static void a_long_job_that_waited_for_a_slot_is_foreseen_though_nothing_was_held(void **state)
{
    add_capped(7200);
    assert_int_equal(judge(LAUNCHER), LONG_WAITS_FOR_SLOT);
    assert_int_equal(period.model.slots, 13);
    assert_int_equal(foresight.until, 13);
}

static void a_cap_that_only_short_jobs_waited_for_teaches_nothing(void **state)
{
    add_capped(600);
    assert_int_equal(judge(0), LONG_WAITS_NOT);
    assert_true(job[13].queued && !job[12].queued);
}

static void foresight_that_has_proved_wrong_is_taken_back(void **state)
{
    add_capped(600);
    job[0].precedes_long = true;
    assert_int_equal(judge(LAUNCHER), LONG_WAITS_NOT);
}

static enum long_wait judge_loop(int64_t gap_ms, int64_t long_ms, uint64_t launcher)
{
    begin(NULL);
    for (int i = 0; i < 40; i++)
        add(i * gap_ms, 2000 + i * gap_ms, 100);
    add(40 * gap_ms, 2000 + 40 * gap_ms + long_ms, long_ms);
    return judge(launcher);
}

static void a_launcher_gets_a_cpu_only_if_it_was_busy_and_its_long_job_decided_the_end(void **state)
{
    assert_int_equal(judge_loop(10, 4000, LAUNCHER), LONG_WAITS_FOR_LAUNCHER);
    assert_int_equal(foresight.until, 40);
    assert_int_equal(judge_loop(50, 4000, 0), LONG_WAITS_NOT);
    assert_int_equal(judge_loop(10, 2000, 0), LONG_WAITS_NOT);
    assert_int_equal(judge_loop(1, 4000, 0), LONG_WAITS_NOT);
}

#define TEST(name) cmocka_unit_test_setup(name, begin)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_long_job_that_waited_for_a_slot_is_foreseen_though_nothing_was_held),
        TEST(a_cap_that_only_short_jobs_waited_for_teaches_nothing),
        TEST(foresight_that_has_proved_wrong_is_taken_back),
        TEST(a_launcher_gets_a_cpu_only_if_it_was_busy_and_its_long_job_decided_the_end),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
