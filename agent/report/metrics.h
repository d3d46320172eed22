/* Prometheus metrics, as a text file for node_exporter. */
#pragma once

#include "base/error.h"

#include <jansson.h>

/* Replaces the file, atomically, with the figures of a status object. */
int metrics_write(const char *path, const json_t *status, struct error *error);
