/* The cgroups that evenkeel makes beneath the one that a process is in, their parent:
 * PARENT/evenkeel/{pool,crowd,cpu0,cpu1,...}. The sticky bit tells such a subtree from a cgroup
 * that just has its name. Its owner holds a lock on it, so one without a lock is a leftover, and
 * the cgroup tree alone says how to undo it. */
#pragma once

#include "base/cgroup.h"

#define SUBTREE_NAME_MAX 32

struct subtree {
    const struct hierarchy *hierarchy;
    const char *path; /* of the parent */
    int parent, dir;
    char name[SUBTREE_NAME_MAX];
};

/* The length of the parent's part of a cgroup's path; all of it unless it is a lane or a pool. */
size_t subtree_parent_length(const char *path);

/* Checks, without writing, that a subtree can be made in this cgroup, and would hide no limit. */
int subtree_check(const char *parent, struct error *error);

/* The file of a limit that a program in a lane would not find in its own cgroup, or NULL. */
const char *subtree_hidden_limit(int parent);

/* Given the first three fields, makes and locks an empty subtree, under the first name that no
 * running instance holds, after removing leftovers. */
int subtree_claim(struct subtree *subtree);

/* Readies a claimed subtree for lanes. On cgroup v2 the parent's processes move to the pool,
 * because a cgroup that hands a controller to its children may not hold processes. That rule spares
 * a `threaded` subtree, whose processes also stay listed in the parent, but beside which the parent
 * can have no ordinary child. */
int subtree_prepare(const struct subtree *subtree, bool threaded);

/* On cgroup v2 a process can enter a parent whose subtree is empty, as the second command of a unit
 * does, and then no cgroup beneath that parent takes processes. This undoes that, and returns
 * whether it had to. The lanes then need their CPUs again. */
bool subtree_repair(const struct subtree *subtree);

/* Makes the lane if need be, and gives it these CPUs. */
int subtree_set_lane(const struct subtree *subtree, const char *lane, const struct cpus *cpus);

/* Opens the cgroup where processes without a lane belong: the pool, or else the parent. */
int subtree_open_pool(const struct subtree *subtree);

/* Puts every process back in the parent and removes the subtree. Threads that leave a lane get the
 * mask `baseline`, if it is not NULL. */
int subtree_remove(const struct subtree *subtree, const struct cpus *baseline);

struct sweep {
    const struct hierarchy *hierarchy;
    bool recursive;
    const struct cpus *baseline;
    const char *abandoned;           /* a subtree whose lock only a dead owner holds; or NULL */
    unsigned removed, failed, owned; /* subtrees found; the owned ones have a running owner */
};

/* Removes the leftover subtrees in a cgroup, or anywhere beneath it. */
void subtree_sweep(const char *cgroup, struct sweep *sweep);
