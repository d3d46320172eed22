/* Answers the control socket. Every answer is the status object, which the metrics are made from
 * too. */
#include "live/state.h"

#include "base/memory.h"

#include <string.h>

static json_t *describe_lanes(const struct live *live)
{
    json_t *lanes = json_array();

    for (uint32_t i = 0; i < engine_view(live->engine).machines; i++) {
        struct lane_view lane = engine_lane(live->engine, i);

        json_array_append_new(lanes,
                              json_pack("{si ss# sI sI sb}", "cpu", (int)lane.cpu, "set", &lane.set,
                                        1, "tasks", (json_int_t)lane.tasks, "load_us",
                                        (json_int_t)lane.load_us, "lent", lane.lent));
    }
    return lanes;
}

static json_t *describe_scope(const struct live *live)
{
    json_t *scope = json_array();

    for (size_t i = 0; live->scope && i < scope_count(live->scope); i++)
        json_array_append_new(scope, json_user_text(scope_path(live->scope, i)));
    if (live->root_pid)
        json_array_append_new(scope, json_sprintf("the descendants of pid %d", live->root_pid));
    return scope;
}

json_t *describe_session(struct live *live)
{
    struct engine_view view = engine_view(live->engine);
    const struct processes *table = &live->processes;
    const struct {
        const char *key;
        int64_t value;
    } numbers[] = {
        {"pid", getpid()},
        {"live_tasks", (int64_t)view.live_tasks},
        {"batches_closed", (int64_t)live->summary.batches},
        {"default_estimates", (int64_t)live->default_estimates},
        {"kernel_migrations", (int64_t)live->kernel_migrations},
        {"dropped_events", (int64_t)live->dropped},
        {"processes_seen", (int64_t)table->seen},
        {"processes_ended", (int64_t)table->ended},
        {"processes_live", (int64_t)(table->seen - table->ended)},
        {"busy_us", live->forecast.busy_us},
        {"limit_us", live->forecast.limit_us},
        {"predicted_saving_us", live->forecast.saved_us},
        {"latency_median_us", latency_quantile(&live->latency, 0.5)},
        {"latency_p99_us", latency_quantile(&live->latency, 0.99)},
        {"agent_cpu_us", clock_us(CLOCK_PROCESS_CPUTIME_ID) - live->startup_cpu_us},
    };
    json_t *status = summary_json(&live->summary);
    json_t *open = view.open_tasks == 0 ? json_null()
                                        : json_pack("{sI sI sI}", "batch", (json_int_t)view.batch,
                                                    "tasks", (json_int_t)view.open_tasks, "budget",
                                                    (json_int_t)view.open_budget);

    for (size_t i = 0; i < COUNT(numbers); i++)
        json_object_set_new(status, numbers[i].key, json_integer(numbers[i].value));
    json_object_update_new(status, json_pack("{ss ss sb sf so so so}",                        //
                                             "mode", live->root_pid ? "run" : "agent",        //
                                             "policy", live->config.settings.policy,          //
                                             "dry_run", live->config.dry_run,                 //
                                             "makespan_ratio", summary_ratio(&live->summary), //
                                             "scope", describe_scope(live),                   //
                                             "open_batch", open,                              //
                                             "lanes", describe_lanes(live)));
    return status;
}

/* The processes that are here now stay with the kernel. Later ones are managed as usual. */
static void release_all(struct live *live)
{
    withdraw_all(live, "an operator released it");
    for (int stage = 0; stage < STAGE_PLACED; stage++)
        for (struct process *process; (process = TAILQ_FIRST(&live->processes.stage[stage]));)
            process_stage(&live->processes, process, STAGE_LEFT);
    settle(live);
    if (live->lanes)
        lanes_expire(live->lanes, live->now_us, 0);
}

json_t *answer_request(void *context, const char *request)
{
    struct live *live = context;
    struct engine_view before = engine_view(live->engine);
    uint64_t migrations = live->summary.migrations;

    if (strcmp(request, "release") == 0) {
        release_all(live);
    } else {
        report_progress(live);
        if (strcmp(request, "boundary") == 0)
            feed(live, (struct event){.type = EVENT_BOUNDARY});
        settle(live);
    }
    output_flush(live->log);
    output_flush(live->record);

    json_t *status = describe_session(live);

    if (strcmp(request, "status") != 0)
        json_object_set_new(status, "request",
                            json_pack("{sI sI sI sI}", "live_tasks", (json_int_t)before.live_tasks,
                                      "open_tasks", (json_int_t)before.open_tasks, "budget",
                                      (json_int_t)before.open_budget, "migrations",
                                      (json_int_t)(live->summary.migrations - migrations)));
    return status;
}
