/* What the ends and arrivals of tasks say against holding CPUs: that the estimates are wrong, or
 * that the tasks are a stream, whose later arrivals would void any plan. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct errors {
    double weight, sum, sum_of_squares; /* of log(CPU time / estimate) over ended tasks */
};

/* Start from all zeros, and again whenever there is a CPU for every task. */
struct evidence {
    double planned_us; /* the most work that a boundary has seen */
    struct errors alone, others;

    double vacancies; /* recent ends that no arrival has followed */
    int64_t vacancies_at_us;
    double stream_us; /* the work of recent arrivals that followed an end */
    int64_t stream_at_us;
};

/* `estimate_us` is the size that the plan used; `alone` says that the task had a held CPU. */
void evidence_end(struct evidence *evidence, int64_t now_us, int64_t estimate_us, int64_t cpu_us,
                  bool alone);
void evidence_arrival(struct evidence *evidence, int64_t now_us, int64_t size_us);

/* A boundary has planned this much work. With `corrected`, earlier errors say nothing of it. */
void evidence_plan(struct evidence *evidence, int64_t work_us, bool corrected);

bool evidence_discredits(const struct evidence *evidence);

/* The work likely to arrive within `horizon_us`: as much as a stream brought in the last such time.
 */
int64_t evidence_expected_work(struct evidence *evidence, int64_t now_us, int64_t horizon_us);
