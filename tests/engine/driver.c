#include "driver.h"

struct seen seen;

static void act(void *context, const struct action *action)
{
    seen.count[action->type]++;
    if (action->type == ACTION_PLACE || action->type == ACTION_MIGRATE)
        seen.cpu[action->task] = action->cpu;
    if (action->type == ACTION_JOIN || action->type == ACTION_QUIT)
        seen.in_crowd[action->task] = action->type == ACTION_JOIN;
    if (action->type == ACTION_LEND || action->type == ACTION_RECLAIM)
        seen.lent[action->cpu] = action->type == ACTION_LEND;
    if (action->type == ACTION_BOUNDARY)
        seen.outcome = *action->outcome;
}

void feed(struct event event)
{
    event.time_us = seen.now_us;
    assert_int_equal(engine_feed(seen.engine, &event), 0);
}

void set_cpus(const char *list)
{
    struct cpus cpus;

    assert_int_equal(cpus_parse(list, &cpus), 0);
    feed((struct event){.type = EVENT_CPUS, .cpus = &cpus});
}

void arrive(int count, int64_t size_ms)
{
    while (count-- > 0)
        feed((struct event){
            .type = EVENT_ARRIVE, .size_us = size_ms * MILLISECOND, .reason = "test"});
}

void wait_ms(int64_t milliseconds)
{
    seen.now_us += milliseconds * MILLISECOND;
    feed((struct event){.type = EVENT_TICK});
}

void end(uint64_t task, int64_t cpu_ms)
{
    feed((struct event){.type = EVENT_END, .task = task, .cpu_us = cpu_ms * MILLISECOND});
    wait_ms(0);
}

int start(void **state)
{
    struct settings settings = settings_default();

    seen = (struct seen){.engine = engine_new(&settings, act, NULL)};
    set_cpus("0-1");
    return 0;
}

int stop(void **state)
{
    engine_free(seen.engine);
    return 0;
}

void skewed_burst(void)
{
    arrive(12, 150);
    arrive(1, 1800);
    wait_ms(20);
}

void assert_holds_only(uint64_t task)
{
    for (uint32_t i = 0; i < engine_view(seen.engine).machines; i++) {
        struct lane_view lane = engine_lane(seen.engine, i);

        assert_int_equal(lane.held, lane.cpu == seen.cpu[task]);
        assert_int_equal(seen.lent[lane.cpu], !lane.held);
        assert_true(!lane.held || lane.tasks == 1);
    }
    assert_false(seen.in_crowd[task]);
    assert_true(engine_was_held(seen.engine, task));
}

void assert_all_lent(void)
{
    for (uint32_t i = 0; i < engine_view(seen.engine).machines; i++)
        assert_true(seen.lent[engine_lane(seen.engine, i).cpu] &&
                    !engine_lane(seen.engine, i).held);
}

void correct(uint64_t task, int64_t size_ms)
{
    feed((struct event){.type = EVENT_CORRECT, .task = task, .size_us = size_ms * MILLISECOND});
}

void run_ms(int64_t milliseconds)
{
    int64_t until_us = seen.now_us + milliseconds * MILLISECOND;

    while (seen.now_us < until_us) {
        int64_t next_us = MIN(engine_deadline(seen.engine), until_us);

        seen.now_us = MAX(seen.now_us, next_us);
        wait_ms(0);
    }
}

void set(const char *key, const char *value)
{
    struct settings settings = settings_default();
    struct error error;

    assert_int_equal(settings_set(&settings, key, value, &error), 0);
    feed((struct event){.type = EVENT_SETTINGS, .settings = &settings});
}

void take(uint32_t cpu, bool taken)
{
    struct cpus cpus = {0};

    cpus_put(&cpus, cpu, taken);
    feed((struct event){.type = EVENT_TAKEN, .cpus = &cpus});
}

void unknown_burst(void)
{
    arrive(13, 250);
    wait_ms(20);
}
