#include "cli/replay_feed.h"

#include "base/memory.h"
#include "replay/compare.h"
#include "replay/progress.h"
#include "report/decisions.h"

#include <inttypes.h>
#include <sched.h>
#include <string.h>

static void observe(void *context, const struct action *action)
{
    struct replay *replay = context;

    summary_action(&replay->summary, action);
    if (replay->log)
        decisions_write(replay->log, action);
    if (replay->snapshots)
        snapshots_action(replay->snapshots, replay->engine, action);
    if (replay->timeline) {
        timeline_action(replay->timeline, action);
        story_action(replay->story, action);
        forecast_action(&replay->forecast, action);
    }
    if (action->type == ACTION_BOUNDARY)
        replay->skewed |= is_skewed(&replay->settings, replay->summary.machines, action->outcome);
}

int replay_start(struct replay *replay, struct error *error)
{
    replay->settings = settings_default();
    replay->workload.settings = replay->settings;
    replay->engine = engine_new(&replay->settings, observe, replay);
    if (replay->options->html)
        replay->snapshots = snapshots_new();
    if (!replay->engine || (replay->options->html && !replay->snapshots))
        return fail(error, ENOMEM, "%m");
    return 0;
}

void replay_free(struct replay *replay)
{
    engine_free(replay->engine);
    summary_clear(&replay->summary);
    workload_free(&replay->workload);
    snapshots_free(replay->snapshots);
    timeline_free(replay->timeline);
    story_free(replay->story);
    forecast_clear(&replay->forecast);
    recent_clear(&replay->wide);
}

static int feed(struct replay *replay, const struct event *event, struct error *error)
{
    int status = engine_feed(replay->engine, event);

    if (status == 0 && (replay->options->compare || replay->options->html)) {
        struct engine_view after = engine_view(replay->engine);

        status = workload_event(&replay->workload, event, &after);
    }
    if (status == -ENOMEM)
        return fail(error, ENOMEM, "out of memory; cut the trace up with --batch-size");
    if (status < 0)
        return fail(error, -status, "the event %s; cut the recording off before this line",
                    status == -EOVERFLOW ? "takes the sizes past their limit"
                                         : "does not fit those before it");
    summary_event(&replay->summary, event);
    if (replay->snapshots)
        snapshots_event(replay->snapshots, event);
    if (shows_wide(event))
        recent_use(&replay->wide, event->task, 0, SIZE_MAX);
    if (replay->timeline) {
        timeline_event(replay->timeline, replay->engine, event);
        story_event(replay->story, replay->engine, event);
        forecast_event(&replay->forecast, replay->engine, event);
    }
    return 0;
}

static int check_settings(struct replay *replay, const struct settings *settings, uint32_t machines,
                          struct error *error)
{
    int status = settings_check(settings, MAX(machines, 1), error);

    replay->wrong_call = status < 0 && (replay->options->ratio || replay->options->machines);
    return status;
}

static int feed_settings(struct replay *replay, struct settings settings, int64_t time_us,
                         struct error *error)
{
    struct event event = {.type = EVENT_SETTINGS, .time_us = time_us, .settings = &settings};
    int status = replay_options_override(replay->options, &settings, error);

    if (status == 0)
        status = check_settings(replay, &settings, replay->summary.machines, error);
    if (status == 0)
        status = feed(replay, &event, error);
    replay->settings = settings;
    replay->forecast.lends = settings.lend;
    return status;
}

static int feed_cpus(struct replay *replay, const struct event *event, struct error *error)
{
    int status = check_settings(replay, &replay->settings, cpus_count(event->cpus), error);

    return status < 0 ? status : feed(replay, event, error);
}

static int feed_machines(struct replay *replay, uint32_t machines, struct error *error)
{
    struct cpus cpus = {0};

    for (uint32_t cpu = 0; cpu < machines; cpu++)
        cpus_put(&cpus, cpu, true);
    return feed_cpus(replay, &(struct event){.type = EVENT_CPUS, .cpus = &cpus}, error);
}

static uint32_t host_machines(void)
{
    struct cpus cpus = {0};

    if (sched_getaffinity(0, sizeof cpus, (cpu_set_t *)&cpus) < 0)
        return CPUS_MAX; /* it fails only if the host has more */
    return cpus_count(&cpus);
}

static int feed_batch(struct replay *replay, const struct trace *trace, size_t first, size_t end,
                      struct error *error)
{
    int64_t origin_us = trace_task(trace, 0).arrival_us;
    struct event event = {.type = EVENT_ARRIVE};
    int status = 0;

    for (size_t i = first; i < end && status == 0; i++) {
        struct trace_task task = trace_task(trace, i);

        if (task.arrival_us != NO_TIME)
            event.time_us = MAX(event.time_us, task.arrival_us - origin_us);
        event.size_us = task.size_us;
        event.name = task.name;
        status = feed(replay, &event, error);
        if (i % 4096 == 0)
            progress_show((double)i / (double)trace->tasks);
    }
    if (status == 0)
        status =
            feed(replay, &(struct event){.type = EVENT_BOUNDARY, .time_us = event.time_us}, error);
    engine_end_all(replay->engine);
    if (replay->snapshots)
        snapshots_end_all(replay->snapshots);
    return status;
}

int replay_trace(struct replay *replay, const struct trace *trace, struct error *error)
{
    const struct replay_options *options = replay->options;
    int status = feed_settings(replay, settings_default(), 0, error);

    if (status == 0)
        status = feed_machines(replay, options->machines ?: host_machines(), error);
    replay->summary.skipped = trace->skipped;
    for (size_t first = 0, end; status == 0 && first < trace->tasks; first = end) {
        end = trace_batch_end(trace, first, options->batch_size,
                              options->batch_gap ? replay->settings.batch_gap_us : 0);
        status = feed_batch(replay, trace, first, end, error);
    }
    return status;
}

static int feed_recorded(struct replay *replay, const struct event *event, struct error *error)
{
    const struct replay_options *options = replay->options;
    int64_t deadline_us = engine_deadline(replay->engine);
    int status = 0;

    /* The recorded ticks came at the deadlines of the recorded settings. */
    if ((options->batch_gap || options->batch_age) && deadline_us <= event->time_us)
        status = feed(replay, &(struct event){.type = EVENT_TICK, .time_us = deadline_us}, error);
    if (status < 0)
        return status;
    if (event->type == EVENT_SETTINGS)
        return feed_settings(replay, *event->settings, event->time_us, error);
    if (event->type == EVENT_CPUS && options->machines)
        return replay->summary.machines ? 0 : feed_machines(replay, options->machines, error);
    if (event->type == EVENT_CPUS)
        return feed_cpus(replay, event, error);
    if (event->type == EVENT_ARRIVE && replay->summary.tasks == TRACE_TASKS_MAX)
        return fail(error, E2BIG, "more than the limit of %d tasks; cut the recording off here",
                    TRACE_TASKS_MAX);
    status = feed(replay, event, error);
    if (status == 0 && options->batch_size &&
        engine_view(replay->engine).open_tasks >= options->batch_size)
        return feed(replay, &(struct event){.type = EVENT_BOUNDARY, .time_us = event->time_us},
                    error);
    return status;
}

int replay_recording(struct replay *replay, struct playback *playback, struct error *error)
{
    const struct event *event = &playback->recorded.event;
    struct event last = {.type = EVENT_BOUNDARY};
    struct error inner;
    int status;

    replay->workload.estimated = true;
    replay->forecast.period.keeps_names = true;
    if (replay->options->html &&
        (!(replay->story = story_new()) || !(replay->timeline = timeline_new())))
        return fail(error, ENOMEM, "%m");
    for (bool first = true; (status = playback_next(playback, error)) > 0; first = false) {
        status = first && event->type != EVENT_SETTINGS
                     ? feed_settings(replay, settings_default(), 0, &inner)
                     : 0;
        if (status == 0)
            status = feed_recorded(replay, event, &inner);
        if (status < 0 && replay->wrong_call)
            return fail(error, -status, "%s", inner.text);
        if (status < 0)
            return fail(error, -status, "line %" PRIu64 ": %s", playback->line, inner.text);
        last.time_us = event->time_us;
    }
    if (status == 0 && engine_view(replay->engine).machines > 0)
        status = feed(replay, &last, error);
    if (status == 0 && replay->story) {
        forecast_close_period(&replay->forecast);
        story_add(replay->story, replay->forecast.kept, replay->forecast.count, STORY_TASK);
        story_omit(replay->story, replay->forecast.omitted);
    }
    return status;
}
