/* The comparison's figures, and the honesty of its last sentence. */
#include "base/memory.h"
#include "replay/verdict.h"

#include <string.h>

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#undef fail /* cmocka has its own */
#include <cmocka.h>

static struct comparison compared(uint32_t machines, size_t tasks, int64_t *size, int64_t *estimate)
{
    struct comparison comparison = {0};
    struct workload workload = {
        .estimated = estimate != NULL,
        .machines = machines,
        .settings = settings_default(),
        .tasks = tasks,
        .measured = tasks,
        .size_us = size,
        .estimate_us = estimate,
        .bursts = 1,
        .burst_start = &(size_t){0},
    };

    assert_int_equal(compare(&workload, NULL, &comparison), 0);
    return comparison;
}

static void expect_text(const struct comparison *comparison, const char *expected)
{
    char text[4096];
    FILE *stream = fmemopen(text, sizeof text, "w");

    verdict_print(comparison, stream);
    fclose(stream);
    if (!strstr(text, expected))
        fail_msg("no '%s' in:\n%s", expected, text);
}

static void a_long_task_that_comes_last_is_a_gain(void **state)
{
    int64_t size[] = {100, 100, 100, 100, 400};
    struct comparison comparison = compared(2, COUNT(size), size, NULL);

    assert_int_equal(comparison.row[comparison.chosen].makespan_us, 400);
    assert_int_equal(comparison.row[comparison.list].makespan_us, 600);
    assert_int_equal(comparison.row[comparison.fair].makespan_us, 550);
    assert_int_equal(comparison.row[comparison.bound].makespan_us, 400);
    expect_text(&comparison, "\nevenkeel would finish 27% sooner than the kernel alone and 33% "
                             "sooner than xargs -P or GNU parallel.\n");
    expect_text(&comparison, "Dependencies between tasks are not modelled");
}

static void equal_tasks_are_no_gain(void **state)
{
    int64_t size[] = {100, 100, 100, 100};
    struct comparison comparison = compared(2, COUNT(size), size, NULL);

    expect_text(&comparison, "\nevenkeel would gain nothing over the kernel alone, nor over "
                             "xargs -P or GNU parallel.\n");
}

static void a_loss_against_the_kernel_is_stated(void **state)
{
    int64_t size[] = {100, 100, 100};
    struct comparison comparison = compared(2, COUNT(size), size, NULL);

    expect_text(&comparison, "gain nothing over the kernel alone (its plan takes 33% longer)");
    expect_text(&comparison, "Fair sharing beats the bound");
}

static void a_gain_that_a_queue_also_gets_is_not_claimed(void **state)
{
    int64_t size[] = {400, 100, 100, 100, 100};
    struct comparison comparison = compared(2, COUNT(size), size, NULL);

    expect_text(&comparison, "27% sooner than the kernel alone, but gain nothing over xargs -P");
}

static void plans_made_from_estimates_are_timed_with_the_measured_sizes(void **state)
{
    int64_t size[] = {400, 100, 100, 100, 100}, estimate[] = {100, 100, 100, 100, 400};
    struct comparison comparison = compared(2, COUNT(size), size, estimate);

    assert_int_equal(comparison.row[comparison.chosen].makespan_us, 700);
    assert_int_equal(comparison.row[comparison.exact].makespan_us, 400);
    assert_int_equal(comparison.row[comparison.list].makespan_us, 400);
    expect_text(&comparison, "errors in the estimates cost 300 us (75.0%)");
    expect_text(&comparison,
                "; with exact estimates it would finish 27% sooner than the kernel.\n");
}

/* Runs the tasks that are left at equal speed until the next one ends, again and again. */
static double simulate_sharing(uint32_t machines, size_t tasks, const int64_t *size)
{
    double now = 0;

    for (int64_t served = 0;;) {
        int64_t next = INT64_MAX;
        uint32_t left = 0;

        for (size_t i = 0; i < tasks; i++) {
            left += size[i] > served;
            next = size[i] > served ? MIN(next, size[i]) : next;
        }
        if (left == 0)
            return now;
        now += (double)(next - served) * MAX(left, machines) / machines;
        served = next;
    }
}

static void the_formula_for_fair_sharing_agrees_with_a_simulation(void **state)
{
    unsigned seed = 1;

    for (int round = 0; round < 60; round++) {
        uint32_t machines = 1 + rand_r(&seed) % 6;
        size_t tasks = 1 + rand_r(&seed) % 14;
        int64_t size[14];

        for (size_t i = 0; i < tasks; i++)
            size[i] = 60 * (1 + rand_r(&seed) % 20);

        struct comparison comparison = compared(machines, tasks, size, NULL);

        assert_int_equal(comparison.row[comparison.fair].makespan_us,
                         (int64_t)simulate_sharing(machines, tasks, size));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_long_task_that_comes_last_is_a_gain),
        cmocka_unit_test(equal_tasks_are_no_gain),
        cmocka_unit_test(a_loss_against_the_kernel_is_stated),
        cmocka_unit_test(a_gain_that_a_queue_also_gets_is_not_claimed),
        cmocka_unit_test(plans_made_from_estimates_are_timed_with_the_measured_sizes),
        cmocka_unit_test(the_formula_for_fair_sharing_agrees_with_a_simulation),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
