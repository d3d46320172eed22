/* The cgroups that make up a scope. A unit's cgroup comes and goes, so each path is watched. */
#pragma once

#include "observe/observe.h"

struct cgroups;

int cgroups_watch(const struct observer_options *options, struct cgroups **cgroups,
                  struct error *error);
void cgroups_free(struct cgroups *cgroups); /* accepts NULL */

int cgroups_fd(const struct cgroups *cgroups); /* readable when one may have come or gone */

/* Says whether any has come or gone since the last call, and tells `changed`, unless that is NULL,
 * of each by its SCOPE_KEY(). */
typedef void key_fn(void *context, uint64_t key, bool present);
bool cgroups_refresh(struct cgroups *cgroups, key_fn *changed, void *context);

void cgroups_each_process(const struct cgroups *cgroups, pid_fn *visit, void *context);
bool cgroups_hold(const struct cgroups *cgroups, int pid);
