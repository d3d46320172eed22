/* Decides which processes of a placed job are kept to its lane: those that burn CPU, once their
 * start-up is over. What waits keeps all its CPUs, so each step that it starts counts them rightly.
 * What is known of a process hangs from its `owner`. */
#pragma once

#include "estimate/estimator.h"
#include "jobs/job.h"
#include "live/placement.h"

struct burners;

/* Returns NULL without memory. */
struct burners *burners_new(const struct config *config, struct placement *placement,
                            struct estimator *estimator, struct journal *journal);
void burners_free(struct burners *burners);

/* Has a new process taken out of a lane that it may have inherited. */
void burners_on_birth(struct burners *burners, struct process *process, struct process *parent);

/* Learns from the program, and takes the process out of its lane. */
void burners_on_program_end(struct burners *burners, struct process *process,
                            const struct observation *observation);

void burners_on_reading(struct burners *burners, struct process *process);

struct verdict {
    const char *reason; /* why the process has no lane, or NULL if it may have one */
    bool binds_job;     /* the host stands in the way, and not a rule about this one program */
    bool fresh;         /* it is news; only then is the text of the reason valid */
};

/* Judges a process that burns, and again from time to time. A `cursory` judgement goes by
 * the rules alone: the process then joins no lane and teaches nothing, until a full one. */
struct verdict burners_judge(struct burners *burners, struct process *process, bool cursory);

/* The process gets no lane until its next exec. */
void burners_bar(struct burners *burners, struct process *process, const char *reason);

/* Has a process that was judged fit join the lane, if its start-up is over. */
void burners_follow(struct burners *burners, struct process *process,
                    struct assignment *assignment);
