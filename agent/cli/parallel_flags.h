/* The options of GNU parallel that `evenkeel parallel` has, and how they are found among words. */
#pragma once

#include "base/error.h"

#include <stdbool.h>

enum parallel_key {
    /* Those with a letter have that as their key. */
    KEY_FIRST_WORD = 256,
    KEY_STEM = KEY_FIRST_WORD, /* this and the next five as in enum placeholder */
    KEY_NAME,
    KEY_NAME_STEM,
    KEY_FOLDER,
    KEY_NUMBER,
    KEY_SLOT,
    KEY_ARG_SEP,
    KEY_ARG_FILE_SEP,
    KEY_BLOCK,
    KEY_CORES,
    KEY_DELAY,
    KEY_DRY_RUN,
    KEY_GROUP,
    KEY_HALT,
    KEY_HEADER,
    KEY_JOBLOG,
    KEY_LINE_BUFFER,
    KEY_LINK,
    KEY_LOAD,
    KEY_MEMFREE,
    KEY_MIN_VERSION,
    KEY_NICE,
    KEY_NO_EFFECT,
    KEY_NO_KEEP_ORDER,
    KEY_NO_SWAP,
    KEY_PIPE,
    KEY_PLAIN,
    KEY_PROGRESS,
    KEY_RECEND,
    KEY_RECSTART,
    KEY_RESUME,
    KEY_RESUME_FAILED,
    KEY_RETRIES,
    KEY_SHUF,
    KEY_SKIP_FIRST_LINE,
    KEY_TAG,
    KEY_TAGSTRING,
    KEY_THREADS,
    KEY_TIMEOUT,
    KEY_TMPDIR,
    KEY_TRIM,
    KEY_XARGS,
};

/* Start with `next` at the first word, and the rest zero. */
struct flag_reader {
    char **next;
    char *letters; /* that are left of a word such as -kj4 */
};

/* Returns the next option's key, with its value or NULL; 0 at the first word that is none; or a
 * negative errno for one that is not supported. */
int parallel_read_flag(struct flag_reader *reader, char **value, struct error *error);

void parallel_print_flags(void);
