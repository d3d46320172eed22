/* The record of ended jobs, in the format of GNU parallel's --joblog, and what it says is done. */
#pragma once

#include "base/outfile.h"
#include "queue/source.h"

extern const struct outfile_kind joblog_file;

struct joblog;

struct joblog_row {
    uint64_t number;
    int64_t started_us; /* on CLOCK_REALTIME */
    int64_t wall_us;
    uint64_t input_bytes, output_bytes;
    int exit_value, signal;
};

struct joblog_settings {
    const char *path; /* "-" is standard output; NULL for none */
    enum {
        RESUME_NONE,
        RESUME_BY_ITEM,   /* a command that has succeeded is done */
        RESUME_ENDED,     /* by number; what has ended is done */
        RESUME_SUCCEEDED, /* by number */
    } resume;
    bool appends; /* even without that, and beside other writers */
};

/* A missing file is an empty one. Only one queue at a time can write a file. Keeps the settings. */
int joblog_open(const struct joblog_settings *settings, bool read_only, struct joblog **joblog,
                struct error *error);
void joblog_close(struct joblog *joblog); /* accepts NULL */

/* Whether the job is done. One success answers for one item, so an item that is listed twice runs
 * twice. */
bool joblog_take_done(struct joblog *joblog, const struct recipe *recipe, uint64_t number);
uint64_t joblog_done(const struct joblog *joblog);      /* the rows that count as done */
uint64_t joblog_unmatched(const struct joblog *joblog); /* those that no job had the command of */

/* The row is in the file when this returns; after a failure, no part of it is. */
int joblog_add(struct joblog *joblog, const struct joblog_row *row, const struct recipe *recipe,
               struct error *error);
