/* Decides which processes of a placed job are kept to its lane: those that burn CPU, once their
 * start-up is over. What waits keeps all its CPUs, so each step that it starts counts them rightly.
 * What is known of a process hangs from its `owner`. */
#pragma once

#include "admit/placement.h"
#include "admit/probation.h"
#include "jobs/job.h"

struct processes {
    struct placement *placement;
    struct probation *probation;
};

/* Has a new process taken out of a lane that it may have inherited. */
void processes_on_birth(const struct processes *processes, struct process *process,
                        struct process *parent);

/* Learns from the program, and takes the process out of its lane. */
void processes_on_program_end(const struct processes *processes, struct process *process,
                              const struct observation *observation);

void processes_on_reading(const struct processes *processes, struct process *process);

/* Whether a process that burns may have a lane. If not, `news` is why the first time, and NULL
 * after that. The host is asked once, and again from time to time; but not without `ask_host`, and
 * until it has been asked the process joins no lane and teaches nothing. */
bool processes_judge(const struct processes *processes, struct process *process, bool ask_host,
                     const char **news);

/* The process gets no lane until its next exec. */
void processes_bar(const struct processes *processes, struct process *process);

/* Whether it is so barred, or the host has something against it. */
bool processes_is_barred(const struct process *process);

/* Has a process that was judged fit join the lane, if its start-up is over. `minor` is as in
 * struct signs. */
void processes_follow(const struct processes *processes, struct process *process,
                      struct assignment *assignment, bool minor);
