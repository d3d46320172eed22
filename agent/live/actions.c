/* Feeds the engine, and carries out what it decides. An action only notes where a process should
 * be; settle() does the writing, lends first, so that no task is confined for a moment by a lane
 * that is about to widen. */
#include "live/state.h"

#include "base/memory.h"
#include "base/procfs.h"
#include "base/say.h"
#include "report/decisions.h"
#include "trace/recording.h"

#include <string.h>

void complain(struct live *live, const char *text)
{
    uint64_t hash = hash_bytes(0, text, strlen(text));

    for (size_t i = 0; i < COUNT(live->complaint); i++)
        if (live->complaint[i] == hash)
            return;
    live->complaint[live->complaints++ % COUNT(live->complaint)] = hash;
    say(LOG_WARNING, "%s", text);
}

void act(void *context, const struct action *action)
{
    struct live *live = context;
    struct processes *table = &live->processes;
    struct process *process = NULL;

    summary_action(&live->summary, action);
    if (live->log || live->config.dry_run)
        decisions_write(live->log, action);
    switch (action->type) {
    case ACTION_PLACE:
        process = live->arriving;
        process->task = action->task;
        process->cpu = action->cpu;
        process_stage(table, process, STAGE_PLACED);
        break;
    case ACTION_MIGRATE:
        /* The budget is enforced here too, where a move is carried out. */
        if (++live->migrations_in_batch <= action->budget &&
            (process = process_by_task(table, action->task)))
            process->cpu = action->cpu;
        break;
    case ACTION_BOUNDARY:
        live->migrations_in_batch = 0;
        break;
    case ACTION_LEND:
    case ACTION_RECLAIM:
        if (live->lanes)
            lanes_lend(live->lanes, action->cpu, action->type == ACTION_LEND);
        live->lending_changed = true;
        break;
    case ACTION_RELEASE:
        if ((process = process_by_task(table, action->task))) {
            lanes_vacate(&process->seat);
            process_stage(table, process, STAGE_LEFT);
        }
        break;
    }
    if (process)
        process_unsettle(table, process, true);
}

int feed(struct live *live, struct event event)
{
    event.time_us = live->now_us;

    int r = engine_feed(live->engine, &event);

    if (r < 0 && event.type == EVENT_ARRIVE)
        return r;
    summary_event(&live->summary, &event);
    if (live->record)
        output_json(live->record, recording_encode(&event));
    live->fed = event.type != EVENT_TICK;
    return r;
}

void withdraw(struct live *live, struct process *process, const char *reason)
{
    feed(live, (struct event){.type = EVENT_WITHDRAW, .task = process->task, .reason = reason});
}

void withdraw_all(struct live *live, const char *reason)
{
    for (struct process *process; (process = TAILQ_FIRST(&live->processes.stage[STAGE_PLACED]));)
        withdraw(live, process, reason);
}

void report_progress(struct live *live)
{
    const struct process *process;

    TAILQ_FOREACH(process, &live->processes.stage[STAGE_PLACED], in_stage) {
        int64_t used_us = procfs_cpu_us(process->pid) - process->image.first.cpu_us;

        if (used_us > 0)
            feed(live,
                 (struct event){.type = EVENT_PROGRESS, .task = process->task, .cpu_us = used_us});
    }
}

/* A write to cgroup.procs names only a PID, so check that the PID still means this process. */
static bool still_there(const struct process *process)
{
    struct process_state state;

    return procfs_state(process->pid, &state) == 0 && !state.exited &&
           state.start_ticks == process->start_ticks;
}

static void report_failure(struct live *live, struct process *process, int code)
{
    struct error error;

    error_set(&error, "a lane could not be written: %s; the task goes back to the kernel",
              strerror(code));
    complain(live, error.text);
    feed(live, (struct event){.type = EVENT_FAILED, .task = process->task, .reason = error.text});
}

static void move(struct live *live, struct process *process)
{
    bool first = !process->seat.in_lane;
    int r = 0;

    if (yield_to_affinity(live, process)) /* before Linux 6.2 the move would wipe it */
        return;
    if (live->lanes && still_there(process))
        r = lanes_move(live->lanes, process->pid, &process->seat, process->cpu);
    /* The exit of a task that is gone is on its way, and ends the task. */
    if (r < 0 && r != -ESRCH && still_there(process)) {
        report_failure(live, process, -r);
    } else if (first && process->image.at_exec) {
        latency_add(&live->latency,
                    clock_us(CLOCK_MONOTONIC) - live->origin_us - process->image.first.time_us);
        process->image.at_exec = false;
    }
}

static void apply_lending(struct live *live)
{
    live->lending_changed = false;
    if (!live->lanes)
        return;
    audit_affinities(live); /* before Linux 6.2 the write would wipe them */

    int r = lanes_sync(live->lanes);

    live->cpus_read_us = r < 0 ? INT32_MIN : live->cpus_read_us;
    for (struct process *process;
         r < 0 && (process = TAILQ_FIRST(&live->processes.stage[STAGE_PLACED]));)
        report_failure(live, process, -r);
}

void settle(struct live *live)
{
    struct processes *table = &live->processes;

    while (live->fed || live->lending_changed || !TAILQ_EMPTY(&table->unsettled)) {
        if (live->fed)
            feed(live, (struct event){.type = EVENT_TICK});
        if (live->lending_changed)
            apply_lending(live);
        for (struct process *process; (process = TAILQ_FIRST(&table->unsettled));) {
            process_unsettle(table, process, false);
            if (process->stage == STAGE_PLACED)
                move(live, process);
            else if (live->lanes && lanes_evict(live->lanes, process->pid) < 0)
                complain(live, "a process could not be taken out of its lane");
        }
    }
    if (TAILQ_EMPTY(&table->stage[STAGE_PLACED]))
        forecast_close_period(&live->forecast);
}
