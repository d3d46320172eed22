/* Reads from /proc what an observation says about a process. */
#pragma once

#include "base/procfs.h"
#include "observe/events.h"

/* Whether we may look into a process that is in this state: its descriptors, for instance. */
bool inspect_allowed(int pid, const struct process_state *state);

/* Its command, or NULL without memory. Where the arguments cannot be had, or not without a long
 * wait, its name stands for them. */
struct command *inspect_command(int pid, const struct process_state *state);

/* 1 if it has a shared mapping that it can write to, 0 if not, or a negative errno. */
int inspect_shares_memory(int pid, const struct process_state *state);

int inspect_pipes(int pid, struct pipes *pipes); /* 0, -ESRCH or -EACCES */
uint32_t inspect_uid(int pid, const struct process_state *state);

/* Fills in all but the command. */
struct observation inspect(enum observation_type type, int pid, const struct process_state *state,
                           int64_t now_us);

enum ending ending_of(int wait_status);
