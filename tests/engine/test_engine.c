/* The engine, one event at a time. */
#include "tests/unit.h"

#include "base/memory.h"
#include "base/text.h"
#include "engine/engine.h"
#include "engine/level.h"

static struct {
    struct engine *engine;
    int64_t now_us;
    uint32_t cpu[64]; /* by task */
    bool lent[16];
    unsigned count[ACTION_RELEASE + 1];
    struct outcome outcome;
} seen;

static void act(void *context, const struct action *action)
{
    seen.count[action->type]++;
    if (action->type == ACTION_PLACE || action->type == ACTION_MIGRATE)
        seen.cpu[action->task] = action->cpu;
    if (action->type == ACTION_LEND || action->type == ACTION_RECLAIM)
        seen.lent[action->cpu] = action->type == ACTION_LEND;
    if (action->type == ACTION_BOUNDARY)
        seen.outcome = *action->outcome;
}

static void feed(struct event event)
{
    event.time_us = seen.now_us;
    assert_int_equal(engine_feed(seen.engine, &event), 0);
}

static void set_cpus(const char *list)
{
    struct cpus cpus;

    assert_int_equal(cpus_parse(list, &cpus), 0);
    feed((struct event){.type = EVENT_CPUS, .cpus = &cpus});
}

static void arrive(int count, int64_t size_ms)
{
    while (count-- > 0)
        feed((struct event){
            .type = EVENT_ARRIVE, .size_us = size_ms * MILLISECOND, .reason = "test"});
}

static void wait_ms(int64_t milliseconds)
{
    seen.now_us += milliseconds * MILLISECOND;
    feed((struct event){.type = EVENT_TICK});
}

static void end(uint64_t task, int64_t cpu_ms)
{
    feed((struct event){.type = EVENT_END, .task = task, .cpu_us = cpu_ms * MILLISECOND});
    wait_ms(0);
}

static int start(void **state)
{
    struct settings settings = settings_default();

    seen = (__typeof__(seen)){.engine = engine_new(&settings, act, NULL)};
    set_cpus("0-1");
    return 0;
}

static int stop(void **state)
{
    engine_free(seen.engine);
    return 0;
}

/* Twelve short tasks and then task 12, which is as long as all of them. */
static void skewed_burst(void)
{
    arrive(12, 150);
    arrive(1, 1800);
    wait_ms(20);
}

static void the_long_task_gets_a_cpu_of_its_own(void **state)
{
    skewed_burst();
    for (int task = 0; task < 12; task++)
        assert_int_not_equal(seen.cpu[task], seen.cpu[12]);
    assert_int_equal(seen.outcome.makespan_us, 1800 * MILLISECOND);
    assert_int_equal(seen.outcome.migrations, seen.count[ACTION_MIGRATE]);
    assert_false(seen.lent[0] || seen.lent[1]);
}

static void a_batch_closes_after_a_quiet_gap(void **state)
{
    assert_int_equal(engine_deadline(seen.engine), NEVER);
    arrive(3, 100);
    wait_ms(19);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 0);
    wait_ms(1);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
    assert_int_equal(engine_deadline(seen.engine), NEVER);
}

static void a_batch_that_is_never_quiet_closes_at_its_age(void **state)
{
    for (int i = 0; i < 10; i++) {
        assert_int_equal(seen.count[ACTION_BOUNDARY], 0);
        arrive(1, 100);
        wait_ms(10);
    }
    assert_int_equal(seen.outcome.tasks, 10);
}

static void a_new_batch_starts_on_the_cpu_with_the_least_backlog(void **state)
{
    arrive(1, 5000);
    wait_ms(20);
    arrive(1, 100);
    assert_int_not_equal(seen.cpu[1], seen.cpu[0]);
}

static void refinement_counts_only_the_work_that_is_left(void **state)
{
    arrive(1, 1000);
    wait_ms(20);
    feed((struct event){.type = EVENT_PROGRESS, .task = 0, .cpu_us = 900 * MILLISECOND});
    arrive(3, 100);
    wait_ms(20);
    assert_int_equal(seen.outcome.makespan_us, 200 * MILLISECOND);
}

static void a_task_that_ended_is_not_migrated(void **state)
{
    arrive(4, 100);
    for (uint64_t task = 0; task < 4; task++)
        end(task, 1);
    wait_ms(20);
    assert_int_equal(seen.outcome.tasks, 4);
    assert_int_equal(seen.count[ACTION_MIGRATE], 0);
}

static void an_idle_cpu_is_lent_until_it_gets_work(void **state)
{
    skewed_burst();

    uint32_t idle = seen.cpu[12];

    end(12, 1800);
    assert_true(seen.lent[idle]);
    assert_false(seen.lent[1 - idle]);
    arrive(1, 1800);
    wait_ms(0);
    assert_int_equal(seen.cpu[13], idle);
    assert_false(seen.lent[idle]);
}

static void every_cpu_is_lent_where_lanes_gain_nothing(void **state)
{
    arrive(8, 100);
    wait_ms(20);
    assert_true(seen.lent[0] && seen.lent[1]);
}

static void every_cpu_is_lent_once_the_estimates_prove_wrong(void **state)
{
    skewed_burst();
    end(0, 300);
    end(1, 300);
    assert_false(seen.lent[0] || seen.lent[1]); /* off, but all by the same factor */
    end(2, 10);
    assert_true(seen.lent[0] && seen.lent[1]);
}

static void nothing_is_lent_when_lending_is_off(void **state)
{
    struct settings settings = settings_default();

    settings.lend = false;
    feed((struct event){.type = EVENT_SETTINGS, .settings = &settings});
    arrive(1, 100);
    wait_ms(20);
    assert_int_equal(seen.count[ACTION_LEND], 0);
}

static void a_failed_action_releases_the_task(void **state)
{
    arrive(1, 100);
    feed((struct event){.type = EVENT_FAILED, .task = 0, .reason = "refused"});
    assert_int_equal(seen.count[ACTION_RELEASE], 1);
    assert_int_equal(engine_view(seen.engine).live_tasks, 0);
    assert_int_equal(engine_lane(seen.engine, 0).load_us, 0);
}

static void new_cpus_release_every_task_and_may_have_gaps(void **state)
{
    arrive(3, 100);
    set_cpus("5,9");
    assert_int_equal(seen.count[ACTION_RELEASE], 3);
    assert_int_equal(seen.count[ACTION_MIGRATE], 0);
    arrive(2, 100);
    wait_ms(20);
    assert_int_equal(seen.cpu[3] * seen.cpu[4], 5 * 9);
}

static void senseless_events_are_refused_and_change_nothing(void **state)
{
    struct event unknown = {.type = EVENT_END, .task = 7};
    struct event huge = {.type = EVENT_ARRIVE, .size_us = INT64_MAX};

    assert_int_equal(engine_feed(seen.engine, &unknown), -EINVAL);
    assert_int_equal(engine_feed(seen.engine, &huge), -EOVERFLOW);
    assert_int_equal(engine_view(seen.engine).arrivals, 0);
    assert_int_equal(engine_deadline(seen.engine), NEVER);
}

static void levelling_evens_out_the_machines_below_the_longest_task(void **state)
{
    const int64_t size[] = {100, 40, 40, 5, 5};
    const uint32_t machine[] = {0, 1, 1, 2, 2};
    uint32_t plan[] = {0, 1, 1, 2, 2};

    assert_int_equal(
        refine_and_level(&(struct ek_schedule){3, 5, size, machine}, (struct moves){12, 12}, plan),
        0);
    assert_int_not_equal(plan[1], plan[2]);
    assert_int_not_equal(plan[3], plan[4]);
    for (int task = 1; task < 5; task++)
        assert_int_not_equal(plan[task], plan[0]);
}

static int moves_made(uint64_t enough, int64_t *makespan)
{
    const int64_t size[] = {400, 300, 200, 90, 350, 250, 190};
    const uint32_t machine[] = {0, 0, 0, 0, 1, 1, 1};
    uint32_t plan[] = {0, 0, 0, 0, 1, 1, 1};
    int moves = 0;

    assert_int_equal(refine_and_level(&(struct ek_schedule){2, 7, size, machine},
                                      (struct moves){8, enough}, plan),
                     0);
    assert_int_equal(ek_makespan(&(struct ek_schedule){2, 7, size, plan}, makespan), 0);
    for (int task = 0; task < 7; task++)
        moves += plan[task] != machine[task];
    return moves;
}

static void a_small_batch_spends_more_moves_only_for_a_real_gain(void **state)
{
    int64_t makespan;

    assert_int_equal(moves_made(8, &makespan), 3);
    assert_int_equal(makespan, 890);
    assert_int_equal(moves_made(1, &makespan), 1);
    assert_int_equal(makespan, 900);
    assert_int_equal(moves_made(0, &makespan), 3); /* staying would give 990 */
    assert_int_equal(makespan, 890);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_long_task_gets_a_cpu_of_its_own),
        TEST(a_batch_closes_after_a_quiet_gap),
        TEST(a_batch_that_is_never_quiet_closes_at_its_age),
        TEST(a_new_batch_starts_on_the_cpu_with_the_least_backlog),
        TEST(refinement_counts_only_the_work_that_is_left),
        TEST(a_task_that_ended_is_not_migrated),
        TEST(an_idle_cpu_is_lent_until_it_gets_work),
        TEST(every_cpu_is_lent_where_lanes_gain_nothing),
        TEST(every_cpu_is_lent_once_the_estimates_prove_wrong),
        TEST(nothing_is_lent_when_lending_is_off),
        TEST(a_failed_action_releases_the_task),
        TEST(new_cpus_release_every_task_and_may_have_gaps),
        TEST(senseless_events_are_refused_and_change_nothing),
        TEST(levelling_evens_out_the_machines_below_the_longest_task),
        TEST(a_small_batch_spends_more_moves_only_for_a_real_gain),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
