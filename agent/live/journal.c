#include "live/journal.h"

#include "base/clock.h"
#include "report/decisions.h"
#include "report/recording.h"

#define SETTLE_US (250 * MILLISECOND) /* enough for a thread to get its turn in a crowd */

static bool explains(const struct journal *journal)
{
    return journal->log || journal->aloud;
}

static void on_event(void *context, const struct event *event)
{
    struct journal *journal = context;

    summary_event(&journal->summary, event);
    forecast_event(&journal->savings.forecast, journal->engine, event);
    if (journal->savings.story)
        story_event(journal->savings.story, journal->engine, event);
    if (journal->record)
        output_json(journal->record, recording_encode(event));
}

static void on_action(void *context, const struct action *action)
{
    struct journal *journal = context;

    summary_action(&journal->summary, action);
    forecast_action(&journal->savings.forecast, action);
    if (journal->savings.story)
        story_action(journal->savings.story, action);
    if (explains(journal))
        decisions_write(journal->log, action);
}

static void on_warning(void *context, const char *text)
{
    warn_once(&((struct journal *)context)->warnings, text);
}

struct placement_listener journal_listener(struct journal *journal)
{
    return (struct placement_listener){on_event, on_action, on_warning, journal};
}

void journal_arrival(struct journal *journal, const struct job *job, enum basis basis)
{
    journal->default_estimates += basis == BASIS_DEFAULT;
    if (basis != BASIS_DEFAULT && !job->adopted)
        latency_add(&journal->latency, journal->now_us - job->started_us);
}

void journal_end(struct journal *journal, const struct job *job,
                 const struct assignment *assignment)
{
    journal->kernel_migrations += job->migrations;
    if (job->ending == ENDING_SIGNAL)
        period_cut_short(&journal->savings.forecast.period, assignment->task);
}

void journal_leave(struct journal *journal, const struct job *job, const struct process *process,
                   const char *reason)
{
    char name[COMMAND_TEXT_MAX];

    if (explains(journal))
        decisions_leave(journal->log, journal->now_us - journal->origin_us,
                        process ? process->id.pid : job->pid,
                        process ? command_text(process->program.command, name, sizeof name)
                                : job_text(job, name),
                        reason);
}

void journal_slices(struct journal *journal, unsigned milliseconds, const char *reason)
{
    if (explains(journal))
        decisions_slices(journal->log, journal->now_us - journal->origin_us,
                         milliseconds * MILLISECOND, reason);
}

void journal_scope_saved(struct journal *journal, uint32_t scope, int64_t saved_us)
{
    if (scope >= journal->savings.scopes)
        return;

    struct scope_saving *total = &journal->savings.scope[scope];

    total->saved_us += saved_us;
    if (journal->log)
        decisions_scope_saving(journal->log, journal->now_us - journal->origin_us, total->path,
                               total->saved_us);
}

void journal_saving(struct journal *journal, const struct saving *saving)
{
    if (journal->log)
        decisions_saving(journal->log, saving);
}

void journal_flush(struct journal *journal)
{
    output_flush(journal->log);
    output_flush(journal->record);
}

void journal_settle(struct journal *journal)
{
    int64_t latest_us = clock_us(CLOCK_MONOTONIC) + SETTLE_US;

    output_settle(journal->log, latest_us);
    output_settle(journal->record, latest_us);
}
