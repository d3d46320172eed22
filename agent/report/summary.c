#include "report/summary.h"

#include "base/memory.h"
#include "base/text.h"

#include <inttypes.h>
#include <string.h>

static void add(int64_t *sum, int64_t amount)
{
    if (__builtin_add_overflow(*sum, amount, sum))
        *sum = INT64_MAX;
}

void summary_event(struct summary *summary, const struct event *event)
{
    if (event->type == EVENT_CPUS)
        summary->machines = cpus_count(event->cpus);
    if (event->type == EVENT_TICK)
        summary->overlapping = true;
    if (event->type == EVENT_FAILED)
        summary->failures++;
    if (event->type == EVENT_END && event->cpu_us > 0 && event->size_us > 0) {
        add(&summary->measured_us, event->cpu_us);
        add(&summary->error_us, imaxabs(event->size_us - event->cpu_us));
    }
}

static void add_batch(struct summary *summary, const struct outcome *outcome)
{
    summary->batches++;
    summary->migrations += outcome->migrations;
    summary->budget += outcome->budget;
    add(&summary->makespan_us, outcome->makespan_us);
    add(&summary->lower_bound_us, outcome->lower_bound_us);
    if (summary->keep && summary->listed == 2 * summary->keep) {
        memcpy(summary->batch, summary->batch + summary->keep, summary->keep * sizeof *outcome);
        summary->listed = summary->keep;
    }
    if (RESERVE(summary->batch, summary->capacity, summary->listed + 1) == 0)
        summary->batch[summary->listed++] = *outcome;
}

void summary_action(struct summary *summary, const struct action *action)
{
    if (action->type == ACTION_PLACE) {
        summary->tasks++;
        add(&summary->total_us, action->size_us);
        summary->largest_us = MAX(summary->largest_us, action->size_us);
    } else if (action->type == ACTION_BOUNDARY) {
        add_batch(summary, action->outcome);
    } else if (action->type == ACTION_LEND) {
        summary->lends++;
    } else if (action->type == ACTION_RELEASE) {
        summary->releases++;
    }
}

void summary_clear(struct summary *summary)
{
    free(summary->batch);
    *summary = (struct summary){0};
}

static double quotient(int64_t a, int64_t b)
{
    return b > 0 ? (double)a / (double)b : 0;
}

double summary_ratio(const struct summary *summary)
{
    return quotient(summary->makespan_us, summary->lower_bound_us);
}

double summary_estimate_error(const struct summary *summary)
{
    return quotient(summary->error_us, summary->measured_us);
}

void summary_print(const struct summary *summary, FILE *stream)
{
    fprintf(stream, "%" PRIu64 " task%s in %" PRIu64 " batch%s on %u CPU%s",
            COUNTED(summary->tasks, "s"), COUNTED(summary->batches, "es"),
            COUNTED(summary->machines, "s"));
    if (summary->skipped)
        fprintf(stream, "; %" PRIu64 " skipped for a zero, negative or missing time",
                summary->skipped);
    fputc('\n', stream);
    if (summary->lower_bound_us > 0 && summary->batches > 1 && summary->overlapping)
        fprintf(stream, "  makespan    planned at %.3f x the lower bound, across the batches\n",
                summary_ratio(summary));
    else if (summary->lower_bound_us > 0)
        fprintf(stream, "  makespan    %s planned, %.3f x the lower bound of %s%s\n",
                DURATION(summary->makespan_us), summary_ratio(summary),
                DURATION(summary->lower_bound_us),
                summary->batches > 1 ? " (sums over the batches)" : "");
    fprintf(stream, "  migrations  %" PRIu64 " of a budget of %" PRIu64 "\n", summary->migrations,
            summary->budget);
    fprintf(stream, "  lends       %" PRIu64 "\n", summary->lends);
    if (summary->measured_us > 0)
        fprintf(stream, "  estimates   off by %.0f%% of the CPU time measured\n",
                100 * summary_estimate_error(summary));
    if (summary->failures)
        fprintf(stream, "  failed      %" PRIu64 " moves; those tasks went back to the kernel\n",
                summary->failures);
}

json_t *summary_json(const struct summary *summary)
{
    json_t *batches = json_array();

    for (size_t i = 0; i < summary->listed; i++) {
        const struct outcome *batch = &summary->batch[i];

        json_array_append_new(batches,
                              json_pack("{sI sI sI sI sI}",                //
                                        "tasks", (json_int_t)batch->tasks, //
                                        "lower_bound_us", (json_int_t)batch->lower_bound_us,
                                        "makespan_us", (json_int_t)batch->makespan_us, "migrations",
                                        (json_int_t)batch->migrations, //
                                        "budget", (json_int_t)batch->budget));
    }
    return json_pack("{sI sI sI sI sI sI sI sI sI sI sf so}",           //
                     "machines", (json_int_t)summary->machines,         //
                     "tasks", (json_int_t)summary->tasks,               //
                     "skipped", (json_int_t)summary->skipped,           //
                     "total_us", (json_int_t)summary->total_us,         //
                     "largest_us", (json_int_t)summary->largest_us,     //
                     "migrations", (json_int_t)summary->migrations,     //
                     "budget", (json_int_t)summary->budget,             //
                     "lends", (json_int_t)summary->lends,               //
                     "releases", (json_int_t)summary->releases,         //
                     "failed_actions", (json_int_t)summary->failures,   //
                     "estimate_error", summary_estimate_error(summary), //
                     "batches", batches);
}
