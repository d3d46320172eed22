/* The event loop. It sleeps until a process, a timer or an operator gives it something to do. */
#include "live/session.h"

#include "base/clock.h"
#include "base/memory.h"
#include "report/metrics.h"

#include <poll.h>
#include <systemd/sd-daemon.h>

#define CHORES_US (2 * SECOND) /* so a killed agent loses little, and a busy one writes seldom */
#define LANES_IDLE_US SECOND   /* the next burst of a script finds its lanes still there */

enum source {
    SOURCE_OBSERVER,
    SOURCE_SIZER,
    SOURCE_CONFINER,
    SOURCE_SIGNALS,
    SOURCE_CONTROL,
    SOURCES
};

void loop_read_clock(struct live *live)
{
    live->journal.now_us = clock_us(CLOCK_MONOTONIC);
    placement_set_time(live->placement, live->journal.now_us);
}

void loop_observe(void *context, const struct observation *observation)
{
    const struct live *live = context;

    if (observation->id.pid != confine_guardian(live->stages.confiner))
        jobs_observe(live->stages.jobs, observation);
}

void loop_do_chores(struct live *live)
{
    live->timers.chores_due_us = NEVER;
    history_save(live->history);
    if (*live->config.metrics)
        metrics_write(live->metrics, live->config.metrics, describe_session(live));
}

static int64_t next_deadline(const struct live *live)
{
    const int64_t deadlines[] = {
        observer_deadline(live->stages.observer),
        observer_storms(live->stages.observer) ? NEVER : jobs_deadline(live->stages.jobs),
        sizer_deadline(live->sizer),
        placement_deadline(live->placement),
        live->timers.chores_due_us,
        live->timers.tidy_due_us,
        live->timers.watchdog_due_us,
    };
    int64_t next = NEVER;

    for (size_t i = 0; i < COUNT(deadlines); i++)
        next = MIN(next, deadlines[i]);
    return next;
}

static void sleep_until_needed(struct live *live, struct pollfd source[SOURCES])
{
    const int fds[SOURCES] = {
        [SOURCE_OBSERVER] = observer_fd(live->stages.observer),
        [SOURCE_SIZER] = sizer_fd(live->sizer),
        [SOURCE_CONFINER] = confine_fd(live->stages.confiner),
        [SOURCE_SIGNALS] = live->signals,
        [SOURCE_CONTROL] = live->control.ready,
    };
    int64_t deadline = next_deadline(live), now_us = clock_us(CLOCK_MONOTONIC);
    int64_t wait_us = MAX(deadline, now_us) - now_us;
    struct timespec timeout = {wait_us / SECOND, wait_us % SECOND * 1000};

    for (int i = 0; i < SOURCES; i++)
        source[i] = (struct pollfd){.fd = fds[i], .events = POLLIN};
    ppoll(source, SOURCES, deadline == NEVER ? NULL : &timeout, NULL);
}

static unsigned follow_processes(struct live *live)
{
    uint64_t dropped = observer_dropped(live->stages.observer);
    struct poll_result result = observer_poll(live->stages.observer, live->journal.now_us);

    if (observer_dropped(live->stages.observer) != dropped)
        warn_once(&live->journal.warnings,
                  "process events came too fast and some were dropped; rebuilding the state");
    if (result.scope_changed)
        placement_read_cpus(live->placement);
    return result.events;
}

static enum stakes find_stakes(const struct live *live)
{
    struct engine_view view = engine_view(live->view->engine);

    if (view.confined || view.crowded)
        return view.confined ? STAKES_CONFINED : STAKES_CROWDED;
    return view.live_tasks + jobs_view(live->stages.jobs).starting > 0 ? STAKES_LOW : STAKES_NONE;
}

static void hand_back(struct live *live, enum stakes stakes)
{
    observer_set_stakes(live->stages.observer, stakes);
    jobs_set_stakes(live->stages.jobs, stakes);
    sizer_set_stakes(live->sizer, stakes);
}

static void run_timers(struct live *live, bool active, bool guardian_died)
{
    struct timers *timers = &live->timers;
    int64_t now_us = live->journal.now_us;

    if (active && timers->chores_due_us == NEVER)
        timers->chores_due_us = now_us + CHORES_US;
    if (now_us >= timers->chores_due_us)
        loop_do_chores(live);
    timers->tidy_due_us = confine_tidy(live->stages.confiner, now_us, LANES_IDLE_US, guardian_died);
    if (now_us >= timers->watchdog_due_us) {
        sd_notify(0, "WATCHDOG=1");
        timers->watchdog_due_us = now_us + timers->watchdog_us / 2;
    }
}

static uint64_t count_decisions(const struct live *live)
{
    const struct summary *summary = &live->journal.summary;

    return summary->tasks + summary->batches + summary->migrations + summary->releases +
           summary->lends + summary->spares;
}

/* The clock stands still for the round. A batch that is due closes before any arrival, so a task
 * is never placed and migrated in one write. */
static void run_round(struct live *live, const struct pollfd source[SOURCES])
{
    const struct stages *stages = &live->stages;
    uint64_t decisions = count_decisions(live);

    loop_read_clock(live);

    unsigned events = follow_processes(live);

    live_choose_own_priority(live);
    live_follow_host(live);
    if (placement_due(live->placement)) {
        admission_report_progress(stages->admission, stages->jobs);
        placement_settle(live->placement);
    }
    jobs_sample(stages->jobs, live->journal.now_us);
    sizer_collect(live->sizer, source[SOURCE_SIZER].revents, live->journal.now_us);
    admission_set_starting(stages->admission, jobs_view(stages->jobs).starting +
                                                  (sizer_deadline(live->sizer) != NEVER));
    if (placement_due(live->placement))
        admission_report_progress(stages->admission, stages->jobs);
    placement_settle(live->placement);
    live_settle_slices(live);
    if (engine_view(live->view->engine).live_tasks == 0)
        forecast_close_period(&live->journal.savings.forecast);
    if (source[SOURCE_CONTROL].revents)
        control_serve(&live->control, answer_request, live);
    live_choose_own_cpus(live, live_is_arriving(live));
    hand_back(live, find_stakes(live));
    journal_flush(&live->journal);
    run_timers(live, events > 0 || decisions != count_decisions(live),
               source[SOURCE_CONFINER].revents);
}

void live_wait(struct live *live, struct signalfd_siginfo *signal)
{
    struct pollfd source[SOURCES];

    do {
        sleep_until_needed(live, source);
        run_round(live, source);
    } while (!source[SOURCE_SIGNALS].revents ||
             read(live->signals, signal, sizeof *signal) != sizeof *signal);
}
