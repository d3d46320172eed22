/* What is expected of a command that has not started, for a launcher that chooses the order. It
 * runs in the caller's thread and working folder, and can wait for a file system. */
#pragma once

#include "estimate/estimate.h"

/* What a job took besides CPU time. 0 for what is not known. */
struct footprint {
    int64_t wall_us;
    int64_t peak_bytes;
    unsigned width; /* in hundredths of a CPU */
};

struct preview {
    /* Comparable among the items of one command. BASIS_DEFAULT if nothing is known, and
     * BASIS_INPUT if only the size of the input is. */
    struct estimate estimate;
    int64_t input_bytes;        /* each file of a folder adds 1 kB */
    struct footprint footprint; /* of this item, or else what is usual for the command */
};

struct previewer;

/* `state_dir` NULL keeps history in memory. Starts no thread. */
int previewer_open(const char *state_dir, struct previewer **previewer, struct error *error);
void previewer_close(struct previewer *previewer); /* saves first; accepts NULL */
void previewer_save(struct previewer *previewer);

/* `item` is what sets the command apart from the others. It is recognised under another date. */
struct preview preview_command(struct previewer *previewer, char *const *argv, const char *item);

/* For a job that succeeded. `input_bytes` is from its preview. */
void preview_learn(struct previewer *previewer, char *const *argv, const char *item,
                   int64_t input_bytes, const struct footprint *footprint);
