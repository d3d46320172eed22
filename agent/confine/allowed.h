/* The CPUs that a process of the scope may use if nobody has set its affinity. Under `run` our own
 * mask tells them, so this is also the only place that changes it. */
#pragma once

#include "confine/confine.h"

struct allowed {
    struct cpus cpus;
    struct cpus with_isolated; /* what a process gets when it is moved to the scope's cpuset */
    struct cpus baseline;      /* the mask that gives them back, and follows them as they change */
    bool inherited;            /* the scope is our own descendants, which start with our mask */
    char **cgroups;
    size_t cgroup_count;

    int stand_in;        /* while our own mask is narrowed, a child that has the whole one; or 0 */
    struct cpus avoided; /* by us, meanwhile */
    struct cpus own_baseline; /* the mask that ends that */
};

int allowed_open(struct allowed *allowed, const struct confine_options *options);
void allowed_close(struct allowed *allowed);

/* Reads them again. With cgroups they are those of the one that has the most, so that no lane takes
 * a CPU from a job. */
int allowed_read(struct allowed *allowed);

/* Keeps our own threads off these CPUs, unless that leaves them none. `stand_in` is a child that
 * was forked with our whole mask, or 0 if there is none. Cheap if nothing has changed. */
void allowed_step_aside(struct allowed *allowed, const struct cpus *avoided, int stand_in);
void allowed_step_back(struct allowed *allowed);

/* Fails if one of the cgroups has not all of them. */
int allowed_check(const struct allowed *allowed, struct error *error);
