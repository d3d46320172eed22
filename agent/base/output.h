/* A buffered file of lines: a decision log or a recording. It never stops its writer. After a
 * failure it warns once and discards what follows, until it is reopened. */
#pragma once

#include "base/outfile.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

enum output_flags {
    OUTPUT_APPEND = 1, /* keep what the file holds */
    OUTPUT_LIVE = 2,   /* the work matters more: a thread writes, and any disk will do */
};

struct output;

/* The path "-" is standard error. A live output that cannot be opened because of its disk, or that
 * another evenkeel is writing, gets a warning and counts as one that has failed. One whose disk
 * does not answer is opened later. */
int output_open(const char *path, const struct outfile_kind *kind, unsigned flags,
                struct output **output, struct error *error);

/* Writes the object as one line and drops the caller's reference. Accepts a NULL object, which is
 * what Jansson gives when memory runs out, as a failure. */
void output_json(struct output *output, json_t *object);

/* Writes text of any length. It waits for a live output while that keeps moving. */
void output_text(struct output *output, const char *text, size_t length);

/* These accept NULL. */
void output_flush(struct output *output);
void output_reopen(struct output *output); /* after the file was rotated */
int output_close(struct output *output);   /* the first failure, or 0 */
void output_let_go(struct output *output); /* closes a live one, and does not wait for that */

/* Flushes, and waits as workers_settle_by() does. Accepts NULL. */
bool output_settle(struct output *output, int64_t latest_us);

/* A JSON string for text that came from a user, whatever its encoding; NULL for NULL. */
json_t *json_user_text(const char *text);
