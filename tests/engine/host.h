/* Seeded workloads for the simulated host. */
#pragma once

#include "engine/engine.h"

enum shape {
    SHAPE_EQUAL,
    SHAPE_LONG_AMONG_SHORT, /* one task in thirteen is twelve times as long as the others */
    SHAPE_LOG_NORMAL,
    SHAPE_FEW_LONG, /* as many short tasks as tasks_per_machine says, and then `long_tasks` more */
};

struct scenario {
    uint64_t seed;
    uint32_t machines;
    enum shape shape;
    double tasks_per_machine;
    double error;      /* estimates are off by a log-normal factor with this sigma */
    bool opposite;     /* the longest task is estimated as the shortest, and so on */
    bool no_history;   /* every estimate is the same */
    int bursts;        /* 0 is 1; each starts a second after the last */
    int64_t spread_us; /* over which a burst's tasks arrive */
    size_t slots;      /* if not 0, a task starts whenever fewer than this many run */
    bool readings;     /* every 100 ms, progress corrects the sizes to within a sigma of 0.15 */
    bool no_refine, no_lend;
    const char *policy;
    uint32_t long_tasks, long_threads;

    /* The host. With `blind`, the engine takes it as plain. */
    uint32_t roaming, bound; /* busy outsiders; the bound ones are on the last CPUs */
    double quota;
    bool smt;      /* each CPU shares a core with the one half the machines further on */
    uint32_t slow; /* so many of the last CPUs */
    bool blind;
};

struct result {
    double over_kernel, over_limit;
    uint64_t migrations, batches_over_budget, stray_actions;
    uint64_t most_extra_boundaries; /* of one batch */
    double confined;                /* share of the time in which some CPU was not lent */
    double idle_while_waiting; /* share of CPU time left unused while a task lacked a whole CPU */
};

/* Hosts that are not plain, with a burst of a few long tasks, and the most that it may take. */
extern const struct named_scenario {
    const char *name;
    struct scenario scenario;
    double most;
} real_hosts[];
extern const size_t real_host_count;

/* Means over this many seeds; the counts are sums. */
struct result simulate_seeds(struct scenario scenario, int seeds);
