/* Decides which job a process belongs to. A child starts in its parent's job, unless the parent is
 * a launcher. Until its pipes are known, it cannot be told whether it is a job or a stage. */
#pragma once

#include "jobs/table.h"

/* Gives a new process its job. False without memory. */
bool grouping_add(struct jobs *jobs, struct process *process);

/* Its pipes are set up: joins it to its pipeline, and makes its parent a launcher if that is one.
 */
void grouping_connect(struct jobs *jobs, struct process *process, struct pipes pipes);

/* The same for a process that has not called exec, but has had the time to set its pipes up. */
void grouping_ask_pipes(struct jobs *jobs, struct process *process);

/* Whether the process's job may still change because a relative's pipes are not known. */
bool grouping_in_doubt(const struct process *process);

/* A launcher without children, or a process whose start was not seen, becomes a new job. */
void grouping_start_afresh(struct jobs *jobs, struct process *process);

/* Takes an ended process out of its job, which ends with its last one, and removes it. */
void grouping_remove(struct jobs *jobs, struct process *process, enum job_end how);
