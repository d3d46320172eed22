/* What happened in a recording, for the HTML page: each task's stays on the CPUs with its estimates
 * and its measured time, the boundaries, and the lending. */
#pragma once

#include "engine/engine.h"

#include <jansson.h>

/* The timeline stops once it has this many entries of all kinds. */
#define TIMELINE_ENTRIES_MAX 100000

struct timeline;

struct timeline *timeline_new(void);           /* NULL without memory */
void timeline_free(struct timeline *timeline); /* accepts NULL */

/* Takes an event after the engine has. */
void timeline_event(struct timeline *timeline, const struct engine *engine,
                    const struct event *event);
void timeline_action(struct timeline *timeline, const struct action *action);

/* A new object, which timeline.js describes, or NULL if memory ran out. */
json_t *timeline_json(const struct timeline *timeline);
