/* What outside work, quotas, SMT, slow cores and wide tasks do to a plan. */
#include "driver.h"
#include "host.h"

static struct offer offer;

static void tell(void)
{
    feed((struct event){.type = EVENT_HOST, .offer = &offer});
    run_ms(1);
}

static void use_host(const char *cpus, struct offer given)
{
    set_cpus(cpus);
    offer = given;
    tell();
}

static unsigned count_spare(enum spare why)
{
    unsigned count = 0;

    for (uint32_t i = 0; i < engine_view(seen.engine).machines; i++)
        count += engine_lane(seen.engine, i).spare == why;
    return count;
}

static unsigned count_lent(void)
{
    unsigned count = 0;

    for (uint32_t i = 0; i < engine_view(seen.engine).machines; i++)
        count += seen.lent[i];
    return count;
}

/* Task 0 is the long one. */
static void burst(int shorts)
{
    arrive(1, 120000);
    arrive(shorts, 10000);
    run_ms(30);
}

static void outside_work_that_comes_and_goes_changes_only_the_cpus_of_the_crowd(void **state)
{
    use_host("0-7", (struct offer){0});
    burst(48);
    assert_holds_only(0);
    for (int turn = 0; turn < 10; turn++) {
        offer.outside = 2;
        tell();
        assert_int_equal(count_spare(SPARE_OUTSIDE), 2);
        assert_int_equal(count_lent(), 5);
        offer.outside = 0;
        tell();
        assert_holds_only(0);
    }
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
    assert_int_equal(seen.count[ACTION_CROWD], 1 + 20);
}

static void the_short_tasks_make_way_for_outside_work_that_is_bound(void **state)
{
    use_host("0-7", (struct offer){0});
    burst(48);

    uint32_t cpu = seen.cpu[0] ^ 1;

    cpus_put(&offer.busy, cpu, true);
    tell();
    assert_int_equal(engine_lane(seen.engine, cpu).spare, SPARE_OUTSIDE);
    assert_int_equal(engine_lane(seen.engine, cpu).tasks, 0);
    assert_int_equal(count_lent(), 6);
    assert_int_equal(seen.count[ACTION_BOUNDARY], 1);
}

static void of_two_cpus_the_one_without_bound_work_is_held(void **state)
{
    for (uint32_t busy = 0; busy < 2; busy++) {
        use_host("0-1", (struct offer){.busy = {{1U << busy}}});
        skewed_burst();
        assert_holds_only(13 * busy + 12);
        assert_int_equal(seen.cpu[13 * busy + 12], !busy);
    }
}

static void of_two_cpus_none_is_held_while_outside_work_roams(void **state)
{
    use_host("0-1", (struct offer){0});
    skewed_burst();
    offer.outside = 1;
    tell();
    assert_all_lent();
    offer.outside = 0;
    tell();
    assert_holds_only(12);
}

static void the_tasks_get_about_as_many_cpus_as_the_quota_covers(void **state)
{
    static const uint32_t lent[][2] = {{4000, 3}, {4200, 3}, {4500, 4}, {3000, 2}};

    use_host("0-15", (struct offer){.quota = 4000});
    burst(12); /* there are more CPUs than tasks */
    for (size_t i = 0; i < COUNT(lent); i++) {
        offer.quota = lent[i][0];
        tell();
        assert_int_equal(count_lent(), lent[i][1]);
        assert_int_equal(count_spare(SPARE_QUOTA), 15 - lent[i][1]);
    }
    offer.quota = 0;
    tell();
    assert_all_lent();
}

static void under_a_quota_of_one_cpu_nothing_is_held(void **state)
{
    use_host("0-7", (struct offer){.quota = 1000});
    burst(12);
    assert_all_lent();
}

static void a_long_task_gets_a_whole_fast_core(void **state)
{
    use_host("0-7", (struct offer){.slow = {{0xcc}}, .core = {1, 2, 3, 4, 1, 2, 3, 4}});
    burst(24);
    assert_false(cpus_has(&offer.slow, seen.cpu[0]));
    assert_int_equal(engine_lane(seen.engine, seen.cpu[0] ^ 4).spare, SPARE_SIBLING);
    assert_int_equal(count_lent(), 6);
}

static void a_sibling_is_lent_where_the_short_tasks_need_it_more(void **state)
{
    use_host("0-3", (struct offer){.core = {1, 1, 3, 3}});
    burst(40);
    assert_holds_only(0);
}

static void a_wide_task_gets_a_cpu_for_each_thread(void **state)
{
    use_host("0-7", (struct offer){0});
    burst(48);
    correct(0, 480000);
    feed((struct event){.type = EVENT_WIDTH, .task = 0, .count = 4});
    run_ms(200);
    assert_int_equal(count_spare(SPARE_WIDE), 3);
    assert_int_equal(count_lent(), 4);
    end(0, 480000);
    assert_all_lent();
}

static void a_task_that_can_use_every_cpu_needs_no_plan(void **state)
{
    use_host("0-7", (struct offer){0});
    arrive(1, 480000);
    feed((struct event){.type = EVENT_WIDTH, .task = 0, .count = 8});
    arrive(48, 10000);
    run_ms(30);
    assert_all_lent();
}

static void the_paper_is_the_same_on_any_host(void **state)
{
    struct settings paper = settings_default();

    paper.refine = paper.lend = false;
    feed((struct event){.type = EVENT_SETTINGS, .settings = &paper});
    use_host("0-3", (struct offer){0});
    burst(20);
    use_host("0-3", (struct offer){.busy = {{8}}, 1, 2500, {{4}}, {1, 1, 3, 3}});
    burst(20);
    assert_memory_equal(seen.cpu, seen.cpu + 21, 21 * sizeof *seen.cpu);
    assert_int_equal(seen.count[ACTION_SPARE] + seen.count[ACTION_LEND], 0);
}

static uint32_t draw(uint64_t *seed, uint32_t below)
{
    *seed = hash_bytes(0, seed, sizeof *seed);
    return (uint32_t)((*seed >> 32) * below >> 32);
}

static void change_something(uint64_t *seed, uint32_t tasks)
{
    uint32_t task = draw(seed, tasks), what = draw(seed, 5);

    if (what == 0)
        end(task, 0);
    if (what == 1)
        feed((struct event){.type = EVENT_WIDTH, .task = task, .count = 1 + draw(seed, 9)});
    if (what >= 2) {
        offer.outside = draw(seed, 2) * draw(seed, 10);
        offer.quota = draw(seed, 2) * draw(seed, 10000);
        for (uint32_t cpu = 0; cpu < 8; cpu++)
            cpus_put(&offer.busy, cpu, draw(seed, 8) == 0);
        tell();
    }
    run_ms(300);
}

static void on_any_host_a_spare_cpu_has_no_task_and_the_budgets_hold(void **state)
{
    unsigned spared = 0;

    for (uint64_t first = 1, seed = 1; first <= 150; seed = ++first) {
        uint32_t tasks = 2 + draw(&seed, 60);

        stop(state);
        start(state);
        use_host("0-7", first % 2 ? (struct offer){.slow = {{draw(&seed, 256)}}}
                                  : (struct offer){.core = {1, 1, 3, 3, 5, 5}});
        for (uint32_t i = 0; i < tasks; i++)
            arrive(1, draw(&seed, 10) ? 10000 : 100000);
        for (int step = 0; step < 12; step++) {
            change_something(&seed, tasks);
            for (uint32_t i = 0; i < 8; i++) {
                struct lane_view lane = engine_lane(seen.engine, i);

                assert_int_equal(lane.lent + lane.held + (lane.spare != SPARE_NOT), 1);
                assert_true(!lane.spare || (lane.tasks == 0 && count_lent() > 0));
            }
            assert_true(seen.outcome.migrations <= seen.outcome.budget);
        }
        assert_in_range(seen.count[ACTION_BOUNDARY], 1, 1 + seen.now_us / (100 * MILLISECOND));
        spared += seen.count[ACTION_SPARE] > 0;
    }
    assert_true(spared > 50);
}

static void the_gain_holds_on_the_simulated_hosts(void **state)
{
    for (size_t i = 0; i < real_host_count; i++) {
        struct result result = simulate_seeds(real_hosts[i].scenario, 1);

        assert_at_most(result.over_kernel, real_hosts[i].most);
        assert_int_equal(result.batches_over_budget + result.stray_actions, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(outside_work_that_comes_and_goes_changes_only_the_cpus_of_the_crowd),
        TEST(the_short_tasks_make_way_for_outside_work_that_is_bound),
        TEST(of_two_cpus_the_one_without_bound_work_is_held),
        TEST(of_two_cpus_none_is_held_while_outside_work_roams),
        TEST(the_tasks_get_about_as_many_cpus_as_the_quota_covers),
        TEST(under_a_quota_of_one_cpu_nothing_is_held),
        TEST(a_long_task_gets_a_whole_fast_core),
        TEST(a_sibling_is_lent_where_the_short_tasks_need_it_more),
        TEST(a_wide_task_gets_a_cpu_for_each_thread),
        TEST(a_task_that_can_use_every_cpu_needs_no_plan),
        TEST(the_paper_is_the_same_on_any_host),
        TEST(on_any_host_a_spare_cpu_has_no_task_and_the_budgets_hold),
        TEST(the_gain_holds_on_the_simulated_hosts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
