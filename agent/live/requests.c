/* Answers the control socket. Every answer is the status object, which the metrics are made from
 * too. */
#include "live/session.h"

#include "base/clock.h"
#include "base/memory.h"
#include "report/decisions.h"
#include "report/offer.h"

#include <string.h>

static json_t *describe_lanes(const struct live *live)
{
    json_t *lanes = json_array();

    for (uint32_t i = 0; i < engine_view(live->view->engine).machines; i++) {
        struct lane_view lane = engine_lane(live->view->engine, i);

        json_array_append_new(lanes,
                              json_pack("{si ss# sI sI sb sb ss? ss?}", "cpu", (int)lane.cpu, "set",
                                        &lane.set, 1, "tasks", (json_int_t)lane.tasks, "load_us",
                                        (json_int_t)lane.load_us, "lent", lane.lent, "held",
                                        lane.held, "spare", spare_word(lane.spare), "spare_reason",
                                        spare_reason(lane.spare)));
    }
    return lanes;
}

static json_t *describe_crowd(struct engine_view view)
{
    char cpus[CPUS_TEXT_MAX];

    return json_pack("{sI sI ss}", "tasks", (json_int_t)view.crowd_tasks, "load_us",
                     (json_int_t)view.crowd_load_us, "cpus", cpus_format(view.lent, cpus));
}

static json_t *describe_slices(const struct slices_view *view)
{
    return json_pack("{sI ss? sI}", "slice_us", (json_int_t)view->milliseconds * MILLISECOND,
                     "reason", view->reason, "warm_us", (json_int_t)view->warm_us);
}

static int64_t count_spare(const struct engine *engine)
{
    int64_t count = 0;

    for (uint32_t i = 0; i < engine_view(engine).machines; i++)
        count += engine_lane(engine, i).spare != SPARE_NOT;
    return count;
}

static json_t *describe_scope(const struct live *live)
{
    json_t *scope = json_array();

    for (size_t i = 0; i < scope_count(live->stages.scope); i++)
        json_array_append_new(scope, json_user_text(scope_paths(live->stages.scope)[i]));
    if (live->config.root_pid)
        json_array_append_new(scope,
                              json_sprintf("the descendants of pid %d", live->config.root_pid));
    return scope;
}

struct process_counts count_processes(const struct live *live)
{
    struct jobs_view view = jobs_view(live->stages.jobs);

    return (struct process_counts){live->earlier.seen + view.processes_seen,
                                   live->earlier.ended + view.processes_ended,
                                   live->earlier.dropped + observer_dropped(live->stages.observer)};
}

static json_t *describe_back_ends(const struct stages *stages)
{
    return json_pack("{ss so ss so}", "observer", observer_name(stages->observer), //
                     "observer_reason", json_user_text(observer_reason(stages->observer)),
                     "confiner", confine_name(stages->confiner), //
                     "confiner_reason", json_user_text(confine_reason(stages->confiner)));
}

struct saving sum_up_saving(const struct live *live)
{
    if (live->has_ended)
        return live->saving;

    struct saving saving =
        savings_sum_up(&live->journal.savings, live->journal.now_us - live->journal.origin_us,
                       engine_view(live->view->engine).machines,
                       clock_us(CLOCK_PROCESS_CPUTIME_ID) - live->startup_cpu_us);

    saving.warm_us = live->slices.view.warm_us;
    return saving;
}

static json_t *describe_saving(const struct live *live)
{
    const struct savings *savings = &live->journal.savings;

    if (live->config.root_pid) {
        struct saving saving = sum_up_saving(live);

        return json_pack("{so}", "saved_us", saving_json(&saving));
    }

    json_t *scopes = json_array();

    for (size_t i = 0; i < scope_count(live->stages.scope); i++) {
        const char *path = scope_paths(live->stages.scope)[i];

        json_array_append_new(scopes,
                              json_pack("{so sI}", "scope", json_user_text(path), "saved_us",
                                        (json_int_t)savings_of_scope(savings, path)));
    }
    return json_pack("{sI so}", "saved_us", (json_int_t)savings->forecast.saved_us, "savings",
                     scopes);
}

json_t *describe_session(const struct live *live)
{
    struct engine_view view = engine_view(live->view->engine);
    struct process_counts counts = count_processes(live);
    const struct forecast *forecast = &live->journal.savings.forecast;
    const struct {
        const char *key;
        int64_t value;
    } numbers[] = {
        {"pid", getpid()},
        {"live_tasks", (int64_t)view.live_tasks},
        {"crowd_tasks", (int64_t)view.crowd_tasks},
        {"spare_cpus", count_spare(live->view->engine)},
        {"long_slices", (int64_t)live->slices.view.processes},
        {"long_slices_given", (int64_t)live->slices.view.given},
        {"batches_closed", (int64_t)live->journal.summary.batches},
        {"default_estimates", (int64_t)live->journal.default_estimates},
        {"kernel_migrations", (int64_t)live->journal.kernel_migrations},
        {"dropped_events", (int64_t)counts.dropped},
        {"processes_seen", (int64_t)counts.seen},
        {"processes_ended", (int64_t)counts.ended},
        {"processes_live", (int64_t)(counts.seen - counts.ended)},
        {"busy_us", forecast->busy_us},
        {"limit_us", forecast->limit_us},
        {"predicted_saving_us", forecast->predicted_us},
        {"latency_median_us", latency_quantile(&live->journal.latency, 0.5)},
        {"latency_p99_us", latency_quantile(&live->journal.latency, 0.99)},
        {"agent_cpu_us", clock_us(CLOCK_PROCESS_CPUTIME_ID) - live->startup_cpu_us},
    };
    json_t *status = summary_json(&live->journal.summary);
    json_t *open = view.open_tasks == 0 ? json_null()
                                        : json_pack("{sI sI sI}", "batch", (json_int_t)view.batch,
                                                    "tasks", (json_int_t)view.open_tasks, "budget",
                                                    (json_int_t)view.open_budget);

    for (size_t i = 0; i < COUNT(numbers); i++)
        json_object_set_new(status, numbers[i].key, json_integer(numbers[i].value));
    json_object_update_new(status,
                           json_pack("{ss ss sb sf so so so}",                                //
                                     "mode", live->config.root_pid ? "run" : "agent",         //
                                     "policy", live->config.settings.policy,                  //
                                     "dry_run", live->config.dry_run,                         //
                                     "makespan_ratio", summary_ratio(&live->journal.summary), //
                                     "scope", describe_scope(live),                           //
                                     "open_batch", open,                                      //
                                     "lanes", describe_lanes(live)));
    json_object_set_new(status, "crowd", describe_crowd(view));
    json_object_set_new(status, "slices", describe_slices(&live->slices.view));
    json_object_set_new(status, "host", offer_json(&forecast->period.offer));
    json_object_update_new(status, describe_saving(live));
    json_object_update_new(status, describe_back_ends(&live->stages));
    return status;
}

static void release_all(struct live *live)
{
    release_all_jobs(live, "an operator released it");
    placement_settle(live->placement);
    confine_tidy(live->stages.confiner, live->journal.now_us, 0, false);
}

json_t *answer_request(void *context, const char *request)
{
    struct live *live = context;
    struct engine_view before = engine_view(live->view->engine);
    uint64_t migrations = live->journal.summary.migrations;

    if (strcmp(request, "release") == 0) {
        release_all(live);
    } else {
        admission_report_progress(live->stages.admission, live->stages.jobs);
        if (strcmp(request, "boundary") == 0)
            placement_feed(live->placement, (struct event){.type = EVENT_BOUNDARY});
        placement_settle(live->placement);
    }
    live_settle_slices(live);
    journal_settle(&live->journal);

    json_t *status = describe_session(live);

    if (strcmp(request, "status") != 0)
        json_object_set_new(status, "request",
                            json_pack("{sI sI sI sI}", "live_tasks", (json_int_t)before.live_tasks,
                                      "open_tasks", (json_int_t)before.open_tasks, "budget",
                                      (json_int_t)before.open_budget, "migrations",
                                      (json_int_t)(live->journal.summary.migrations - migrations)));
    return status;
}
