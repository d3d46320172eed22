/* Pictures of each boundary for the HTML page: every live task with the work that it has left, and
 * its CPU before and after. They are gathered from the engine's events and actions. */
#pragma once

#include "engine/engine.h"

#include <jansson.h>

/* Batches are left out once the pictures would hold more tasks and CPUs than this. */
#define SNAPSHOTS_BARS_MAX 500000

struct snapshots;

struct snapshots *snapshots_new(void); /* NULL without memory */
void snapshots_free(struct snapshots *snapshots);

/* Takes an event after the engine has. */
void snapshots_event(struct snapshots *snapshots, const struct event *event);
void snapshots_action(struct snapshots *snapshots, const struct engine *engine,
                      const struct action *action);
void snapshots_end_all(struct snapshots *snapshots); /* goes with engine_end_all() */

/* A new reference to the array of pictures, or NULL if memory ran out. */
json_t *snapshots_json(const struct snapshots *snapshots);
