/* The launcher behind `evenkeel queue`: runs a command for each item, the longest first. */
#pragma once

#include "queue/words.h"

#include <stdint.h>

struct queue_settings {
    char *const *command;  /* ends with NULL */
    const char *whole;     /* what stands for the item, or NULL for "{}" */
    const char *item_file; /* NULL for standard input */
    const char *joblog;    /* or NULL */
    const char *state_dir; /* "" for no history */
    int delimiter;         /* a byte, or SPLIT_LINES */
    uint32_t cpus;
    uint32_t jobs;      /* a hard cap, or 0 */
    int64_t timeout_us; /* or 0 */
    bool keep_order, ungroup, verbose, halt, resume, progress;

    /* Optional: the time that a rule gives a command, or 0. */
    int64_t (*rule)(const void *context, const struct words *command);
    const void *rule_context;
};

/* Both say what goes wrong, and return the exit status. */

/* Takes over the calling process, which must be the child of one that passes signals on to it.
 * After an interrupt it dies of that signal. */
int queue_run(const struct queue_settings *settings);

/* Prints the items, the longest first, and runs nothing. */
int queue_print_order(const struct queue_settings *settings);
