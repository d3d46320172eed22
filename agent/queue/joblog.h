/* The record of ended jobs, in the format of GNU parallel's --joblog, and what it says is done. */
#pragma once

#include "base/error.h"
#include "queue/pattern.h"

struct joblog;

struct joblog_row {
    uint64_t number;
    int64_t started_us; /* on CLOCK_REALTIME */
    int64_t wall_us;
    uint64_t output_bytes;
    int exit_value, signal;
};

enum joblog_mode {
    JOBLOG_REPLACE,
    JOBLOG_RESUME, /* reads it, and adds to it */
    JOBLOG_READ,
};

/* "-" is standard output, and a missing file is an empty one. Only one queue at a time can write a
 * file. Keeps both pointers. */
int joblog_open(const char *path, const struct pattern *pattern, enum joblog_mode mode,
                struct joblog **joblog, struct error *error);
void joblog_close(struct joblog *joblog); /* accepts NULL */

/* Whether the command's item succeeded before. One success answers for one item, so an item that is
 * listed twice runs twice. */
bool joblog_take_success(struct joblog *joblog, const struct words *command);
uint64_t joblog_unmatched(const struct joblog *joblog); /* the successes that were not taken */

/* The row is in the file when this returns. */
int joblog_add(struct joblog *joblog, const struct joblog_row *row, const struct words *command,
               struct error *error);
