/* What a launcher's order saved, and the line that says so. Times are in milliseconds. */
#include "tests/unit.h"

#include "saving/listed.h"

#include <math.h>

static struct listed listed;

static void ran(uint64_t place, int64_t start_ms, int64_t end_ms, int64_t cpu_ms, bool sleeps)
{
    listed_add(&listed, &(struct measured_job){start_ms * 1000, end_ms * 1000, cpu_ms * 1000,
                                               sleeps ? (end_ms - start_ms - cpu_ms) * 1000 : 0,
                                               .queued = true, .id = place});
}

/* On two CPUs. */
static struct saving compare(uint32_t slots, bool differs)
{
    struct model model = {.cpus = {{3}}, .slots = slots, .lends = true};
    struct saving saving;

    listed.differs = differs;
    listed_compare(&listed, &model, false, &saving);
    listed_clear(&listed);
    return saving;
}

#define assert_saved(saving, ms) assert_at_most(fabs((double)(saving).saved_us / 1000 - (ms)), 2)

/* The long job is listed last and starts first. Each job runs at this part of a CPU. */
static void run_long_first(double speed, bool sleep)
{
    int64_t short_ms = llround(200 / speed);

    ran(13, 0, 12 * short_ms, sleep ? 0 : 2400, sleep);
    for (int i = 0; i < 12; i++)
        ran((uint64_t)i + 1, i * short_ms, (i + 1) * short_ms, sleep ? 0 : 200, sleep);
}

static void the_long_job_first_saves_the_time_that_it_would_have_waited(void **state)
{
    run_long_first(1, false);
    assert_saved(compare(2, true), 1200);
    run_long_first(1, true);
    assert_saved(compare(2, true), 1200);
}

/* As listed, the short ones take 1800, and the long one then has a CPU of its own. */
static void outside_work_is_found_from_what_the_jobs_got(void **state)
{
    run_long_first(2.0 / 3, false);
    assert_saved(compare(2, true), 1800 + 2400 - 3600);
}

static void sleepers_do_not_share_the_cpus(void **state)
{
    ran(17, 0, 1000, 0, true);
    for (int i = 0; i < 16; i++)
        ran((uint64_t)i + 1, i / 7 * 300, i / 7 * 300 + 300, 0, true);
    assert_saved(compare(8, true), 600);
}

static void three_equal_jobs_together_save_a_quarter(void **state)
{
    for (uint64_t place = 1; place <= 3; place++)
        ran(place, 0, 1500, 1000, false);
    listed.job[2].queued = false;
    assert_saved(compare(2, true), 500);
}

static void no_job_starts_before_it_is_listed(void **state)
{
    run_long_first(1, false);
    listed.job[12].ready_us = 2200000;
    listed.job[0].id = 12;
    listed.job[12].id = 13;
    assert_saved(compare(2, true), 1000);
}

static void a_worse_order_is_a_loss(void **state)
{
    for (int i = 0; i < 12; i++)
        ran((uint64_t)i + 2, i / 2 * 200, i / 2 * 200 + 200, 200, false);
    ran(1, 1200, 3600, 2400, false);

    struct saving saving = compare(2, true);

    assert_saved(saving, -1200);
    assert_int_equal(saving.why, WHY_UNKNOWN);
}

static void the_order_as_listed_costs_only_the_wait_for_a_choice(void **state)
{
    for (int i = 0; i < 12; i++)
        ran((uint64_t)i + 1, 30 + i / 2 * 200, 230 + i / 2 * 200, 200, false);

    struct saving saving = compare(2, false);

    assert_saved(saving, -30);
    assert_int_equal(saving.why, WHY_EQUAL);
}

static void there_is_no_figure_if_starts_were_held_back_or_jobs_are_missing(void **state)
{
    for (int i = 0; i < 4; i++)
        ran(4 - (uint64_t)i, i * 1000, i * 1000 + 200, 200, false);
    assert_int_equal(compare(2, true).why, DOUBT_SLOWED);
    for (size_t i = 0; i <= MEASURED_JOBS_MAX; i++)
        ran(i, (int64_t)i / 2, (int64_t)i / 2 + 1, 1, false);
    assert_int_equal(listed.omitted, 1);
    assert_int_equal(compare(2, true).why, DOUBT_TOO_MANY);
}

static void the_line_gives_a_gain_a_loss_a_reason_or_no_figure(void **state)
{
    const struct {
        struct saving saving;
        const char *line;
    } cases[] = {
        {{1800000, 823456}, "took 1.80 s, and saved about 820 ms (31%) against fair sharing"},
        {{2400000, 1200000, .as_listed = true},
         "took 2.40 s, and saved about 1.20 s (33%) against the order as listed"},
        {{2000000, 20000, WHY_EQUAL}, "took 2.00 s, and saved nothing: the jobs were about equal"},
        {{2200000, -200000, WHY_WAITED},
         "took 2.20 s, and lost about 200 ms (10%): the jobs mostly waited"},
        {{30000, -29000, WHY_BRIEF}, "took 30 ms, and lost about 29 ms: the jobs were too short"},
        {{200, -58, WHY_NO_JOBS}, "took 200 us, and saved nothing: there were no jobs"},
        {{2000000, 900000, DOUBT_CUT_SHORT},
         "took 2.00 s; the saving cannot be told: not all jobs ran to their end"},
        {{2000000, 500000, .is_predicted = true},
         "took 2.00 s as a dry-run; evenkeel would probably have saved about 500 ms (25%) against "
         "fair sharing"},
        {{2000000, 20000, WHY_EQUAL, .warm_us = 3000000},
         "took 2.00 s; long slices may have saved time, which a run with --no-slices would show; "
         "apart from them it made no difference: the jobs were about equal"},
        {{1800000, 823456, .warm_us = 3000000},
         "took 1.80 s, and saved about 820 ms (31%) against fair sharing, not counting what long "
         "slices may add"},
        {{2000000, 0, WHY_EQUAL, .is_predicted = true, .warm_us = 3000000},
         "took 2.00 s as a dry-run; long slices might save time, which only a real run shows; "
         "apart from them it would probably have made no difference: the jobs were about equal"},
        {{2000000, 20000, WHY_EQUAL, .warm_us = 50000},
         "took 2.00 s, and saved nothing: the jobs were about equal"},
    };
    char line[SAVING_TEXT_MAX];

    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_string_equal(saving_line(&cases[i].saving, line), cases[i].line);
    for (enum why why = 0; why < WHYS; why++)
        assert_non_null(saving_reason(&(struct saving){1000, 0, why}));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_long_job_first_saves_the_time_that_it_would_have_waited),
        cmocka_unit_test(outside_work_is_found_from_what_the_jobs_got),
        cmocka_unit_test(sleepers_do_not_share_the_cpus),
        cmocka_unit_test(three_equal_jobs_together_save_a_quarter),
        cmocka_unit_test(no_job_starts_before_it_is_listed),
        cmocka_unit_test(a_worse_order_is_a_loss),
        cmocka_unit_test(the_order_as_listed_costs_only_the_wait_for_a_choice),
        cmocka_unit_test(there_is_no_figure_if_starts_were_held_back_or_jobs_are_missing),
        cmocka_unit_test(the_line_gives_a_gain_a_loss_a_reason_or_no_figure),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
