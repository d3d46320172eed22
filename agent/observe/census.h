/* A list of processes that were found at one time, to be reported parents first. */
#pragma once

#include "base/procfs.h"

/* Start it zeroed. */
struct census {
    struct counted {
        int pid;
        bool visited;
        struct process_state state;
    } * process;
    size_t count, capacity;
};

/* A process may be added more than once. */
void census_add(struct census *census, int pid, const struct process_state *state);

/* Visits each process once, the oldest first and never before its parent, and empties the list. */
typedef void counted_fn(void *context, int pid, const struct process_state *state);
void census_finish(struct census *census, counted_fn *visit, void *context);
