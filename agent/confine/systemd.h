/* Living beside systemd, which owns the cgroup v2 tree except where it delegates. */
#pragma once

#include "base/cgroup.h"

/* Succeeds unless the cgroup belongs to a unit without Delegate=cpuset. The message gives the
 * drop-in that is needed. */
int systemd_check_delegated(const struct hierarchy *hierarchy, const char *cgroup,
                            struct error *error);

bool systemd_is_service(const char *cgroup);

/* Whether systemd puts a unit's ExecReload= and ExecStop= commands in this cgroup. Lanes there
 * would keep the next such command out. */
bool systemd_runs_commands_in(const char *cgroup);

/* The directory that the unit's cgroup has, or will have when it starts. A name without a type is
 * a service. */
int systemd_unit_cgroup(const struct hierarchy *hierarchy, const char *unit, char path[PATH_MAX],
                        struct error *error);
