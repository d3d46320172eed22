/* One scan of a job's live processes: their inputs, how far they have read, and what sets them
 * apart from their launcher. It reads /proc and the job's file systems, so a worker runs it. */
#pragma once

#include "base/workers.h"
#include "estimate/features.h"
#include "estimate/names.h"

#define SCAN_THREADS 24 /* all but one may hang */
#define SCAN_PROCESSES 8
#define SCAN_CURSORS 8
#define SCAN_PIPES 4

/* How far a process has come through an input. */
struct cursor {
    int pid;
    uint64_t identity;
    int64_t offset, size;
};

struct scanned_process {
    int pid;         /* 0 for one that has ended, of which only the names are left */
    bool is_new;     /* asked: take its folder, redirections and variables too */
    uint64_t script; /* asked: a hash of the file name of its script, or 0 */
    bool reads_jars;
    struct names names;

    int64_t read_bytes, written_bytes;
    uint64_t pipe_in, pipe_out[SCAN_PIPES]; /* inodes, or 0 */
};

struct input_scan {
    struct work work;
    void *asker;

    /* The question. */
    int launcher_pid;
    uint64_t secret;
    int64_t since_us; /* the job's start on CLOCK_REALTIME: a file changed since is its output */
    int64_t cpu_us;
    bool may_walk;
    bool is_glance; /* only the operands are weighed; the thread clears it if none is an input */
    size_t process_count, names_length;
    struct scanned_process process[SCAN_PROCESSES];
    struct input focus; /* its main input, or else a folder to measure; or zeros */

    /* The answer. */
    struct inputs inputs;
    size_t cursor_count;
    struct cursor cursor[SCAN_CURSORS];
    int64_t cost_us, walk_us; /* the CPU time that it took, and the part of that for folders */
    struct features features;

    char names[NAMES_BYTES];
};

/* Returns NULL without memory. */
struct input_scan *scan_new(void);

/* Asks for the size of the inputs that a command names, as the process with this index sees them.
 */
void scan_add_names(struct input_scan *scan, size_t process, const struct command *command);
