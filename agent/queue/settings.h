/* All that a front end's command line tells the queue. */
#pragma once

#include "page/story.h"
#include "queue/halt.h"
#include "queue/joblog.h"
#include "queue/meter.h"
#include "queue/source.h"
#include "saving/saving.h"

#define JOBS_MAX 1000000 /* stands for no limit */

enum job_input {
    INPUT_NONE,
    INPUT_OURS,
    INPUT_TERMINAL,
    INPUT_ITEM, /* through a pipe */
};

enum job_output {
    OUTPUT_GROUPED,
    OUTPUT_BY_LINE,
    OUTPUT_DIRECT,
};

/* Asks what the order saved. */
struct accounting {
    int64_t origin_us;   /* when the program began, on CLOCK_MONOTONIC */
    struct story *story; /* that gets the jobs; or NULL */
    void (*tell)(const struct accounting *accounting, const struct saving *saving);
    void *context;
};

struct queue_settings {
    enum manner manner;
    struct source *source;
    const char *state_dir; /* "" for no history */
    struct joblog_settings joblog;

    /* When jobs start. */
    bool as_listed;        /* so nothing is estimated or learned */
    uint32_t cpus, jobs;   /* the second is a hard cap, or 0 */
    const char *jobs_file; /* holds a new cap, or NULL */
    int64_t delay_us;      /* between two starts */
    double max_load;       /* or 0 */
    uint64_t min_memory;   /* that has to be free */
    bool avoids_swapping;
    bool prompts;

    /* When they end. */
    int64_t timeout_us; /* or 0 */
    uint32_t tries;     /* of a job that fails; 0 for one */
    struct halt halt;

    enum job_input input;
    enum job_output output;
    enum meter_mode progress;
    bool keep_order;
    bool verbose; /* each command goes to standard error as it starts */
    bool echoes;  /* each command opens its job's output */

    const struct accounting *accounting; /* or NULL */

    /* Optional: the time that a rule gives a command, or 0. */
    int64_t (*rule)(const void *context, const struct words *command);
    const void *rule_context;
};

/* Reads a cap on jobs: a number, or "50%", "+1" or "-1" of the CPUs. 0 or -EINVAL. */
int settings_parse_jobs(const char *text, uint32_t cpus, enum manner manner, uint32_t *jobs);

/* The same from a file. */
int settings_read_jobs(const char *path, uint32_t cpus, uint32_t *jobs);
