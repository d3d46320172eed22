/* What the ends of tasks say against holding CPUs: that the estimates are wrong. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct errors {
    double weight, sum, sum_of_squares; /* of log(CPU time / estimate) over ended tasks */
};

/* Start from all zeros, and again whenever there is a CPU for every task or a plan has been made
 * from corrected sizes. */
struct evidence {
    double planned_us; /* the most work that a boundary has seen */
    struct errors alone, others;
};

/* `estimate_us` is the size that the plan used; `alone` says that the task had a held CPU. */
void evidence_end(struct evidence *evidence, int64_t estimate_us, int64_t cpu_us, bool alone);

/* A boundary has planned this much work. */
void evidence_plan(struct evidence *evidence, int64_t work_us);

bool evidence_discredits(const struct evidence *evidence);
