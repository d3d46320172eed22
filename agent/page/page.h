/* The HTML report: one file that holds its style, its script and its data, and loads nothing. */
#pragma once

#include "base/output.h"
#include "page/story.h"

extern const struct outfile_kind page_file;

/* A replay's. page.js says what it expects in `data`. `story` may be NULL. */
int page_write(const char *path, json_t *data, struct story *story, struct error *error);

/* That of a run by this subcommand. It is opened before the run. A failure to send it is a warning.
 */
int page_open(const char *path, struct output **output, struct error *error);
void page_send(struct output *output, const char *mode, struct story *story,
               const struct saving *saving);
