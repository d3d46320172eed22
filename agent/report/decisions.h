/* The decision log: one line for each action, as JSON or for a person. */
#pragma once

#include "base/output.h"
#include "engine/engine.h"

/* Writes JSON Lines to `log`, or a readable line to standard error if `log` is NULL. A
 * readable line names the program, and none of its arguments. */
void decisions_write(struct output *log, const struct action *action);

/* Notes a process that is left to the kernel, and why. */
void decisions_leave(struct output *log, int64_t time_us, int pid, const char *name,
                     const char *reason);
