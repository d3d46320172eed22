/* The last stage: keeps processes to their lanes. A lane has its own CPU and every lent one, and
 * if it is held the spare ones too. This is a seam with three back ends: cpusets, affinity, and
 * none for a dry-run. Each remembers whom it has put where, changes nothing on the host before the
 * first confine_put(), and has a guardian undo it all if evenkeel is killed. Times are on
 * CLOCK_MONOTONIC. */
#pragma once

#include "base/cgroup.h"
#include "base/lending.h"

struct confine_options {
    const char *back_end; /* "cpuset", "affinity", "none", or "auto" for the first harmless one */
    int root_pid;         /* as for the observer */
    const char *const *cgroups;
    size_t cgroup_count;
    const struct hierarchy *hierarchy; /* its mount is "" if there is none */
    const char *runtime_dir;           /* for what confine_recover() needs, or NULL */
};

struct confiner;

/* Whether that back end may use cgroups here. If not, the hierarchy need not be looked for. */
bool confine_wants_cgroups(const char *back_end);

/* Says which back end confine_open() would start with, and why; or why it would fail. It only
 * reads. Under "auto" a single process still gets affinity if its cgroup needs that. */
int confine_choose(const struct confine_options *options, const char **name, struct error *why);

/* Copies the options. With cgroups, it removes what a killed predecessor left. */
int confine_open(const struct confine_options *options, struct confiner **confiner,
                 struct error *error);
void confine_close(struct confiner *confiner); /* frees every process; accepts NULL */

/* Gives back the masks of the instances that were killed together with their guardian, and returns
 * how many such there were. For their cpusets there is subtree_sweep(). */
unsigned confine_recover(const char *runtime_dir);

const char *confine_name(const struct confiner *confiner);
const char *confine_reason(const struct confiner *confiner); /* why that back end is in use */

/* Reads the CPUs that a process of the scope may use if nobody set its affinity. */
int confine_cpus(struct confiner *confiner, struct cpus *cpus, struct error *error);

/* Fails if the process cannot have a lane, or can no longer keep the one it has, and says why:
 * -ESRCH if it is gone, else -EPERM. It undoes only a mask of an earlier lane. The text lasts until
 * the next call. What an operator should mend gets one warning. */
int confine_check(struct confiner *confiner, struct process_id id, const char **obstacle);

/* Puts a process, with its threads, in the lane of a CPU or in LANE_CROWD. On failure it stays
 * where it was: -ESRCH if it is gone or has left the scope, -EALREADY if someone else set its
 * affinity. */
int confine_put(struct confiner *confiner, struct process_id id, uint32_t cpu, struct error *error);

/* Gives a process its CPUs back, whether it was put in a lane or inherited one. Call it for
 * each new process: it is cheap unless one has been in a lane lately. */
int confine_free(struct confiner *confiner, struct process_id id);

/* After that, for one that was seen to descend from a confined process: /proc may not show it. */
void confine_free_heir(struct confiner *confiner, struct process_id id, struct process_id ancestor);

/* The process has exited or left the scope. */
void confine_forget(struct confiner *confiner, struct process_id id);

/* Sets the CPUs that the lanes have beside their own. A process whose affinity someone else has set
 * meanwhile keeps that, and confine_check() says so. */
int confine_lend(struct confiner *confiner, const struct lending *lending, struct error *error);

/* Call the first before each slice_give(), with the tag that the second then returns: such slices
 * are taken back by confine_close(), or by the guardian. Until then the tag is 0. */
int confine_guard_slices(struct confiner *confiner, struct error *error);
uint32_t confine_slice_tag(const struct confiner *confiner);

/* Keeps evenkeel's own threads off these CPUs, for as long as some process has been confined and
 * that leaves them one. They would wake on the emptiest CPU, which is a held one. */
void confine_keep_off(struct confiner *confiner, const struct cpus *closed);

/* Replaces a guardian that died, and removes the lanes that have been empty for `idle_us`. Call it
 * in each round, and at the latest when confine_fd() is readable or at the time that it returns.
 */
int64_t confine_tidy(struct confiner *confiner, int64_t now_us, int64_t idle_us, bool readable);
int confine_fd(const struct confiner *confiner); /* or -1 */

/* The guardian is a child of ours that starts at the first put. This is its PID, or 0. */
int confine_guardian(const struct confiner *confiner);

/* Instances on one host tell each other which CPUs they hold, whoever runs them. Claims these and
 * gives up all others; `taken` gets those of `among` that another instance has claimed. */
void confine_claim(struct confiner *confiner, const struct cpus *held, const struct cpus *among,
                   struct cpus *taken);

/* Tells the other instances whether a burst is waiting for its plan here, and returns whether one
 * is with any of them. */
bool confine_announce(struct confiner *confiner, bool is_planning);

/* Whether a move that was reported is another instance's: to make lanes on cgroup v2, it moves all
 * of a cgroup's processes to a pool and back. One that lost its lane so gets it again. */
bool confine_was_pooled(struct confiner *confiner, struct process_id id);
