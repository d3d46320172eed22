#include "scripts.h"

/* The CPU time that bash needs for a fork. */
#define BASH .fork_cost = 0.0003

const struct script scripts[] = {
    {"at-once", 2, {{12, 0.6}, {1, 7.2}}, BASH},
    {"apart", 2, {{4, 0.6}, {1, 7.2}, {8, 0.6}}, .pause = 0.15, BASH},
    {"further-apart", 2, {{4, 0.6}, {1, 7.2}, {8, 0.6}}, .pause = 0.2, BASH},
    {"capped", 2, {{2, 0.2}, {1, 4.8}, {22, 0.2}}, .cap = 8, BASH},
    {"waves", 2, {{7, 0.3}, {1, 2.1}}, .waves = 3, BASH},
    {"60-short", 2, {{60, 0.06}, {1, 3.6}}, BASH},
    {"160-short", 2, {{160, 0.025}, {1, 4}}, BASH},
    {"basename", 2, {{119, 0.014, 1.5}}, .ends_with_total = true, .has_basename = true, BASH},
    {"second-long", 2, {{1, 7.2}, {12, 0.6}, {1, 7.2}}, .cap = 13, BASH},
    {"tar",
     2,
     {{60, 0.03, 1.5}},
     .ends_with_total = true,
     .has_basename = true,
     .is_piped = true,
     .error = 0.25,
     BASH},

    {"log-normal-2", 2, {{12, 0.5, 1}}, .seed = 1},
    {"log-normal-8", 8, {{96, 0.5, 1}}},
    {"log-normal-64", 64, {{1500, 0.3, 1}}},
    {"log-normal-256", 256, {{10000, 0.15, 1}}},

    {"apart-8", 8, {{16, 0.5, 0.5}, {2, 7.2}, {72, 0.5, 0.5}}, .pause = 0.02, BASH},
    {"apart-32", 32, {{64, 0.5, 0.5}, {8, 7.2}, {288, 0.5, 0.5}}, .pause = 0.005, BASH},
    {"capped-8", 8, {{8, 0.2, 0.5}, {2, 4.8}, {120, 0.2, 0.5}}, .cap = 32, BASH},
    {"capped-32", 32, {{32, 0.2, 0.5}, {8, 4.8}, {480, 0.2, 0.5}}, .cap = 128, BASH},

    {"tiny-jobs", 2, {{4, 0.5}, {1, 4}, {800, 0.003}}, .has_basename = true, BASH},
    {"outsider", 8, {{48, 0.6}, {1, 7.2}}, .outsiders = 1, BASH},
    {"equal", 2, {{48, 0.2}}, BASH},
    {"equal-8", 8, {{100, 0.3}}, .error = 0.1, BASH},
    {"make", 2, {{300, 0.06, 0.7}}, .cap = 4, .error = 0.25, BASH},
    {"make-8", 8, {{1000, 0.06, 0.7}}, .cap = 16, .error = 0.25, BASH},
    {"trickle", 2, {{1, 8}, {6, 0.5}, {100, 0.04}}, .pause = 0.04, BASH},
    {0},
};
