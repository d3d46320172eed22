/* Ratios, budgets, and the input that the library refuses. */
#include "unit.h"

#include <math.h>
#include <string.h>

static struct outcome empty_batch(const char *policy, struct ek_ratio ratio, uint32_t machines)
{
    struct outcome outcome = outcome_of(&(struct instance){.machines = machines}, policy, ratio);

    outcome_free(&outcome);
    return (struct outcome){.ratio = outcome.ratio, .budget = outcome.budget};
}

static void alpha_m_and_mu_m_equal_table_1_of_the_paper(void **state)
{
    static const uint64_t table[][4] = {
        {2, 4, 3, 10},       {3, 15, 11, 9},        {4, 11, 8, 9},    {5, 125, 89, 8},
        {6, 137, 97, 8},     {7, 273, 193, 8},      {8, 586, 411, 8}, {9, 1863, 1303, 8},
        {10, 5029, 3517, 8}, {11, 58091, 40451, 7},
    };

    for (size_t i = 0; i < COUNT(table); i++) {
        struct outcome batch = empty_batch("profile", DEFAULT, table[i][0]);

        assert_int_equal(batch.ratio.num, table[i][1]);
        assert_int_equal(batch.ratio.den, table[i][2]);
        assert_int_equal(batch.budget, table[i][3] * table[i][0]);
    }
}

/* The paper's f_m. */
static long double f(uint32_t m, long double alpha)
{
    uint32_t k = (uint32_t)ceill((1 - 1 / alpha) * m);
    long double harmonic = 0;

    for (uint32_t i = k; i < m; i++)
        harmonic += 1.0L / i;
    return (alpha - 1) * harmonic + k * alpha / m;
}

static long double alpha_of(uint32_t m)
{
    struct ek_ratio alpha = empty_batch("profile", DEFAULT, m).ratio;

    return (long double)alpha.num / alpha.den;
}

static void alpha_m_is_exact_up_to_16_and_then_rounded_up_by_under_a_billionth(void **state)
{
    for (uint32_t m = 2; m <= EK_MAX_MACHINES; m += 1 + m / 16) {
        assert_true(f(m, alpha_of(m) + 1e-15L) > 1);
        assert_true(f(m, alpha_of(m) - (m <= 16 ? 1e-15L : 1e-9L)) < 1);
    }
}

static void alpha_m_rises_to_the_lambert_w_limit_1_4659(void **state)
{
    double w = -3, limit;

    /* W(-1/e^2) on the lower branch is the fixed point of w = -2 - ln(-w). */
    for (int i = 0; i < 100; i++)
        w = -2 - log(-w);
    limit = w / (1 + w);
    assert_int_equal(lround(limit * 1e4), 14659);
    for (uint32_t m = 2; m < 300; m++)
        assert_true(alpha_of(m) <= alpha_of(m + 1));
    assert_true(alpha_of(EK_MAX_MACHINES) < limit && alpha_of(EK_MAX_MACHINES) > limit - 1e-5);
}

static void the_budget_follows_the_policy_and_the_ratio(void **state)
{
    assert_int_equal(empty_batch(NULL, DEFAULT, 7).budget, 28);
    assert_int_equal(empty_batch("ab", (struct ek_ratio){1749, 1000}, 7).budget, 28);
    assert_int_equal(empty_batch("ab", (struct ek_ratio){7, 4}, 7).budget, 17);
    assert_int_equal(empty_batch("profile", (struct ek_ratio){3, 2}, 7).budget, 42);
    assert_int_equal(empty_batch("profile", (struct ek_ratio){2, 1}, 7).budget, 28);
    assert_int_equal(empty_batch("list", DEFAULT, 7).budget, 0);
}

static void expect_ratio(const char *text, uint64_t num, uint64_t den)
{
    struct ek_ratio ratio;

    assert_int_equal(ek_ratio_parse(text, &ratio), 0);
    assert_int_equal(ratio.num, num);
    assert_int_equal(ratio.den, den);
}

static void fractions_and_decimals_are_read_in_lowest_terms(void **state)
{
    expect_ratio("5/3", 5, 3);
    expect_ratio("14/8", 7, 4);
    expect_ratio("2", 2, 1);
    expect_ratio("1.75", 7, 4);
    expect_ratio("1.750000000000000000000000", 7, 4);
    expect_ratio("1.66666666667", 166666666667, 100000000000);
    expect_ratio("0", 0, 1);
}

static void other_text_is_not_a_ratio(void **state)
{
    static const char *const malformed[] = {"",   "/3",   "5/",  "5/0", "0/0",   "-2",   "1,75",
                                            "1.", " 1.7", "1e0", "nan", "5/3/1", "1.5/1"};
    static const char *const too_precise[] = {"1.6666666666666667", "18446744073709551618",
                                              "5/18446744073709551619", "1.00000000000000000001"};
    struct ek_ratio ratio = {9, 9};

    for (size_t i = 0; i < COUNT(malformed); i++)
        assert_int_equal(ek_ratio_parse(malformed[i], &ratio), -EINVAL);
    for (size_t i = 0; i < COUNT(too_precise); i++)
        assert_int_equal(ek_ratio_parse(too_precise[i], &ratio), -ERANGE);
    assert_true(ratio.num == 9 && ratio.den == 9);
}

static void a_bad_configuration_is_refused_with_what_is_valid(void **state)
{
    static const struct {
        struct ek_config config;
        const char *says;
    } cases[] = {
        {{"lpt", {0, 0}, 4}, "ab, profile or list"},
        {{"ab", {0, 0}, 0}, "1 to 65536"},
        {{"ab", {0, 0}, EK_MAX_MACHINES + 1}, "1 to 65536"},
        {{"ab", {166, 100}, 4}, "5/3 to 2"},
        {{"ab", {201, 100}, 4}, "5/3 to 2"},
        {{"ab", {0, 1}, 4}, "5/3 to 2"},
        {{"ab", {5, 0}, 4}, "fraction"},
        {{"ab", {UINT64_MAX, UINT64_MAX / 2 + 1}, 4}, "fraction"},
        {{"profile", {15, 11}, 4}, "at least"},
        {{"profile", {201, 100}, 4}, "at most 2"},
        {{"list", {2, 1}, 4}, "no ratio"},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        const char *problem = ek_config_problem(&cases[i].config);
        struct ek_batch *batch = NULL;

        assert_true(problem && strstr(problem, cases[i].says));
        assert_int_equal(ek_batch_new(&cases[i].config, &batch), -EINVAL);
        assert_null(batch);
        ek_batch_free(batch);
    }
    assert_null(ek_config_problem(&(struct ek_config){"profile", {11, 8}, 4}));
}

static void a_size_that_would_overflow_is_refused_and_changes_nothing(void **state)
{
    static const char *const policies[] = {"ab", "profile", "list"};
    int64_t size[] = {EK_MAX_TOTAL - 5, 5, 0};
    struct instance instance = {EK_MAX_MACHINES, COUNT(size), size};

    for (size_t p = 0; p < COUNT(policies); p++) {
        struct outcome expected = outcome_of(&instance, policies[p], DEFAULT);
        struct ek_config config = {policies[p], DEFAULT, instance.machines};
        struct ek_placement placement;
        uint32_t plan[COUNT(size)];
        struct ek_batch *batch;

        assert_int_equal(ek_batch_new(&config, &batch), 0);
        for (size_t i = 0; i < COUNT(size); i++) {
            assert_int_equal(ek_batch_place(batch, size[i], &placement), 0);
            assert_int_equal(ek_batch_place(batch, 6, &placement), -EOVERFLOW);
            assert_int_equal(ek_batch_place(batch, INT64_MAX, &placement), -EOVERFLOW);
            assert_int_equal(ek_batch_place(batch, -1, &placement), -EINVAL);
            assert_int_equal(placement.machine, expected.placed[i]);
        }
        assert_int_equal(ek_batch_plan(batch, plan), 0);
        assert_memory_equal(plan, expected.planned, sizeof plan);
        ek_batch_free(batch);
        outcome_free(&expected);
    }
}

static void expect_refusal(struct ek_schedule schedule, int error)
{
    uint32_t plan[] = {1, 1};
    int64_t result = -7;

    assert_int_equal(ek_makespan(&schedule, &result), error);
    assert_int_equal(ek_refine(&schedule, 2, plan), error);
    if (schedule.machine[1] == 0) {
        assert_int_equal(ek_lower_bound(&schedule, &result), error);
        assert_int_equal(ek_lpt(&schedule, plan), error);
    }
    assert_true(result == -7 && plan[0] == 1 && plan[1] == 1);
}

static void a_bad_schedule_is_refused_and_the_outputs_stay(void **state)
{
    const int64_t fine[] = {1, 2}, negative[] = {1, -2}, huge[] = {EK_MAX_TOTAL, INT64_MAX};
    uint32_t first[] = {0, 0}, beyond[] = {0, 2};

    expect_refusal((struct ek_schedule){2, 2, negative, first}, -EINVAL);
    expect_refusal((struct ek_schedule){2, 2, huge, first}, -EOVERFLOW);
    expect_refusal((struct ek_schedule){0, 2, fine, first}, -EINVAL);
    expect_refusal((struct ek_schedule){2, EK_MAX_TASKS + 1, fine, first}, -EOVERFLOW);
    expect_refusal((struct ek_schedule){2, 2, fine, beyond}, -EINVAL);
    assert_int_equal(ek_refine(&(struct ek_schedule){2, 2, fine, first}, 2, beyond), -EINVAL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(alpha_m_and_mu_m_equal_table_1_of_the_paper),
        cmocka_unit_test(alpha_m_is_exact_up_to_16_and_then_rounded_up_by_under_a_billionth),
        cmocka_unit_test(alpha_m_rises_to_the_lambert_w_limit_1_4659),
        cmocka_unit_test(the_budget_follows_the_policy_and_the_ratio),
        cmocka_unit_test(fractions_and_decimals_are_read_in_lowest_terms),
        cmocka_unit_test(other_text_is_not_a_ratio),
        cmocka_unit_test(a_bad_configuration_is_refused_with_what_is_valid),
        cmocka_unit_test(a_size_that_would_overflow_is_refused_and_changes_nothing),
        cmocka_unit_test(a_bad_schedule_is_refused_and_the_outputs_stay),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
