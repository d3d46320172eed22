/* The host stage: says what the CPUs offer. It reads each piece only when a plan could need it, and
 * a file that is missing or malformed costs only that piece. Times are on CLOCK_MONOTONIC. */
#pragma once

#include "host/bound.h"
#include "host/load.h"
#include "host/offer.h"

struct host;

/* Call it as topology_prepare() says. It reads nothing yet. NULL without memory. */
struct host *host_new(void);
void host_free(struct host *host); /* accepts NULL */

/* A process of a new task, whose cgroup tells the quota; `alone` if there is no other task. */
void host_note_task(struct host *host, int pid, bool alone);

/* What the host stage has to know of the tasks. */
struct tenancy {
    const struct cpus *cpus;  /* that they are placed on */
    const struct cpus *taken; /* that other instances hold */
    uint64_t starting, tasks;
    bool crowded;   /* they want more CPUs than they can have */
    bool has_large; /* a plan could hold a CPU for one of them */
    void (*measure)(void *context, struct own_work *own);
    own_fn *is_own;
    void *context;
    bool is_unsettled; /* a plan is about to part these tasks from those of another instance */
};

/* Takes the readings that are due. Cheap without any: call it in each round. With NULL, the host
 * counts as plain. Returns the offer if it has changed, and else NULL. */
const struct offer *host_update(struct host *host, const struct tenancy *tenancy, int64_t now_us);

/* Whether the last offer had outside work, which may be that of processes that we cannot see. */
bool host_is_busy(const struct host *host);

/* What the CPUs offer to this process, with outside work measured over a moment's wait. */
void host_measure(const struct cpus *cpus, struct offer *offer);
