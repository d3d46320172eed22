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
    add(&summary->makespan_us, outcome->makespan_us);
    add(&summary->lower_bound_us, outcome->lower_bound_us);
    if (summary->keep && summary->listed == 2 * summary->keep) {
        memcpy(summary->batch, summary->batch + summary->keep, summary->keep * sizeof *outcome);
        summary->listed = summary->keep;
    }
    if (RESERVE(summary->batch, summary->capacity, summary->listed + 1) == 0)
        summary->batch[summary->listed++] = *outcome;
}

static double quotient(int64_t a, int64_t b)
{
    return b > 0 ? (double)a / (double)b : 0;
}

static double ratio_of(const struct outcome *outcome)
{
    return quotient(outcome->makespan_us, outcome->lower_bound_us);
}

static void add_boundary(struct summary *summary, uint64_t batch, const struct outcome *outcome)
{
    summary->migrations += outcome->migrations;
    summary->budget += outcome->budget;
    if (ratio_of(outcome) > ratio_of(&summary->worst)) {
        summary->worst = *outcome;
        summary->worst_batch = batch;
    }
    if (!outcome->reason) {
        add_batch(summary, outcome);
        return;
    }
    summary->extra_boundaries++;
    if (summary->listed > 0) {
        summary->batch[summary->listed - 1].migrations += outcome->migrations;
        summary->batch[summary->listed - 1].budget += outcome->budget;
    }
}

void summary_action(struct summary *summary, const struct action *action)
{
    if (action->type == ACTION_PLACE) {
        summary->tasks++;
        add(&summary->total_us, action->size_us);
        summary->largest_us = MAX(summary->largest_us, action->size_us);
    } else if (action->type == ACTION_BOUNDARY) {
        add_boundary(summary, action->batch, action->outcome);
    } else if (action->type == ACTION_LEND) {
        summary->lends++;
    } else if (action->type == ACTION_SPARE) {
        summary->spares++;
    } else if (action->type == ACTION_RELEASE) {
        summary->releases++;
    } else if (action->type == ACTION_JOIN) {
        summary->crowd_joins++;
    } else if (action->type == ACTION_CROWD) {
        summary->crowd_changes++;
    }
}

void summary_clear(struct summary *summary)
{
    free(summary->batch);
    *summary = (struct summary){0};
}

double summary_ratio(const struct summary *summary)
{
    return quotient(summary->makespan_us, summary->lower_bound_us);
}

double summary_estimate_error(const struct summary *summary)
{
    return quotient(summary->error_us, summary->measured_us);
}

static void print_worst(const struct summary *summary, FILE *stream)
{
    const struct outcome *worst = &summary->worst;

    fprintf(stream, "  worst       %.3f x the lower bound, at %s boundary of batch %" PRIu64,
            ratio_of(worst), worst->reason ? "an extra" : "the", summary->worst_batch);
    if (worst->backlog_us > 0 && !worst->reason)
        fprintf(stream, ", on a backlog of %s", DURATION(worst->backlog_us));
    fputc('\n', stream);
}

void summary_print_crowd(uint64_t joins, uint64_t changes, FILE *stream)
{
    fprintf(stream, "%" PRIu64 " small task%s joined it, and its CPUs changed %" PRIu64 " time%s\n",
            COUNTED(joins, "s"), COUNTED(changes, "s"));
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
    if (summary->worst.lower_bound_us > 0 && summary->batches + summary->extra_boundaries > 1)
        print_worst(summary, stream);
    fprintf(stream, "  migrations  %" PRIu64 " of a budget of %" PRIu64, summary->migrations,
            summary->budget);
    if (summary->extra_boundaries > 0)
        fprintf(stream, ", with %" PRIu64 " extra boundar%s", summary->extra_boundaries,
                summary->extra_boundaries == 1 ? "y" : "ies");
    fputc('\n', stream);
    if (summary->crowd_joins > 0) {
        fputs("  crowd       ", stream);
        summary_print_crowd(summary->crowd_joins, summary->crowd_changes, stream);
    }
    fprintf(stream, "  lends       %" PRIu64 "\n", summary->lends);
    if (summary->measured_us > 0)
        fprintf(stream, "  estimates   off by %.0f%% of the CPU time measured\n",
                100 * summary_estimate_error(summary));
    if (summary->failures)
        fprintf(stream, "  failed      %" PRIu64 " moves; those tasks went back to the kernel\n",
                summary->failures);
}

static json_t *worst_json(const struct summary *summary)
{
    const struct outcome *worst = &summary->worst;

    if (worst->lower_bound_us == 0)
        return json_null();
    return json_pack("{sI sb sI sI sI sf}",                               //
                     "batch", (json_int_t)summary->worst_batch,           //
                     "extra", worst->reason != NULL,                      //
                     "lower_bound_us", (json_int_t)worst->lower_bound_us, //
                     "makespan_us", (json_int_t)worst->makespan_us,       //
                     "backlog_us", (json_int_t)worst->backlog_us,         //
                     "ratio", ratio_of(worst));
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
    return json_pack("{sI sI sI sI sI sI sI sI sI sI sI sI sf sI so so}",       //
                     "machines", (json_int_t)summary->machines,                 //
                     "tasks", (json_int_t)summary->tasks,                       //
                     "skipped", (json_int_t)summary->skipped,                   //
                     "total_us", (json_int_t)summary->total_us,                 //
                     "largest_us", (json_int_t)summary->largest_us,             //
                     "migrations", (json_int_t)summary->migrations,             //
                     "budget", (json_int_t)summary->budget,                     //
                     "crowd_joins", (json_int_t)summary->crowd_joins,           //
                     "crowd_changes", (json_int_t)summary->crowd_changes,       //
                     "lends", (json_int_t)summary->lends,                       //
                     "releases", (json_int_t)summary->releases,                 //
                     "failed_actions", (json_int_t)summary->failures,           //
                     "estimate_error", summary_estimate_error(summary),         //
                     "extra_boundaries", (json_int_t)summary->extra_boundaries, //
                     "worst_boundary", worst_json(summary),                     //
                     "batches", batches);
}
