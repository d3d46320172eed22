/* The command line of `evenkeel queue`: flags in the manner of xargs, among the options of `run`.
 */
#pragma once

#include "cli/options.h"
#include "queue/queue.h"

/* Points into argv. */
struct queue_options {
    struct queue_settings settings;
    struct options session;
    const char *jobs; /* as given */
    bool print_order, help;
};

/* With --help it prints the help, and sets `help`. */
int queue_options_parse(int argc, char **argv, struct queue_options *options, struct error *error);

/* Reads the value of -P: a number, or "50%", "+1" or "-1" of the CPUs. 0 or -EINVAL. */
int queue_parse_jobs(const char *text, uint32_t cpus, uint32_t *jobs);
