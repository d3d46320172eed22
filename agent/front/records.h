/* Combines the input sources of GNU parallel into records: one value of each source, cut into
 * columns. Each source is read only as far as the next record needs. */
#pragma once

#include "front/columns.h"
#include "queue/splitter.h"

struct input_source {
    const char *file; /* or NULL for the words */
    char *const *word;
    size_t count;
    bool is_linked; /* it moves in step with the one before it */
};

struct records_settings {
    struct input_source *source;
    size_t sources;
    int delimiter;
    struct columns columns;
    const char *end_word; /* ends a source, or NULL */
    bool links_all;       /* in step, and the shorter ones begin again */
    bool shuffles, skips_blanks, skips_first, has_header;
    bool joins_lines; /* one that ends with a blank goes on in the next */
};

struct records;

/* The settings outlive it. Close it after a failure too. */
int records_open(const struct records_settings *settings, struct records **records,
                 struct error *error);
void records_close(struct records *records); /* accepts NULL */

const struct words *records_header(const struct records *records); /* the columns' names */

/* What records_next() waits for, or NULL. At first it is a source that has not been read. */
struct splitter *records_input(const struct records *records);

/* As a source's next(). It replaces the words. */
int records_next(struct records *records, struct words *record, struct error *error);
