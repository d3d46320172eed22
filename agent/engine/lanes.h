/* The engine's lanes, in CPU order, with the tasks and the work that each has. */
#pragma once

#include "engine/engine.h"
#include "engine/tasks.h"

struct lanes {
    uint32_t machines;
    struct lane_view *lane;
    struct lane_view crowd; /* only its tasks, threads and load */
    struct cpus lent;
    uint32_t *role; /* the lane that plays each of the policy's machines in this batch */
    bool *wanted;   /* by lane: the plan would hold it, if it were trusted */
    uint32_t wanted_count;
    bool whole_cores; /* as in struct holds */
    struct capacity *capacity;
    bool *held; /* by lane, like the next two: scratch for lanes_find_spare() */
    enum spare *spare;
    uint32_t *empty;
    uint64_t tasks, threads; /* with the crowd, like the next two */
    int64_t load_us;
    int64_t longest_us; /* no task has more work left */
};

/* Both return 0 or -ENOMEM. */
int lanes_init(struct lanes *lanes, const struct cpus *cpus, const struct offer *offer);
int lanes_offer(struct lanes *lanes, const struct offer *offer);
void lanes_clear(struct lanes *lanes);

/* A task's size, progress and `in_crowd` may change only between these two. */
void lanes_leave(struct lanes *lanes, struct task *task);
void lanes_join(struct lanes *lanes, struct task *task, uint32_t lane);

/* The task is gone, and a lane that it leaves empty is no longer held. */
void lanes_remove(struct lanes *lanes, struct task *task);

/* Holds these lanes, or none for NULL. The second lets go of one. */
void lanes_hold(struct lanes *lanes, const bool *held);
void lanes_let_go(struct lanes *lanes, uint32_t lane);

/* Says by lane which CPUs should be spare now. That moves no task: only empty lanes qualify, and
 * with `keep` also those that are spare already. The answer lasts until the next call. */
const enum spare *lanes_find_spare(struct lanes *lanes, bool keep);

/* Every policy fills its low machines first, so the lanes with the least backlog play them; and
 * among equals those that a plan would hold last, since it costs the most to clear them. */
void lanes_assign_roles(struct lanes *lanes, bool has_sets, bool may_hold);

bool lanes_find(const struct lanes *lanes, uint32_t cpu, uint32_t *lane);
int64_t lanes_fullest(const struct lanes *lanes); /* the load of that lane */
bool lanes_is_crowded(const struct lanes *lanes); /* as in struct engine_view */

/* The paper's L over the work that is left: the mean load, or the longest task. It can be too high
 * once that task has run or ended, until lanes_find_longest(). */
int64_t lanes_bound(const struct lanes *lanes);
void lanes_find_longest(struct lanes *lanes, const struct tasks *tasks);

/* As in struct outcome, for the batch that begins with task number `first`. */
int64_t lanes_backlog(const struct lanes *lanes, const struct tasks *tasks, uint64_t first);
