/* The things that history remembers, each with a type. Their keys never meet, because each kind is
 * hashed from a seed of its own. A `find` gives false or zeros if there is no row. A `window` is
 * about how many runs the stored means span. */
#pragma once

#include "base/foresight.h"
#include "history/history.h"

/* A job follows its last runs closely. A program's mean spans many different jobs. */
#define LINE_WINDOW 2
#define PROGRAM_WINDOW 32

#define SHARE_WHOLE 128 /* stored */

/* What jobs took: CPU time, or for the queue the time on the clock. */
struct size_row {
    int64_t time_us;
    int64_t input_bytes; /* -1 if they were not measured */
    uint8_t share;       /* what part its first measured progress foretold; 0 if not known */
    bool whole_job;      /* version 1 counted one process */
    bool of_launcher;    /* version 1: the process's children did much of the work */
    bool failed;
    bool doubted;    /* the last run ended at once, and was not believed */
    bool mixed;      /* siblings with this key had very different sizes */
    bool mixed_pace; /* or very different sizes per byte of input */
};

bool size_row_find(const struct history *history, uint64_t key, struct size_row *row);
void size_row_add(struct history *history, uint64_t key, const struct size_row *run, int window);

/* How wrong one way to predict has been: the mean squared log error of its size as it is, and of
 * that scaled by the input. Each is negative if it has not been put to the test. */
struct error_row {
    double as_is, scaled;
};

bool error_row_find(const struct history *history, uint64_t key, struct error_row *row);
void error_row_add(struct history *history, uint64_t key, struct error_row run);

/* What a program did with its CPUs. */
struct width_row {
    enum width_verdict {
        WIDTH_UNKNOWN,
        WIDTH_NARROW,
        WIDTH_WIDE,
        WIDTH_SUSPECT, /* it grew in a lane, so it has to run free to show its width */
    } verdict;
    int64_t cpu_us;  /* of the run */
    int64_t wide_us; /* the CPU time at which it was last wide, or 0 */
    bool threaded;
    bool parent; /* it started a child */
};

struct width_row width_row_find(const struct history *history, uint64_t key);
void width_row_add(struct history *history, uint64_t key, const struct width_row *run);

struct foresight launcher_row_find(const struct history *history, uint64_t key);
void launcher_row_add(struct history *history, uint64_t key, struct foresight run);

/* What the queue's jobs took beside time. It goes by the key of their size. */
struct footprint_row {
    int64_t peak_bytes;
    unsigned width;
};

#define ONE_CPU 100 /* as a width; stored */

bool footprint_row_find(const struct history *history, uint64_t key, struct footprint_row *row);
void footprint_row_add(struct history *history, uint64_t key, struct footprint_row run, int window);

/* Both, as the queue stored them while it had keys of its own. These are only read. */
bool item_row_find(const struct history *history, uint64_t key, struct size_row *size,
                   struct footprint_row *footprint);
