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
    double planned_us, longest_us; /* the most work that there has been, and its longest task */
    double erred_us; /* the longest of the ended tasks, by its weight among the errors */
    struct errors held, others;
};

/* `estimate_us` is the size that the plan used; `held` says that its lane was. */
void evidence_end(struct evidence *evidence, int64_t estimate_us, int64_t cpu_us, bool held);

/* There is this much work to plan, with a task so long. */
void evidence_plan(struct evidence *evidence, int64_t work_us, int64_t longest_us);

bool evidence_discredits(const struct evidence *evidence);
