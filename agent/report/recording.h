/* Recordings: the engine's input as JSON Lines. The first line carries the version, and each
 * later line is one event. Readers ignore keys that they do not know. */
#pragma once

#include "base/outfile.h"
#include "engine/engine.h"

#include <jansson.h>

extern const struct outfile_kind recording_file;

#define RECORDING_VERSION 4

/* New objects, one for each line. */
json_t *recording_header(void);
json_t *recording_encode(const struct event *event);

/* Checks the first line, and returns its version. -EINVAL if it is no recording, -ENOTSUP if a
 * later release wrote it. */
int recording_check_header(const char *line, size_t length, struct error *error);

/* An event, and the storage that its pointers lead to. Start from all zeros. */
struct recorded {
    struct event event;
    struct cpus cpus;
    struct settings settings;
    struct offer offer;
    json_t *json;
};

/* Reads one line. The event is valid until the next call or recorded_clear(). The message does not
 * name the file or the line. */
int recording_decode(const char *line, size_t length, struct recorded *recorded,
                     struct error *error);
void recorded_clear(struct recorded *recorded);
