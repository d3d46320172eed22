/* What a live session tells: the decision log, the recording, the totals and the warnings. */
#pragma once

#include "admit/admission.h"
#include "base/output.h"
#include "base/warnings.h"
#include "live/savings.h"
#include "report/latency.h"
#include "report/summary.h"

/* Start from all zeros. The session opens and closes the files. */
struct journal {
    int64_t origin_us; /* on CLOCK_MONOTONIC; the engine and the files count time from it */
    int64_t now_us;    /* on that clock too; it stands still for a round of the loop */
    struct output *log, *record, *page;
    const struct engine *engine; /* that it listens to */
    bool aloud;                  /* without a log, the decisions go to standard error */

    struct summary summary;
    struct savings savings;
    struct latency latency;
    uint64_t default_estimates, kernel_migrations;

    struct warnings warnings;
};

struct placement_listener journal_listener(struct journal *journal);

/* A job is placed for the first time, ends in its lane, or is left as struct admission_listener
 * says. */
void journal_arrival(struct journal *journal, const struct job *job, enum basis basis);
void journal_end(struct journal *journal, const struct job *job,
                 const struct assignment *assignment);
void journal_leave(struct journal *journal, const struct job *job, const struct process *process,
                   const char *reason);

/* As `changed` of struct slice_driver. */
void journal_slices(struct journal *journal, unsigned milliseconds, const char *reason);

/* Adds to a scope's total. */
void journal_scope_saved(struct journal *journal, uint32_t scope, int64_t saved_us);

/* The command has ended. */
void journal_saving(struct journal *journal, const struct saving *saving);

void journal_flush(struct journal *journal);

/* Flushes, and waits a moment for the files unless they have stalled: whoever gets an answer to a
 * request may read them next. */
void journal_settle(struct journal *journal);
