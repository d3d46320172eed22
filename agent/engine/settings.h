/* What the engine decides by. A recording stores it, so that replay decides the same way. */
#pragma once

#include "base/error.h"

#include "evenkeel.h"
#include <stdbool.h>

struct settings {
    char policy[16];
    struct ek_ratio ratio;
    bool refine;
    bool lend;
    int64_t batch_gap_us; /* a batch closes after this long without an arrival */
    int64_t batch_age_us; /* or when it is this old */
    int64_t burst_age_us; /* the age that alone closes it while more jobs are starting */
};

struct settings settings_default(void);

/* Sets "policy", "ratio", "refine", "lend", "batch-gap" or "batch-age" from text. The last
 * sets both ages.
 * -ENOENT, without a message, for any other key. */
int settings_set(struct settings *settings, const char *key, const char *value,
                 struct error *error);

/* Checks that the policy exists and allows the ratio on this many machines. */
int settings_check(const struct settings *settings, uint32_t machines, struct error *error);

/* Reads yes/no, true/false, on/off or 1/0 as the value of `key`. */
int parse_switch(const char *key, const char *value, bool *on, struct error *error);
