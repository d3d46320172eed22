/* A nest is the directory that holds the lanes beneath one cgroup, its home:
 * HOME/evenkeel/{pool,cpu0,cpu1,...}. Its owner holds a lock on it, so a nest without a lock is a
 * leftover, and the cgroup tree alone says how to undo it. */
#pragma once

#include "base/cpus.h"
#include "base/error.h"

#include <stddef.h>

/* The length of the home's part of a cgroup path; all of it unless it is a lane or a pool. */
size_t nest_home_length(const char *path);

/* Checks, without writing, that a nest can be built in this cgroup. */
int nest_check(const char *home, struct error *error);

/* Makes and locks an empty nest, under the first name that no running instance holds, after
 * removing leftovers. Returns its descriptor, and its name in name[]. */
int nest_claim(int home, char name[32]);

/* Readies a claimed nest for lanes. On cgroup v2 the home's processes move to the pool, because a
 * cgroup that hands a controller to its children may not hold processes. That rule spares a
 * `threaded` nest, whose processes also stay listed in the home, but beside which the home can have
 * no ordinary child. */
int nest_furnish(int home, int nest, bool threaded);

/* On cgroup v2 a process can enter a home whose nest is empty, as the second command of a unit
 * does, and then no cgroup beneath that home takes processes. This undoes that, and returns
 * whether it had to. The lanes then need their CPUs again. */
bool nest_repair(int home, int nest);

/* Makes the lane if need be, and gives it these CPUs. */
int nest_set_lane(int nest, const char *lane, const struct cpus *cpus);

/* Opens the cgroup where processes without a lane belong: the pool, or else the home. */
int nest_open_commons(int home, int nest);

/* Puts every process back in the home and removes the nest. Tasks taken out of lanes get the
 * affinity `baseline` back, if it is not NULL. */
int nest_dismantle(int home, int nest, const char *name, const struct cpus *baseline);

struct sweep {
    bool recursive;
    const struct cpus *baseline;
    unsigned removed, failed, owned; /* nests found; the owned ones have a running owner */
};

/* Clears the leftover nests in a cgroup, or anywhere beneath it. */
void nest_sweep(int dir, struct sweep *sweep);
