/* The decision log: one line for each action, as JSON or for a person. */
#pragma once

#include "base/output.h"
#include "engine/engine.h"
#include "saving/saving.h"

extern const struct outfile_kind decisions_file;

/* Writes JSON Lines to `log`, or a readable line to standard error if `log` is NULL. A
 * readable line names the program, and none of its arguments. */
void decisions_write(struct output *log, const struct action *action);

/* Notes a process that is left to the kernel, and why. */
void decisions_leave(struct output *log, int64_t time_us, int pid, const char *name,
                     const char *reason);

/* Notes how long the slices of the burning jobs are from now on; with 0 the default, and why. */
void decisions_slices(struct output *log, int64_t time_us, int64_t slice_us, const char *reason);

/* What a command has saved in the end, and what one of an agent's scopes has so far. */
void decisions_saving(struct output *log, const struct saving *saving);
void decisions_scope_saving(struct output *log, int64_t time_us, const char *scope,
                            int64_t saved_us);

/* As `saved_us`: null if there is no figure. */
json_t *saving_json(const struct saving *saving);
