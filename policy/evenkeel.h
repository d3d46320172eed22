/* libevenkeel: online makespan minimisation with a bounded number of migrations.
 *
 * A batch is one instance of a policy: tasks are placed one by one as they arrive, and at the
 * boundary a few of them migrate. The library does no I/O and keeps no global state. Sizes are
 * integers in any one unit, and every threshold is compared exactly.
 *
 * Functions that can fail return 0 or a negative errno, and leave their outputs untouched on
 * failure. Machines and tasks count from 0.
 */
#ifndef EVENKEEL_H
#define EVENKEEL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EK_MAX_MACHINES 65536
#define EK_MAX_TASKS 100000000
#define EK_MAX_TOTAL ((int64_t)1 << 60) /* the sum of the sizes in one batch */
#define EK_MAX_TERM 1000000000000       /* a ratio's numerator and denominator */

/* An exact fraction. {0, 0} asks for the policy's default. */
struct ek_ratio {
    uint64_t num, den;
};

struct ek_config {
    const char *policy; /* "ab", "profile" or "list"; NULL is "ab" */
    struct ek_ratio ratio;
    uint32_t machines;
};

/* Reads "5/3" or "1.75", in lowest terms. -EINVAL if it is neither, -ERANGE if too precise. */
int ek_ratio_parse(const char *text, struct ek_ratio *ratio);

/* Returns NULL if the configuration is valid, or else a static sentence that says what is. */
const char *ek_config_problem(const struct ek_config *config);

struct ek_batch;

int ek_batch_new(const struct ek_config *config, struct ek_batch **batch);
void ek_batch_free(struct ek_batch *batch); /* accepts NULL */

struct ek_placement {
    uint32_t machine;
    const char *reason; /* static text */
};

/* The arrival phase. -EINVAL for a negative size, -EOVERFLOW past EK_MAX_TOTAL or EK_MAX_TASKS.
 * A task that is refused leaves the batch as it was. */
int ek_batch_place(struct ek_batch *batch, int64_t size, struct ek_placement *placement);

/* The paper's migration phase: writes each task's machine after the boundary to plan[], which
 * has room for every task placed. */
int ek_batch_plan(const struct ek_batch *batch, uint32_t *plan);

/* The most migrations that the boundary may make. */
uint64_t ek_batch_budget(const struct ek_batch *batch);

/* The ratio that the policy guarantees, with the default filled in. */
struct ek_ratio ek_batch_ratio(const struct ek_batch *batch);

/* The policy's own lower bound L on the optimum, rounded up. "ab" and "list" end within their
 * ratio of L. The L of "profile" leaves out the largest task, so its makespan may not. */
int64_t ek_batch_threshold(const struct ek_batch *batch);

/* Tasks and where they are now. They need not come from one batch. The functions below
 * give -EINVAL for a negative size or a machine out of range, and -EOVERFLOW past the limits. */
struct ek_schedule {
    uint32_t machines;
    size_t tasks;
    const int64_t *size;
    const uint32_t *machine;
};

/* Searches for a plan that differs from `now` in at most `budget` tasks. plan[] holds the
 * fall-back on entry, and on return whichever has the smaller makespan or, on a tie, the fewer
 * migrations. Moving nothing is a candidate too, and a fall-back over the budget is not. No task
 * of the result could stay where it is without raising the makespan. The search is deterministic
 * and bounded by steps. */
int ek_refine(const struct ek_schedule *now, uint64_t budget, uint32_t *plan);

/* The load of the fullest machine. */
int ek_makespan(const struct ek_schedule *schedule, int64_t *makespan);

/* A makespan that no schedule of these sizes beats: at least the mean load, the largest size and
 * twice the (m+1)-th largest. Does not read schedule->machine. */
int ek_lower_bound(const struct ek_schedule *schedule, int64_t *bound);

/* Graham's offline LPT, for comparison: largest task first, each on the least loaded machine.
 * Does not read schedule->machine. */
int ek_lpt(const struct ek_schedule *schedule, uint32_t *plan);

#ifdef __cplusplus
}
#endif
#endif
