/* Prometheus metrics, as a text file for node_exporter. */
#pragma once

#include "base/outfile.h"

#include <jansson.h>

extern const struct outfile_kind metrics_file;

struct metrics;

struct metrics *metrics_new(void); /* NULL without memory */

/* Waits for the last write as workers_settle() does. Accepts NULL. */
void metrics_free(struct metrics *metrics);

/* Both have a thread replace the file, atomically, with the figures of a status object, which they
 * take over. The first waits a moment, and fails if the path is refused. The second only warns. A
 * pipe or a device cannot be replaced, and gets only the last figures, from metrics_free(). */
int metrics_begin(struct metrics *metrics, const char *path, json_t *status, struct error *error);
void metrics_write(struct metrics *metrics, const char *path, json_t *status);
