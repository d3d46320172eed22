/* The event loop. It sleeps until a process, a timer or an operator gives it something to do. */
#include "live/state.h"

#include "base/memory.h"
#include "base/say.h"
#include "report/metrics.h"

#include <poll.h>
#include <systemd/sd-daemon.h>

#define CHORES_US SECOND
#define LANES_IDLE_US SECOND
#define FIRST_PAUSE_US (8 * MILLISECOND)
#define CONFINED_PAUSE_US (2 * MILLISECOND)
#define LONGEST_PAUSE_US (16 * MILLISECOND)

enum source {
    SOURCE_PROBE,
    SOURCE_INPUTS,
    SOURCE_SIGNALS,
    SOURCE_CONTROL,
    SOURCE_SCOPE,
    SOURCE_GUARDIAN,
    SOURCES
};

void read_clock(struct live *live)
{
    live->now_us = clock_us(CLOCK_MONOTONIC) - live->origin_us;
}

void do_chores(struct live *live)
{
    struct error error;

    live->chores_due_us = NEVER;
    /* A save can wait for the disk, and confined tasks need the loop to lend CPUs promptly. */
    if (engine_view(live->engine).confined)
        live->chores_due_us = live->now_us + CHORES_US;
    else
        history_save(live->history);
    if (!*live->config.metrics)
        return;

    json_t *status = describe_session(live);

    if (metrics_write(live->config.metrics, status, &error) < 0)
        complain(live, error.text);
    json_decref(status);
}

static int64_t next_deadline(const struct live *live)
{
    const int64_t deadlines[] = {
        engine_deadline(live->engine),
        admit_deadline(live),
        audit_deadline(live),
        live->chores_due_us,
        live->lanes_due_us,
        live->watchdog_due_us,
        live->pause_us ? live->drained_us + live->pause_us : NEVER,
    };
    int64_t next = NEVER;

    for (size_t i = 0; i < COUNT(deadlines); i++)
        next = MIN(next, deadlines[i]);
    return next;
}

static void sleep_until_needed(struct live *live, struct pollfd source[SOURCES])
{
    const int fds[SOURCES] = {
        [SOURCE_PROBE] = live->pause_us ? -1 : probe_fd(live->probe),
        [SOURCE_INPUTS] = inputs_fd(live->inputs),
        [SOURCE_SIGNALS] = live->signals,
        [SOURCE_CONTROL] = live->control.ready,
        [SOURCE_SCOPE] = live->scope ? scope_fd(live->scope) : -1,
        [SOURCE_GUARDIAN] = live->lanes ? lanes_guardian_fd(live->lanes) : -1,
    };
    int64_t deadline = next_deadline(live);

    read_clock(live);

    int64_t wait_us =
        TAILQ_EMPTY(&live->processes.stage[STAGE_FRESH]) ? MAX(deadline - live->now_us, 0) : 0;
    struct timespec timeout = {wait_us / SECOND, wait_us % SECOND * 1000};

    for (int i = 0; i < SOURCES; i++)
        source[i] = (struct pollfd){.fd = fds[i], .events = POLLIN};
    ppoll(source, SOURCES, deadline == NEVER && wait_us ? NULL : &timeout, NULL);
}

/* Waking for each of thousands of tiny processes would slow them down. So while processes keep
 * ending, events are left to pile up for longer and longer; but not for long while an exit could
 * leave a CPU idle until it is lent. */
static void adjust_pause(struct live *live, int events, uint64_t ended)
{
    int64_t longest_us = engine_view(live->engine).confined ? CONFINED_PAUSE_US : LONGEST_PAUSE_US;

    if (live->now_us >= live->drained_us + live->pause_us) {
        live->drained_us = live->now_us;
        if (events == 0)
            live->pause_us = 0;
        else if (ended > 0)
            live->pause_us = MAX(2 * live->pause_us, FIRST_PAUSE_US);
    }
    live->pause_us = MIN(live->pause_us, longest_us);
}

static void follow_processes(struct live *live, bool scope_changed)
{
    uint64_t dropped = probe_dropped(live->probe);
    struct error error;

    if (dropped != live->dropped)
        complain(live, "process events came too fast and some were dropped; rebuilding the state");
    if (scope_changed && audit_cpus(live, &error) < 0)
        complain(live, error.text);
    if (dropped != live->dropped || scope_changed)
        track_rescan(live);
    live->dropped = dropped;
}

/* Takes the alarms of watched processes, and stops at a signal that is the caller's. */
static bool read_signals(struct live *live, struct signalfd_siginfo *signal)
{
    while (read(live->signals, signal, sizeof *signal) == sizeof *signal) {
        if ((int)signal->ssi_signo != PROCESS_ALARM)
            return true;
        admit_on_alarm(live, signal->ssi_int);
    }
    return false;
}

static void run_timers(struct live *live, bool active)
{
    if (active && live->chores_due_us == NEVER)
        live->chores_due_us = live->now_us + CHORES_US;
    if (live->now_us >= live->chores_due_us)
        do_chores(live);
    live->lanes_due_us =
        live->lanes ? lanes_expire(live->lanes, live->now_us, LANES_IDLE_US) : NEVER;
    if (live->now_us >= live->watchdog_due_us) {
        sd_notify(0, "WATCHDOG=1");
        live->watchdog_due_us = live->now_us + live->watchdog_us / 2;
    }
}

/* The clock stands still for the round. A batch that is due closes before any arrival, so a task
 * is never placed and migrated in one write. */
static bool run_round(struct live *live, const struct pollfd source[SOURCES],
                      struct signalfd_siginfo *signal)
{
    uint64_t ended = live->processes.ended,
             decided = live->summary.tasks + live->summary.batches + live->summary.releases;

    read_clock(live);
    if (source[SOURCE_GUARDIAN].revents)
        lanes_replace_guardian(live->lanes);

    bool scope_changed = source[SOURCE_SCOPE].revents && scope_refresh(live->scope, live->probe);
    int events = probe_drain(live->probe);

    follow_processes(live, scope_changed);
    if (live->now_us >= audit_deadline(live))
        audit_tasks(live);
    if (live->now_us >= engine_deadline(live->engine)) {
        report_progress(live);
        live->fed = true;
        settle(live);
    }
    admit_sized(live, source[SOURCE_INPUTS].revents);
    admit_fresh(live);

    bool signalled = source[SOURCE_SIGNALS].revents && read_signals(live, signal);

    admit_parked(live);
    settle(live);
    if (source[SOURCE_CONTROL].revents)
        control_serve(&live->control, answer_request, live);
    adjust_pause(live, events, live->processes.ended - ended);
    output_flush(live->log);
    output_flush(live->record);
    run_timers(live, events > 0 || decided != live->summary.tasks + live->summary.batches +
                                                  live->summary.releases);
    return signalled;
}

void live_wait(struct live *live, struct signalfd_siginfo *signal)
{
    struct pollfd source[SOURCES];

    do
        sleep_until_needed(live, source);
    while (!run_round(live, source, signal));
}
