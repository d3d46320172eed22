/* What a run saved, and what a dry-run predicts, from the events of the real engine. Times are in
 * milliseconds, and the ends are worked out by hand. */
#include "tests/unit.h"

#include "saving/forecast.h"

#include <math.h>

#define SHORT_JOBS 12
#define LONG_JOB SHORT_JOBS /* its task in the first burst */

#define assert_ms(value_us, ms) assert_at_most(fabs((double)(value_us) / 1000 - (ms)), 15)

static struct forecast forecast;
static struct engine *engine;
static int64_t now_ms, of_scope[2];

static void act(void *context, const struct action *action)
{
    forecast_action(&forecast, action);
}

static void tell(void *context, uint32_t scope, int64_t saved_us)
{
    of_scope[scope] += saved_us;
}

static void feed(struct event event)
{
    event.time_us = now_ms * 1000;
    assert_int_equal(engine_feed(engine, &event), 0);
    forecast_event(&forecast, engine, &event);
}

static void begin(const char *list, const struct offer *offer, bool lends)
{
    struct settings settings = settings_default();
    struct cpus cpus;

    settings.lend = lends;
    cpus_parse(list, &cpus);
    engine_free(engine);
    forecast_clear(&forecast);
    forecast = (struct forecast){.lends = lends, .tell = tell};
    engine = engine_new(&settings, act, NULL);
    now_ms = of_scope[0] = of_scope[1] = 0;
    feed((struct event){EVENT_CPUS, .cpus = &cpus});
    if (offer)
        feed((struct event){EVENT_HOST, .offer = offer});
}

static int begin_plain(void **state)
{
    begin("0-1", NULL, true);
    return 0;
}

static void arrive(int count, int64_t estimate_ms)
{
    for (int i = 0; i < count; i++)
        feed((struct event){EVENT_ARRIVE, .pid = 100 + (int)engine_view(engine).arrivals,
                            .size_us = estimate_ms * 1000, .reason = "command line"});
}

static void plan(void)
{
    feed((struct event){EVENT_BOUNDARY});
    feed((struct event){EVENT_TICK});
}

static void end(uint64_t first, int count, int64_t time_ms, int64_t cpu_ms)
{
    now_ms = time_ms;
    for (int i = 0; i < count; i++)
        feed((struct event){EVENT_END, .task = first + (uint64_t)i, .cpu_us = cpu_ms * 1000});
    feed((struct event){EVENT_TICK});
    if (engine_view(engine).live_tasks == 0)
        forecast_close_period(&forecast);
}

/* On two CPUs, fair sharing ends the short ones after 975 and the long one after 2625. */
static void start_burst(int64_t long_estimate_ms)
{
    arrive(SHORT_JOBS, 150);
    arrive(1, long_estimate_ms);
    plan();
}

static void finish_burst(int64_t short_end_ms, int64_t long_end_ms)
{
    uint64_t first = engine_view(engine).arrivals - SHORT_JOBS - 1;

    if (long_end_ms < short_end_ms)
        end(first + LONG_JOB, 1, long_end_ms, 1800);
    end(first, SHORT_JOBS, short_end_ms, 150);
    if (long_end_ms >= short_end_ms)
        end(first + LONG_JOB, 1, long_end_ms, 1800);
}

static void a_held_cpu_saves_the_gap_between_fair_sharing_and_the_clock(void **state)
{
    start_burst(1800);
    finish_burst(1800, 1900);
    assert_ms(forecast.saved_us, 725);
    assert_ms(forecast.busy_us, 1900);
    assert_ms(forecast.limit_us, 1800);
    assert_int_equal(forecast.predicted_us, 0);
    start_burst(1800);
    finish_burst(3700, 3700);
    assert_ms(forecast.saved_us, 725 + 825);
}

/* The longest job is among those that were taken for short. */
static void a_plan_that_ends_later_is_a_loss(void **state)
{
    start_burst(1800);
    end(LONG_JOB, 1, 1500, 1500);
    end(1, SHORT_JOBS - 1, 1650, 150);
    end(0, 1, 3300, 1800);
    assert_ms(forecast.saved_us, 2625 - 3300);
    assert_false(why_is_doubt(forecast_why(&forecast)));
}

static void without_a_hold_nothing_is_saved_or_lost_whatever_the_clock_says(void **state)
{
    start_burst(150);
    finish_burst(975, 2000);
    start_burst(150);
    finish_burst(3000, 9000);
    assert_int_equal(forecast.saved_us, 0);
    assert_false(forecast.has_held);
}

static void there_is_no_figure_for_a_delay_that_no_hold_explains(void **state)
{
    start_burst(1800);
    finish_burst(1800, 90000);
    assert_int_equal(forecast_why(&forecast), DOUBT_SLOWED);
    assert_int_equal(forecast.saved_us, 0);
}

static void there_is_no_figure_if_a_held_job_is_cut_short(void **state)
{
    start_burst(1800);
    period_cut_short(&forecast.period, 0);
    finish_burst(1800, 1800);
    assert_ms(forecast.saved_us, 825);
    start_burst(1800);
    period_cut_all_short(&forecast.period);
    finish_burst(3600, 3600);
    assert_int_equal(forecast_why(&forecast), DOUBT_CUT_SHORT);
}

static void there_is_no_figure_if_the_cpus_change_under_a_held_job(void **state)
{
    start_burst(1800);
    now_ms = 900;
    for (uint64_t task = 0; task <= LONG_JOB; task++)
        feed((struct event){EVENT_WITHDRAW, .task = task,
                            .cpu_us = task == LONG_JOB ? 900000 : 75000, .reason = "changed"});
    feed((struct event){EVENT_CPUS, .cpus = &(struct cpus){{7}}});
    assert_int_equal(forecast_why(&forecast), DOUBT_CUT_SHORT);
    assert_int_equal(forecast.saved_us, 0);
}

static void there_is_no_figure_beside_another_instance_unless_that_was_brief(void **state)
{
    for (int64_t until_ms = 100; until_ms <= 900; until_ms += 800) {
        begin("0-1", NULL, true);
        start_burst(1800);
        feed((struct event){EVENT_TAKEN, .cpus = &(struct cpus){{4}}});
        now_ms = until_ms;
        feed((struct event){EVENT_TAKEN, .cpus = &(struct cpus){{0}}});
        finish_burst(1800, 1800);
        assert_int_equal(forecast_why(&forecast) == DOUBT_PEER, until_ms == 900);
    }
}

/* It takes half of the held CPU. Under fair sharing it would have been one among 14. */
static void outside_work_that_the_host_stage_has_missed_is_not_put_down_to_us(void **state)
{
    start_burst(1800);
    finish_burst(1800, 2700);
    assert_ms(forecast.saved_us, 150 * 14 / 2.0 + 1650 - 2700);
}

static void a_job_would_have_slept_under_fair_sharing_too(void **state)
{
    start_burst(1800);
    end(0, SHORT_JOBS, 1800, 150);
    now_ms = 2200;
    feed((struct event){EVENT_END, .task = LONG_JOB, .cpu_us = 1800000, .slept_us = 400000});
    forecast_close_period(&forecast);
    assert_ms(forecast.saved_us, 825);
}

static void a_job_that_leaves_and_returns_is_one_job(void **state)
{
    forecast.period.keeps_names = true;
    start_burst(1800);
    now_ms = 600;
    feed((struct event){EVENT_WITHDRAW, .task = LONG_JOB, .cpu_us = 600000, .reason = "asleep"});
    now_ms = 700;
    feed((struct event){EVENT_ARRIVE, .pid = 100 + LONG_JOB, .size_us = 1800000, .cpu_us = 600000,
                        .reason = "command line", .returns = true,
                        .cpu = period_job(&forecast.period, LONG_JOB)->cpu});
    plan();
    end(0, SHORT_JOBS, 1700, 150);
    end(LONG_JOB + 1, 1, 1900, 1800);
    assert_int_equal(forecast.count, SHORT_JOBS + 1);
    assert_ms(forecast.saved_us, 825);
}

static void a_job_is_modelled_from_its_start_and_not_from_its_arrival(void **state)
{
    now_ms = 130;
    for (int i = 0; i <= SHORT_JOBS; i++)
        feed((struct event){EVENT_ARRIVE, .size_us = i == LONG_JOB ? 1800000 : 150000,
                            .cpu_us = 20000, .reason = "command line", .age_us = 130000});
    plan();
    finish_burst(1690, 1910);
    assert_ms(forecast.busy_us, 1910);
    assert_ms(forecast.saved_us, 715);
}

static void what_the_script_waits_for_beside_the_burst_takes_the_saving_away(void **state)
{
    start_burst(1800);
    finish_burst(1800, 1800);
    forecast_wait_for(&forecast, 0, 2000000);
    assert_ms(forecast.saved_us, 625);
    forecast_wait_for(&forecast, 2001000, 5000000);
    assert_ms(forecast.saved_us, 625);
    now_ms = 5000;
    start_burst(1800);
    finish_burst(6800, 6800);
    forecast_wait_for(&forecast, 4000000, 9000000);
    assert_ms(forecast.saved_us, 625);
    forecast_wait_for(&forecast, 0, 12000000);
    assert_int_equal(forecast.saved_us, 0);
    assert_int_equal(forecast_why(&forecast), WHY_WAITED);
}

/* Under fair sharing its first 900 take until 1725, and the rest 450 on two threads. */
static void a_job_that_turns_wide_is_narrow_until_then_and_is_no_outside_work(void **state)
{
    start_burst(1800);
    now_ms = 900;
    feed((struct event){EVENT_WIDTH, .task = LONG_JOB, .count = 2, .cpu_us = 900000});
    plan();
    now_ms = 930;
    feed((struct event){EVENT_TICK});
    feed((struct event){EVENT_HOST, .offer = &(struct offer){.outside = 2}});
    finish_burst(1790, 1800);
    assert_ms(forecast.saved_us, 975 + 750 + 450 - 1800);
}

static void beside_bound_work_fair_sharing_is_slower_by_what_that_weighs(void **state)
{
    const struct offer bound = {.busy = {{1}}};

    /* The short jobs have 12/13 of their CPU, and then 12/13 of both. */
    begin("0-1", &bound, true);
    start_burst(1800);
    finish_burst(1875, 1800);
    assert_ms(forecast.saved_us, 150 * 14 / 2.0 + 1650 - 1875);

    /* And here 12/18. */
    begin("0-1", &bound, true);
    start_burst(1800);
    finish_burst(2250, 1800);
    assert_at_most(fabs((double)forecast.saved_us / 1000 - (150 * 19 / 2.0 + 1650 - 2250)), 25);
}

/* Both threads of one core run at 0.62 until the end. The long job's work is 1800 * 0.62, of which
 * fair sharing does all but 150 * 0.62 alone on the core. */
static void cpu_time_beside_a_busy_sibling_is_worth_less(void **state)
{
    struct offer one_core = {0};

    offer_add_core(&one_core, &(struct cpus){{3}});
    begin("0-1", &one_core, true);
    start_burst(1800);
    finish_burst(1800, 1800);
    assert_true(forecast.has_held);
    assert_ms(forecast.saved_us, 975 + 1650 * 0.62 - 1800);
}

static void each_scope_gains_or_loses_by_its_own_last_job(void **state)
{
    start_burst(1800);
    period_job(&forecast.period, LONG_JOB)->scope = 1;
    finish_burst(1800, 1800);
    assert_ms(of_scope[0], -825);
    assert_ms(of_scope[1], 825);
}

static void a_dry_run_predicts_the_saving_and_saves_nothing(void **state)
{
    forecast.is_dry_run = true;
    start_burst(1800);
    finish_burst(975, 2625);
    assert_ms(forecast.predicted_us, 825);
    assert_int_equal(forecast.saved_us, 0);
    assert_int_equal(of_scope[0], 0);
    start_burst(150);
    finish_burst(2625 + 975, 2625 + 2625);
    assert_ms(forecast.predicted_us, 825);
}

static void the_model_of_a_dry_run_is_its_plan(void **state)
{
    forecast.is_dry_run = forecast.period.keeps_names = true;
    start_burst(1800);
    finish_burst(975, 2625);
    start_burst(1800);
    finish_burst(2625 + 975, 2625 + 2625);
    assert_ms(forecast.kept[LONG_JOB].model_end_us, 1800);
    assert_ms(forecast.kept[forecast.count - 1].model_end_us, 2 * 1800);
}

/* The long job shares its CPU with five or six others, and then leaves the second idle. */
static void without_lending_a_blind_plan_is_predicted_to_cost_time(void **state)
{
    begin("7,4000", NULL, false);
    forecast.is_dry_run = true;
    start_burst(150);

    uint32_t cpu = period_job(&forecast.period, LONG_JOB)->cpu;
    int beside = 0;

    for (uint64_t task = 0; task < SHORT_JOBS; task++)
        beside += period_job(&forecast.period, task)->cpu == cpu;
    finish_burst(975, 2625);
    assert_in_range(beside, 5, 6);
    assert_ms(forecast.predicted_us, 2625 - 1800 - 150 * beside);
}

static void under_a_quota_the_limit_and_the_saving_are_those_of_its_cpus(void **state)
{
    begin("0-15", &(struct offer){.quota = 2000}, true);
    forecast.is_dry_run = true;
    start_burst(1800);
    finish_burst(975, 2625);
    assert_ms(forecast.limit_us, 1800);
    assert_ms(forecast.predicted_us, 825);
}

static enum why why_of_burst(const char *cpus, const struct offer *offer, int short_jobs,
                             int64_t long_ms, int64_t end_ms)
{
    begin(cpus, offer, true);
    arrive(short_jobs + 1, 150);
    plan();
    end(0, short_jobs, end_ms / 2, 150);
    end((uint64_t)short_jobs, 1, end_ms, long_ms);
    return forecast_why(&forecast);
}

static void a_run_that_saved_nothing_says_why(void **state)
{
    assert_int_equal(why_of_burst("0-1", NULL, 12, 1800, 2625), WHY_UNKNOWN);
    assert_int_equal(why_of_burst("0-1", NULL, 12, 160, 990), WHY_EQUAL);
    assert_int_equal(why_of_burst("0-1", NULL, 40, 300, 3225), WHY_NONE_DECIDES);
    assert_int_equal(why_of_burst("0-1", NULL, 2, 500, 575), WHY_BRIEF);
    assert_int_equal(why_of_burst("0-1", &(struct offer){.outside = 1}, 12, 1800, 2700), WHY_BUSY);
    assert_int_equal(why_of_burst("0-15", NULL, 12, 1800, 1800), WHY_CPU_FOR_EACH);
    assert_int_equal(why_of_burst("0-1", NULL, 0, 1800, 1800), WHY_ONE_JOB);
    assert_int_equal(why_of_burst("3", NULL, 12, 1800, 3600), WHY_ONE_CPU);
}

static enum why why_of_capped_queue(int64_t last_ms)
{
    begin("0-1", NULL, true);
    for (uint64_t task = 0; task < 12; task += 2) {
        for (int i = 0; i < 2; i++)
            feed((struct event){EVENT_ARRIVE, .size_us = 150000});
        plan();
        end(task, 1, now_ms + 150, 150);
        end(task + 1, 1, now_ms + (task == 10 ? last_ms - 150 : 0), task == 10 ? last_ms : 150);
        now_ms++;
    }
    return forecast_why(&forecast);
}

static void a_capped_queue_is_told_to_reorder_only_if_that_would_help(void **state)
{
    assert_int_equal(why_of_capped_queue(1800), WHY_CAPPED);
    assert_int_equal(why_of_capped_queue(150), WHY_CAPPED_WELL);
}

#define TEST(name) cmocka_unit_test_setup(name, begin_plain)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_held_cpu_saves_the_gap_between_fair_sharing_and_the_clock),
        TEST(a_plan_that_ends_later_is_a_loss),
        TEST(without_a_hold_nothing_is_saved_or_lost_whatever_the_clock_says),
        TEST(there_is_no_figure_for_a_delay_that_no_hold_explains),
        TEST(there_is_no_figure_if_a_held_job_is_cut_short),
        TEST(there_is_no_figure_if_the_cpus_change_under_a_held_job),
        TEST(outside_work_that_the_host_stage_has_missed_is_not_put_down_to_us),
        TEST(there_is_no_figure_beside_another_instance_unless_that_was_brief),
        TEST(a_job_would_have_slept_under_fair_sharing_too),
        TEST(a_job_that_leaves_and_returns_is_one_job),
        TEST(a_job_is_modelled_from_its_start_and_not_from_its_arrival),
        TEST(what_the_script_waits_for_beside_the_burst_takes_the_saving_away),
        TEST(a_job_that_turns_wide_is_narrow_until_then_and_is_no_outside_work),
        TEST(beside_bound_work_fair_sharing_is_slower_by_what_that_weighs),
        TEST(cpu_time_beside_a_busy_sibling_is_worth_less),
        TEST(each_scope_gains_or_loses_by_its_own_last_job),
        TEST(a_dry_run_predicts_the_saving_and_saves_nothing),
        TEST(the_model_of_a_dry_run_is_its_plan),
        TEST(without_lending_a_blind_plan_is_predicted_to_cost_time),
        TEST(under_a_quota_the_limit_and_the_saving_are_those_of_its_cpus),
        TEST(a_run_that_saved_nothing_says_why),
        TEST(a_capped_queue_is_told_to_reorder_only_if_that_would_help),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
