/* The guarantee and the budget over batches that overlap. Only the actions are believed: the loads
 * and the moves are worked out from them, as a reader of the log would. */
#include "tests/unit.h"

#include "base/memory.h"
#include "engine/engine.h"
#include "report/summary.h"

#include <string.h>

#define MOST_TASKS 4096
#define MOST_CPUS 12

struct followed {
    int64_t size_us, used_us;
    uint32_t cpu, first_cpu; /* the latter as the batch closed */
    bool live, in_batch, in_crowd, was_in_crowd;
};

static struct {
    struct engine *engine;
    struct summary summary;
    unsigned short seed[3];
    uint32_t machines;
    double ratio;
    int64_t now_us;
    struct followed task[MOST_TASKS];
    size_t tasks;
    int64_t batch_size[MOST_TASKS];
    size_t batch_tasks;
    uint64_t moves;
    int64_t extra_us; /* when the last extra boundary of this batch was; or 0 */
    bool has_crowd;
} run;

static struct {
    unsigned on_backlog, extra, holding, crowd;
} covered;

static int64_t draw(int64_t below)
{
    return nrand48(run.seed) % below;
}

static int64_t fullest(bool before_moves, bool backlog_only)
{
    int64_t load[MOST_CPUS] = {0}, most = 0;

    for (const struct followed *task = run.task; task < run.task + run.tasks; task++)
        if (task->live && !(backlog_only && (task->in_batch || task->was_in_crowd)))
            load[before_moves ? task->first_cpu : task->cpu] += task->size_us - task->used_us;
    for (uint32_t cpu = 0; cpu < run.machines; cpu++)
        most = MAX(most, load[cpu]);
    return most;
}

/* LPT is at least the optimum, and stands in for it where the guarantee is not over the bound. */
static double yardstick(bool lower_bound)
{
    static uint32_t plan[MOST_TASKS];
    struct ek_schedule batch = {run.machines, run.batch_tasks, run.batch_size, plan};
    int64_t time = 0;

    assert_int_equal(ek_lpt(&batch, plan), 0);
    assert_int_equal((lower_bound ? ek_lower_bound : ek_makespan)(&batch, &time), 0);
    return (double)time;
}

/* The held lanes as they are, and all other tasks dealt to the other CPUs, longest first. */
static void check_crowd(const struct outcome *outcome)
{
    static int64_t size[MOST_TASKS];
    static uint32_t plan[MOST_TASKS];
    struct ek_schedule lent = {0, 0, size, plan};
    int64_t load[MOST_CPUS] = {0}, makespan = 0;
    uint64_t crowd = 0;

    for (const struct followed *task = run.task; task < run.task + run.tasks; task++) {
        crowd += task->live && task->in_crowd;
        if (task->live && !task->in_crowd && engine_lane(run.engine, task->cpu).held)
            load[task->cpu] += task->size_us - task->used_us;
        else if (task->live)
            size[lent.tasks++] = task->size_us - task->used_us;
    }
    for (uint32_t cpu = 0; cpu < run.machines; cpu++)
        lent.machines += !engine_lane(run.engine, cpu).held;
    assert_int_equal(ek_lpt(&lent, plan) ?: ek_makespan(&lent, &makespan), 0);
    for (uint32_t cpu = 0; cpu < run.machines; cpu++)
        makespan = MAX(makespan, load[cpu]);
    assert_int_equal(outcome->crowd, crowd);
    assert_int_equal(outcome->makespan_us, makespan);
    assert_at_most((double)makespan, run.ratio * (double)outcome->lower_bound_us);
    covered.crowd += lent.machines < run.machines;
}

static void check_lanes(const struct outcome *outcome, bool over_lower_bound)
{
    assert_int_equal(outcome->makespan_us, fullest(false, false));
    if (outcome->reason)
        assert_in_range(outcome->makespan_us, 0, outcome->backlog_us);
    else
        assert_at_most((double)(outcome->makespan_us - outcome->backlog_us),
                       run.ratio * yardstick(over_lower_bound) + 1e-3);
}

static void check_boundary(const struct outcome *outcome, bool over_lower_bound)
{
    assert_int_equal(outcome->migrations, run.moves);
    assert_in_range(run.moves, 0, outcome->budget);
    assert_int_equal(outcome->backlog_us, fullest(true, true));
    if (run.has_crowd)
        check_crowd(outcome);
    else
        check_lanes(outcome, over_lower_bound);
    if (outcome->reason && run.extra_us)
        assert_true(run.now_us - run.extra_us >= 100 * MILLISECOND);
    run.extra_us = outcome->reason ? run.now_us : 0;

    covered.extra += outcome->reason != NULL;
    covered.on_backlog += !outcome->reason && outcome->backlog_us > 0;
    for (size_t i = 0; i < run.tasks; i++) {
        run.task[i].in_batch = false;
        run.task[i].was_in_crowd = run.task[i].in_crowd;
        run.task[i].first_cpu = run.task[i].cpu;
    }
    run.moves = run.batch_tasks = 0;
}

static void act(void *context, const struct action *action)
{
    const struct settings *settings = context;
    struct followed *task = &run.task[action->task];

    summary_action(&run.summary, action);
    if (action->type == ACTION_PLACE) {
        run.task[run.tasks++] = (struct followed){action->size_us, 0,    action->cpu,
                                                  action->cpu,     true, !action->cause->returns};
        if (task->in_batch)
            run.batch_size[run.batch_tasks++] = action->size_us;
    } else if (action->type == ACTION_MIGRATE) {
        assert_true(task->live && !task->in_crowd && task->cpu == action->from &&
                    task->cpu == task->first_cpu);
        assert_int_not_equal(action->cpu, action->from);
        task->cpu = action->cpu;
        run.moves++;
    } else if (action->type == ACTION_JOIN || action->type == ACTION_QUIT) {
        assert_true(task->live && task->in_crowd == (action->type == ACTION_QUIT));
        task->in_crowd = !task->in_crowd;
        task->was_in_crowd |= action->cause->type == EVENT_ARRIVE;
    } else if (action->type == ACTION_BOUNDARY) {
        check_boundary(action->outcome, strcmp(settings->policy, "profile") != 0);
    }
    covered.holding += action->type == ACTION_RECLAIM;
}

static void feed(struct event event)
{
    event.time_us = run.now_us;
    summary_event(&run.summary, &event);
    assert_int_equal(engine_feed(run.engine, &event), 0);
}

static void start(const struct settings *settings, uint32_t machines, unsigned short seed)
{
    struct ek_batch *batch;
    struct cpus cpus = {0};

    memset(&run, 0, sizeof run);
    run.engine = engine_new(settings, act, (void *)settings);
    run.machines = machines;
    run.seed[2] = seed;
    assert_int_equal(
        ek_batch_new(&(struct ek_config){settings->policy, settings->ratio, machines}, &batch), 0);
    run.ratio = (double)ek_batch_ratio(batch).num / (double)ek_batch_ratio(batch).den;
    ek_batch_free(batch);
    for (uint32_t cpu = 0; cpu < machines; cpu++)
        cpus_put(&cpus, cpu, true);
    feed((struct event){.type = EVENT_CPUS, .cpus = &cpus});
}

static void stop(void)
{
    engine_free(run.engine);
    summary_clear(&run.summary);
}

static void tick(void)
{
    run.now_us += 2 * SECOND;
    feed((struct event){.type = EVENT_TICK});
}

static int64_t any_size(void)
{
    return (1 + draw(100)) * MILLISECOND * (draw(8) ? 1 : 1 + draw(60));
}

/* Tasks advance and end at random. Sizes are corrected only between batches. */
static void disturb(bool corrects)
{
    int64_t odds = 2 + draw(12);

    for (size_t i = 0; i < run.tasks; i++) {
        struct followed *task = &run.task[i];

        if (!task->live)
            continue;
        if (draw(odds) == 0) {
            task->live = false;
            feed((struct event){.type = EVENT_END, .task = i, .cpu_us = task->size_us});
        } else if (corrects && draw(8) == 0) {
            task->size_us = task->used_us + any_size();
            feed((struct event){.type = EVENT_CORRECT, .task = i, .size_us = task->size_us});
        } else {
            task->used_us += draw((task->size_us - task->used_us) / 4 + 1);
            feed((struct event){.type = EVENT_PROGRESS, .task = i, .cpu_us = task->used_us});
        }
    }
}

static void overlap_batches(bool estimated)
{
    for (int batch = 0; batch < 8; batch++) {
        struct cpus taken = {0};

        for (int64_t left = 1 + draw(draw(2) ? 3 : 8 * run.machines); left > 0; left--)
            feed((struct event){.type = EVENT_ARRIVE,
                                .size_us = any_size(),
                                .reason = estimated ? "test" : NULL,
                                .returns = draw(20) == 0,
                                .cpu = (uint32_t)draw(run.machines)});
        disturb(false);
        tick();
        cpus_put(&taken, (uint32_t)draw(run.machines), draw(4) == 0);
        feed((struct event){.type = EVENT_TAKEN, .cpus = &taken});
        for (int64_t rounds = draw(7); rounds > 0; rounds--) {
            disturb(estimated);
            tick();
        }
    }
}

static void every_boundary_keeps_its_budget_and_its_bound(void **state)
{
    static const char *const policies[] = {"ab", "ab", "ab", "profile", "list"};

    for (unsigned short seed = 0; seed < 200; seed++) {
        struct settings settings = settings_default();

        snprintf(settings.policy, sizeof settings.policy, "%s", policies[seed % 5]);
        settings.ratio = seed % 5 == 2 ? (struct ek_ratio){7, 4} : settings.ratio;
        settings.refine = seed % 7 != 0;
        settings.lend = seed % 9 != 0;
        start(&settings, 1 + seed % MOST_CPUS, seed);
        run.has_crowd = settings.lend && run.machines > 1 && seed % 11 != 0;
        overlap_batches(seed % 11 != 0);
        stop();
    }
    assert_true(covered.on_backlog > 500 && covered.extra > 100 && covered.holding > 100 &&
                covered.crowd > 100);
}

static void the_summary_names_the_boundary_that_a_backlog_spoilt(void **state)
{
    struct settings settings = settings_default();
    char *text = NULL;
    size_t length;
    FILE *stream = open_memstream(&text, &length);
    json_int_t batch = 0;
    double ratio = 0;

    start(&settings, 8, 0);
    for (int i = 1; i <= 8 * 350 + 1; i++) {
        feed((struct event){.type = EVENT_ARRIVE, .size_us = i <= 8 * 350 ? SECOND : 400 * SECOND});
        if (i % 8 == 0 || i > 8 * 350)
            tick();
    }

    json_t *json = summary_json(&run.summary);

    assert_int_equal(
        json_unpack(json, "{s{sI sf}}", "worst_boundary", "batch", &batch, "ratio", &ratio), 0);
    assert_int_equal(batch, 350);
    assert_float_equal(ratio, 1.795, 0.001);
    summary_print(&run.summary, stream);
    fclose(stream);
    assert_non_null(
        strstr(text, "1.795 x the lower bound, at the boundary of batch 350, on a backlog"));
    free(text);
    json_decref(json);
    stop();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_boundary_keeps_its_budget_and_its_bound),
        cmocka_unit_test(the_summary_names_the_boundary_that_a_backlog_spoilt),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
