/* The cgroups that `agent` manages. A unit's cgroup comes and goes, so each path is watched, and
 * the BPF filter follows it. */
#pragma once

#include "base/cgroup.h"
#include "observe/probe.h"

#define SCOPE_MAX 128

struct scope;

/* Turns what a user gave as a cgroup into its directory, which must exist unless `may_be_absent`.
 */
int scope_resolve(const struct hierarchy *hierarchy, const char *cgroup, bool may_be_absent,
                  char path[PATH_MAX], struct error *error);

/* An empty scope. `locks` is a file that all agents of this host share, or -1 to exclude nobody;
 * the scope takes it over. */
int scope_new(const struct hierarchy *hierarchy, int locks, struct scope **scope,
              struct error *error);
void scope_free(struct scope *scope);

/* Fails if another agent has this directory, or one above or beneath it. */
int scope_add(struct scope *scope, const char *path, struct error *error);

/* Gives up the claim on its directories, or makes it again, so that a successor can be tried. */
void scope_unlock(struct scope *scope);
int scope_relock(struct scope *scope, struct error *error);

/* Brings the filter up to date, and says whether a cgroup appeared or went. Call it at the start,
 * and whenever scope_fd() is readable. scope_withdraw() empties the filter. */
bool scope_refresh(struct scope *scope, struct probe *probe);
void scope_withdraw(struct scope *scope, struct probe *probe);
int scope_fd(const struct scope *scope);

/* The CPUs of the cgroup that has the most, so that no lane takes a CPU from a task. -ENOENT if no
 * cgroup exists, or none has a cpuset. scope_check_cpus() fails if another has not all of them. */
int scope_cpus(const struct scope *scope, struct cpus *cpus);
int scope_check_cpus(const struct scope *scope, const struct cpus *cpus, struct error *error);

void scope_each_process(const struct scope *scope, pid_fn *visit, void *context);
size_t scope_count(const struct scope *scope);
const char *scope_path(const struct scope *scope, size_t index);
