#include "engine/settings.h"

#include "base/memory.h"
#include "base/text.h"

#include <string.h>
#include <strings.h>

struct settings settings_default(void)
{
    return (struct settings){
        .policy = "ab",
        .refine = true,
        .lend = true,
        .batch_gap_us = 20 * MILLISECOND,
        .batch_age_us = 100 * MILLISECOND,
        .burst_age_us = 500 * MILLISECOND,
    };
}

int parse_switch(const char *key, const char *value, bool *on, struct error *error)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

    for (size_t i = 0; i < COUNT(words); i++) {
        if (strcasecmp(value, words[i]) == 0) {
            *on = i % 2;
            return 0;
        }
    }
    return fail(error, EINVAL, "%s is '%s'; write yes or no", key, value);
}

static int set_duration(const char *key, const char *value, int64_t *duration, struct error *error)
{
    int64_t parsed;

    if (parse_duration(value, &parsed) < 0 || parsed == 0)
        return fail(error, EINVAL, "%s is '%s'; write a duration above zero, such as 50ms or 2s",
                    key, value);
    *duration = parsed;
    return 0;
}

int settings_set(struct settings *settings, const char *key, const char *value, struct error *error)
{
    if (strcmp(key, "policy") == 0) {
        const char *problem =
            ek_config_problem(&(struct ek_config){.policy = value, .machines = 1});

        if (problem)
            return fail(error, EINVAL, "policy is '%s'; %s", value, problem);
        snprintf(settings->policy, sizeof settings->policy, "%s", value);
        return 0;
    }
    if (strcmp(key, "ratio") == 0) {
        if (ek_ratio_parse(value, &settings->ratio) < 0)
            return fail(error, EINVAL,
                        "ratio is '%s'; write a short fraction or decimal, such as 5/3 or 1.75",
                        value);
        return 0;
    }
    if (strcmp(key, "refine") == 0)
        return parse_switch(key, value, &settings->refine, error);
    if (strcmp(key, "lend") == 0)
        return parse_switch(key, value, &settings->lend, error);
    if (strcmp(key, "batch-gap") == 0)
        return set_duration(key, value, &settings->batch_gap_us, error);
    if (strcmp(key, "batch-age") == 0) {
        int r = set_duration(key, value, &settings->batch_age_us, error);

        if (r == 0)
            settings->burst_age_us = settings->batch_age_us;
        return r;
    }
    return -ENOENT;
}

int settings_check(const struct settings *settings, uint32_t machines, struct error *error)
{
    const char *problem =
        ek_config_problem(&(struct ek_config){settings->policy, settings->ratio, machines});

    return problem ? fail(error, EINVAL, "%s", problem) : 0;
}
