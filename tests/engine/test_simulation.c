/* The simulated host and its model, on cases that can be worked out by hand. */
#include "tests/unit.h"

#include "base/memory.h"
#include "engine/sharing.h"
#include "engine/simulation.h"

static void lent_cpus_go_to_the_lanes_that_are_slowest(void **state)
{
    static const uint32_t lane[] = {0, 1, 1, 1, 1, 1, 2};
    struct capacity *capacity = capacity_new(&(struct cpus){{0xf}}, &(struct offer){0});
    struct sharing *sharing = sharing_new(capacity, COUNT(lane));

    for (size_t task = 0; task < COUNT(lane); task++)
        assert_int_equal(sharing_add(sharing, task, lane[task], 60 + (double)task, 1), 0);
    sharing_lend(sharing, 2, true);
    sharing_lend(sharing, 3, true);
    assert_float_equal(sharing_next_end(sharing), 60, 1e-6);
    assert_float_equal(sharing_run(sharing, 10), 40, 1e-6);
    assert_float_equal(sharing_left(sharing, 0), 50, 1e-6);
    assert_float_equal(sharing_remove(sharing, 1), 56, 1e-6);
    assert_float_equal(sharing_left(sharing, 5), 60, 1e-6);
    assert_float_equal(sharing_left(sharing, 6), 61, 1e-6);
    sharing_free(sharing);
    free(capacity);
}

static void the_kernel_shares_fairly(void **state)
{
    struct simulated_job job[] = {{0, 400}, {0, 100}, {0, 100}, {1000, 0}, {1000, 50}};
    struct simulated result;

    assert_int_equal(simulate(&(struct simulation){.machines = 2}, job, COUNT(job), &result), 0);
    assert_in_range(job[1].end_us, 150, 151);
    assert_in_range(job[0].end_us, 450, 451);
    assert_int_equal(job[3].end_us, 1000);
    assert_int_equal(result.end_us, 1050);
}

static size_t two_at_a_time(void *context, size_t started, size_t running)
{
    return 2 - running;
}

static void a_launcher_decides_when_jobs_start(void **state)
{
    struct simulated_job job[] = {{0, 400, 400}, {0, 100, 100}, {0, 100, 100}, {0, 700, 700}};
    struct settings settings = settings_default();
    struct simulation simulation = {.settings = &settings, .machines = 2, .admit = two_at_a_time};
    struct simulated result;

    assert_int_equal(simulate(&simulation, job, COUNT(job), &result), 0);
    assert_int_equal(job[3].arrival_us, 200);
    assert_int_equal(result.end_us, 900);
}

static void senseless_jobs_are_refused(void **state)
{
    struct simulated_job backwards[] = {{5, 1}, {4, 1}}, huge[] = {{0, EK_MAX_TOTAL}, {0, 1}};
    struct simulated result;

    assert_int_equal(simulate(&(struct simulation){.machines = 1}, backwards, 2, &result), -EINVAL);
    assert_int_equal(simulate(&(struct simulation){.machines = 1}, huge, 2, &result), -EOVERFLOW);
    assert_int_equal(simulate(&(struct simulation){0}, backwards, 1, &result), -EINVAL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lent_cpus_go_to_the_lanes_that_are_slowest),
        cmocka_unit_test(the_kernel_shares_fairly),
        cmocka_unit_test(a_launcher_decides_when_jobs_start),
        cmocka_unit_test(senseless_jobs_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
