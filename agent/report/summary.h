/* Totals of a run or a replay, gathered from the engine's events and actions. */
#pragma once

#include "engine/engine.h"

#include <jansson.h>
#include <stdio.h>

/* Start from all zeros. Sums stop at INT64_MAX. */
struct summary {
    size_t keep;           /* list at least this many of the latest batches; 0 lists all */
    struct outcome *batch; /* with the migrations and budgets of their extra boundaries */
    size_t listed, capacity;

    bool overlapping; /* time passes, so a batch's makespan includes work of earlier ones */
    uint32_t machines;
    uint64_t tasks, skipped, batches, migrations, budget, lends, spares, releases, failures;
    uint64_t extra_boundaries;
    uint64_t crowd_joins, crowd_changes; /* of tasks to the crowd, and of its CPUs */
    struct outcome worst; /* the boundary whose makespan was furthest from its lower bound */
    uint64_t worst_batch;
    int64_t total_us, largest_us;        /* of the estimated sizes */
    int64_t makespan_us, lower_bound_us; /* summed over the batches */
    int64_t measured_us, error_us;       /* CPU time of ended tasks, and |estimate - CPU time| */
};

void summary_event(struct summary *summary, const struct event *event);
void summary_action(struct summary *summary, const struct action *action);
void summary_clear(struct summary *summary);

/* Makespan over lower bound, and error over CPU time. 0 while there is nothing to divide by. */
double summary_ratio(const struct summary *summary);
double summary_estimate_error(const struct summary *summary);

/* The end of a line that tells what the budget does not cover. */
void summary_print_crowd(uint64_t joins, uint64_t changes, FILE *stream);

/* A few lines for a person. */
void summary_print(const struct summary *summary, FILE *stream);

/* A new object, to which the caller may add. */
json_t *summary_json(const struct summary *summary);
