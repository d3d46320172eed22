/* The lanes of one agent: who sits in which, and which CPUs each one has. They are made on demand
 * beneath the cgroup that a process is in, and removed when they have stood empty for a while. */
#pragma once

#include "base/cgroup.h"

struct lanes;
struct home;

/* Where a process is. Start from all zeros. */
struct seat {
    struct home *home;
    bool in_lane;
    uint32_t cpu;
};

/* Writes nothing yet. `baseline`, if not NULL, is the affinity that the processes inherited. */
int lanes_open(const struct hierarchy *hierarchy, const struct cpus *baseline, struct lanes **lanes,
               struct error *error);

/* Puts everything back. Accepts NULL. */
void lanes_close(struct lanes *lanes);

/* Gives the seat the home of a process that is in `cgroup`, and builds its nest if need be.
 * -ECANCELED is a refusal that deserves no warning. */
int lanes_reserve(struct lanes *lanes, const char *cgroup, struct seat *seat, struct error *error);

/* Moves the process to a lane of its reserved home. On failure it stays where it was. -ESRCH if it
 * is gone or has left that home. */
int lanes_move(struct lanes *lanes, int pid, struct seat *seat, uint32_t cpu);

/* Gives up the seat and leaves the process where it is. */
void lanes_vacate(struct seat *seat);

/* Takes the process out of whichever of our lanes it is in, if any. */
int lanes_evict(struct lanes *lanes, int pid);

/* Whether this cgroup id is that of one of our lanes. */
bool lanes_contain(const struct lanes *lanes, uint64_t cgroup);

/* The CPUs that the seat's lane has now. */
const struct cpus *lanes_cpus(const struct seat *seat);

/* Lends a CPU to all lanes or takes it back. lanes_sync() writes that to the occupied ones. */
void lanes_lend(struct lanes *lanes, uint32_t cpu, bool lent);
int lanes_sync(struct lanes *lanes);

/* Removes the nests that have had no seat for `idle_us`, and returns when to call it again, or
 * INT64_MAX. */
int64_t lanes_expire(struct lanes *lanes, int64_t now_us, int64_t idle_us);

/* When this descriptor hangs up, the guardian has died and must be replaced. */
int lanes_guardian_fd(const struct lanes *lanes);
int lanes_guardian_pid(const struct lanes *lanes);
void lanes_replace_guardian(struct lanes *lanes);
