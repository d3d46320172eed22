/* What the policy tests and benchmarks share: seeded instances, and a run of one through the
 * library. A call that fails ends the program. */
#ifndef TESTS_POLICY_INSTANCE_H
#define TESTS_POLICY_INSTANCE_H

#include <evenkeel.h>

#include <stdbool.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MUST(condition) ((condition) ? (void)0 : give_up(#condition, __FILE__, __LINE__))

_Noreturn void give_up(const char *condition, const char *file, int line);

struct instance {
    uint32_t machines;
    size_t tasks;
    int64_t *size;
    int64_t optimum; /* 0 if it is not known */
};

/* A number from `low` to `high`, both included. */
int64_t draw(uint64_t *seed, int64_t low, int64_t high);

struct instance instance_new(uint32_t machines, size_t tasks);

/* Sizes that provoke the policies: ties, zeros, growth, sudden giants, sums near the limit. */
struct instance instance_awkward(uint64_t *seed, uint32_t machines, size_t tasks);

/* The size distributions of the usual P||Cmax benchmarks. */
struct family {
    const char *name;
    int64_t (*size)(uint64_t *seed);
    double fewest, most; /* tasks per machine */
};

extern const struct family families[];
extern const size_t family_count;

/* An instance of the family that fills every machine to exactly the same load, the optimum. The
 * tasks come in random order or largest first. */
struct instance instance_planted(uint64_t *seed, const struct family *family, uint32_t machines);

/* The least makespan within `budget` moves from home[], by exhaustive search. */
int64_t brute_force(const struct instance *instance, const uint32_t *home, uint64_t budget);

struct outcome {
    uint32_t *placed, *planned, *refined; /* the last only after outcome_refine() */
    uint64_t budget;
    struct ek_ratio ratio;
    int64_t threshold;
};

struct outcome outcome_of(const struct instance *instance, const char *policy,
                          struct ek_ratio ratio);
void outcome_refine(struct outcome *outcome, const struct instance *instance);
void outcome_free(struct outcome *outcome);

int64_t makespan_of(const struct instance *instance, const uint32_t *machine);
int64_t lower_bound_of(const struct instance *instance);
uint64_t moves_between(const struct instance *instance, const uint32_t *from, const uint32_t *to);

#endif
