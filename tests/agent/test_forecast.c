/* What a dry-run predicts, and the latency quantiles. */
#include "scratch.h"

#include "report/forecast.h"
#include "report/latency.h"

static struct forecast forecast;

/* Twelve tasks of 0.15 s and one of 1.8 s on two CPUs, as fair sharing runs them. */
static void run_burst(int short_beside_long, bool lends)
{
    forecast = (struct forecast){.predicts = true, .lends = lends, .cpus = {{3}}};
    for (int i = 0; i < 12; i++)
        forecast_add(&forecast, &(struct measured_task){0, 975000, 150000, i < short_beside_long});
    forecast_add(&forecast, &(struct measured_task){0, 2625000, 1800000, 1});
    forecast_close_period(&forecast);
}

static void a_good_plan_saves_the_gap_to_the_limit(void **state)
{
    run_burst(0, true);
    assert_int_equal(forecast.busy_us, 2625000);
    assert_int_equal(forecast.limit_us, 1800000);
    assert_in_range(forecast.saved_us, 824000, 826000);
}

static void a_bad_plan_costs_time_unless_cpus_are_lent(void **state)
{
    run_burst(12, false);
    assert_in_range(-forecast.saved_us, 974000, 976000);
    run_burst(12, true);
    assert_in_range(forecast.saved_us + 1000, 0, 2000);
}

/* Three short tasks have one lane, and a long task has the other. */
static int64_t saved_by_lanes(bool never_held)
{
    forecast = (struct forecast){.predicts = true, .lends = true};
    cpus_parse("7,4000", &forecast.cpus);
    for (int i = 0; i < 3; i++)
        forecast_add(&forecast, &(struct measured_task){0, 2000000, 1000000, 4000, never_held});
    forecast_add(&forecast, &(struct measured_task){0, 5000000, 4000000, 7, never_held});
    forecast_close_period(&forecast);
    return forecast.saved_us;
}

static void lanes_that_were_never_held_change_nothing(void **state)
{
    assert_in_range(saved_by_lanes(true) + 10, 0, 20);
    assert_in_range(saved_by_lanes(false), 999990, 1000010);
}

/* The same burst as on two CPUs, whose long task was held. */
static void under_a_quota_the_limit_and_the_saving_are_those_of_its_cpus(void **state)
{
    forecast = (struct forecast){.predicts = true, .lends = true};
    forecast_event(&forecast, &(struct event){EVENT_CPUS, .cpus = &(struct cpus){{0xffff}}});
    forecast_event(&forecast, &(struct event){EVENT_HOST, .offer = &(struct offer){.quota = 2000}});
    for (int i = 0; i < 12; i++)
        forecast_add(&forecast, &(struct measured_task){0, 975000, 150000, 0, true});
    forecast_add(&forecast, &(struct measured_task){0, 2625000, 1800000, 1});
    forecast_close_period(&forecast);
    assert_int_equal(forecast.limit_us, 1800000);
    assert_in_range(forecast.saved_us, 824000, 826000);
}

static void quantiles_are_right_to_five_percent(void **state)
{
    struct latency latency = {0};

    for (int64_t delay_us = 1; delay_us <= 10000; delay_us++)
        latency_add(&latency, delay_us);
    assert_in_range(latency_quantile(&latency, 0.5), 4750, 5250);
    assert_in_range(latency_quantile(&latency, 0.99), 9400, 10400);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_good_plan_saves_the_gap_to_the_limit),
        TEST(a_bad_plan_costs_time_unless_cpus_are_lent),
        TEST(lanes_that_were_never_held_change_nothing),
        TEST(under_a_quota_the_limit_and_the_saving_are_those_of_its_cpus),
        TEST(quantiles_are_right_to_five_percent),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
