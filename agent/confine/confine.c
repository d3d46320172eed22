/* Keeps the ledger, tells evenkeel's masks from other people's, and passes the rest to the back end
 * that suits each process. */
#include "confine/confine.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/say.h"
#include "base/warnings.h"
#include "confine/allowed.h"
#include "confine/back_end.h"
#include "confine/claims.h"
#include "confine/inherited.h"
#include "confine/slice.h"
#include "confine/subtree.h"
#include "confine/upkeep.h"

#include <string.h>

#define NOT_OURS "someone else set its affinity"
#define NO_LANE "no lane can be made in its cgroup"

struct confiner {
    struct confinement shared;
    const struct back_end *first, *second; /* the second, if any, takes whom the first cannot */
    const struct back_end *in_use;         /* the one that took the last process */
    struct error reason, obstacle;
    struct allowed allowed;
    char runtime_dir[PATH_MAX];
    struct lending lending;
    struct claims claims;
    struct warnings warnings;
    int64_t due_us; /* of the ledger's upkeep */
};

static void warn_of_narrow_cgroups(struct confiner *confiner)
{
    struct error error;

    if (allowed_check(&confiner->allowed, &error) < 0)
        warn_once(&confiner->warnings, error.text);
}

/* Under `auto`, an agent decides for each process, since its cgroups differ and come and go. */
static void set_back_ends(struct confiner *confiner, const struct confine_options *options,
                          const char *name)
{
    const struct back_end *const all[] = {&cpuset_back_end, &affinity_back_end, &none_back_end};

    for (size_t i = 0; i < COUNT(all); i++)
        if (strcmp(all[i]->name, name) == 0)
            confiner->first = confiner->in_use = all[i];
    if (strcmp(options->back_end, "auto") != 0 || !confine_wants_cgroups("auto") ||
        !*options->hierarchy->mount || (options->root_pid && confiner->first != &cpuset_back_end))
        return;
    confiner->first = &cpuset_back_end;
    confiner->second = &affinity_back_end;
}

int confine_open(const struct confine_options *options, struct confiner **confiner,
                 struct error *error)
{
    struct confiner *made = calloc(1, sizeof *made);
    const char *name;

    if (!made)
        return fail(error, ENOMEM, "%m");

    int r = confine_choose(options, &name, &made->reason);

    if (r < 0)
        *error = made->reason;
    else if ((r = allowed_open(&made->allowed, options)) < 0)
        r = fail(error, -r, "cannot tell which CPUs there are: %m; mount /sys");
    if (r < 0) {
        confine_close(made);
        return r;
    }
    made->shared.hierarchy = *options->hierarchy;
    made->due_us = NEVER;
    set_back_ends(made, options, name);
    for (size_t i = 0; made->first->put && i < made->allowed.cgroup_count; i++)
        subtree_sweep(options->cgroups[i],
                      &(struct sweep){.hierarchy = options->hierarchy, .recursive = true});
    snprintf(made->runtime_dir, PATH_MAX, "%s", options->runtime_dir ?: "");
    if (made->first->put && !options->root_pid)
        confine_recover(made->runtime_dir);
    warn_of_narrow_cgroups(made);
    *confiner = made;
    return 0;
}

const char *confine_name(const struct confiner *confiner)
{
    return confiner->in_use->name;
}

const char *confine_reason(const struct confiner *confiner)
{
    return confiner->reason.text;
}

static int read_cpus(struct confiner *confiner)
{
    int r = allowed_read(&confiner->allowed);

    if (confiner->shared.ledger)
        confiner->shared.ledger->present = confiner->allowed.cpus;
    return r;
}

int confine_cpus(struct confiner *confiner, struct cpus *cpus, struct error *error)
{
    int r = read_cpus(confiner);

    if (r < 0)
        return fail(error, -r, "cannot tell which CPUs there are: %m; mount /sys");
    *cpus = confiner->allowed.cpus;
    return 0;
}

static const struct back_end *back_end_of(const struct ledger_entry *entry)
{
    return entry->parent ? &cpuset_back_end : &affinity_back_end;
}

static bool is_in_lane(const struct ledger_entry *entry)
{
    return entry && entry->standing == IN_LANE;
}

static struct expected expected_of(const struct confiner *confiner,
                                   const struct ledger_entry *entry)
{
    if (is_in_lane(entry))
        return ledger_expected(confiner->shared.ledger, entry);
    return (struct expected){
        .mask = mask_hash(&confiner->allowed.cpus),
        .or_else = mask_hash(&confiner->allowed.with_isolated),
        .stale = entry ? entry->stale : 0,
    };
}

/* As masks_check(). A change of CPUs changes masks too, and so does a program that restores an
 * earlier one, so those are ruled out first. */
static int check_masks(struct confiner *confiner, struct process_id id,
                       const struct ledger_entry *entry)
{
    struct expected expected = expected_of(confiner, entry);
    int r = masks_check(id, &expected);

    if (r != -EALREADY)
        return r;
    read_cpus(confiner);
    if (entry)
        upkeep_undo_restored(confiner->shared.ledger, entry);
    expected = expected_of(confiner, entry);
    return masks_check(id, &expected);
}

/* On success `why` says why it is not the first, if so. */
static int pick_back_end(struct confiner *confiner, int pid, const struct back_end **picked,
                         struct error *why)
{
    int r = confiner->first->check(&confiner->shared, pid, why);

    *picked = confiner->first;
    if (r == 0 || r == -ESRCH || r == -EEXIST || !confiner->second)
        return r;
    *picked = confiner->second;
    return confiner->second->check(&confiner->shared, pid, why);
}

static bool has_inherited(struct confiner *confiner, int pid)
{
    return confiner->shared.ledger && (cpuset_back_end.inherited(&confiner->shared, pid) ||
                                       affinity_back_end.inherited(&confiner->shared, pid));
}

static int check_entry(struct confiner *confiner, struct process_id id, bool own_mask,
                       const char **obstacle)
{
    const struct back_end *back_end;

    if (own_mask && !has_inherited(confiner, id.pid)) {
        /* Not when a cgroup appears: systemd sets a unit's CPUs only after making it. */
        warn_of_narrow_cgroups(confiner);
        *obstacle = "its affinity or its cgroup limits it to some of the CPUs";
        return -EPERM;
    }

    int r = pick_back_end(confiner, id.pid, &back_end, &confiner->obstacle);

    if (r == 0)
        return 0;
    *obstacle = confiner->obstacle.text;
    if (r != -ESRCH && r != -EEXIST) {
        warn_once(&confiner->warnings, *obstacle);
        *obstacle = NO_LANE;
    }
    return r == -ESRCH ? r : -EPERM;
}

static const char *why_it_differs(const struct confiner *confiner, const struct ledger_entry *entry)
{
    if (mask_hash(&confiner->allowed.cpus) != entry->present)
        return "the CPUs changed";
    return cpuset_was_moved(&confiner->shared, entry) ? "someone else moved it" : NOT_OURS;
}

int confine_check(struct confiner *confiner, struct process_id id, const char **obstacle)
{
    const struct ledger_entry *entry = ledger_find(confiner->shared.ledger, id);
    struct process_state state;

    if ((*obstacle = entry ? entry->obstacle : NULL))
        return -EPERM;

    int r = check_masks(confiner, id, entry);

    if (r == -ESRCH) { /* hidepid hides a process from /proc, but not from a system call */
        bool hidden = procfs_state(id.pid, &state) < 0 && getpgid(id.pid) >= 0;

        *obstacle = hidden ? NOT_PERMITTED : "it is gone";
        return hidden ? -EPERM : r;
    }
    if (!is_in_lane(entry))
        return check_entry(confiner, id, r < 0, obstacle);
    *obstacle = r == 0 ? NULL : why_it_differs(confiner, entry);
    return r == 0 ? 0 : -EPERM;
}

static void look_again(struct confiner *confiner, struct ledger_entry *entry)
{
    entry->settle_us = clock_us(CLOCK_MONOTONIC) + SETTLE_US;
    confiner->due_us = MIN(confiner->due_us, entry->settle_us);
}

/* `masks` is what check_masks() has just said. */
static int leave_lane(struct confiner *confiner, struct ledger_entry *entry, int masks)
{
    bool moved = masks == -EALREADY && cpuset_was_moved(&confiner->shared, entry);
    bool yields = masks == -EALREADY && !moved;
    int r = back_end_of(entry)->free(&confiner->shared, entry, masks != -ESRCH);

    if (yields)
        say(LOG_INFO, "someone else set the affinity of pid %d; yielding it", entry->id.pid);
    entry->until_ticks = ledger_ticks();
    entry->standing = yields ? YIELDED : masks == -ESRCH ? GONE : RELEASED;
    look_again(confiner, entry);
    return r == -ESRCH ? 0 : r;
}

static int free_inherited(struct confiner *confiner, struct process_id id)
{
    int r = cpuset_back_end.free_inherited(&confiner->shared, id)
                ?: affinity_back_end.free_inherited(&confiner->shared, id);

    return r == -ESRCH ? 0 : r;
}

int confine_free(struct confiner *confiner, struct process_id id)
{
    struct ledger_entry *entry = ledger_find(confiner->shared.ledger, id);

    if (!confiner->shared.ledger)
        return 0;
    if (entry) {
        entry->obstacle = NULL;
        entry->displaced = false;
    }

    int r = is_in_lane(entry) ? leave_lane(confiner, entry, check_masks(confiner, id, entry))
                              : free_inherited(confiner, id);

    if (r == -EPERM)
        warn_once(&confiner->warnings,
                  "a process became setuid or another user's in a lane, and keeps that "
                  "lane's CPUs; exclude the command that starts it");
    return r;
}

void confine_free_heir(struct confiner *confiner, struct process_id id, struct process_id ancestor)
{
    inherited_free_heir(confiner->shared.ledger, id, ancestor);
}

void confine_forget(struct confiner *confiner, struct process_id id)
{
    struct ledger_entry *entry = ledger_find(confiner->shared.ledger, id);
    struct process_state state;

    if (!entry)
        return;

    bool exits = procfs_state(id.pid, &state) < 0 || (state.exiting && state.threads <= 1);

    if (is_in_lane(entry))
        leave_lane(confiner, entry, exits ? -ESRCH : check_masks(confiner, id, entry));
    entry->standing = GONE;
    entry->displaced = false;
    look_again(confiner, entry);
}

static int start_guardian(struct confiner *confiner, struct error *error)
{
    struct confinement *shared = &confiner->shared;

    if (shared->guardian.pid)
        return 0;
    if (!shared->ledger && !(shared->ledger = ledger_new(confiner->runtime_dir)))
        return fail(error, errno, "cannot keep a list of lanes: %m; raise the limit on memory");
    shared->ledger->baseline = confiner->allowed.baseline;
    shared->ledger->present = confiner->allowed.cpus;

    allowed_step_back(&confiner->allowed);

    int r = guardian_start(&shared->guardian, &shared->hierarchy, shared->ledger);

    if (r < 0)
        return fail(error, -r, "cannot start the guardian process: %m; raise the process limit");
    cpuset_brief_guardian(shared);
    return 0;
}

static int set_lane(struct confiner *confiner, const struct back_end *back_end,
                    struct ledger_entry *entry, uint32_t cpu, struct error *error)
{
    struct expected before = expected_of(confiner, entry);
    struct cpus lane = lending_lane(&confiner->lending, cpu);

    if (is_in_lane(entry) && cpu == entry->cpu && cpus_equal(&lane, &entry->lane))
        return 0;

    int r = back_end->put(&confiner->shared, entry, &before, cpu, &lane, error);

    if (r < 0)
        return r;
    entry->standing = IN_LANE;
    entry->cpu = cpu;
    entry->lane = lane;
    entry->present = mask_hash(&confiner->allowed.cpus);
    look_again(confiner, entry);
    return 0;
}

static void note_in_use(struct confiner *confiner, const struct back_end *back_end,
                        const struct error *why)
{
    if (back_end == confiner->in_use)
        return;
    confiner->in_use = back_end;
    error_set(&confiner->reason, "%s",
              back_end == confiner->first ? "the default for root" : why->text);
    error_drop_remedy(&confiner->reason);
}

static bool uses_isolated(const struct confiner *confiner, int pid)
{
    struct cpus mask;

    return !confiner->allowed.inherited && affinity_get(pid, &mask) == 0 &&
           !cpus_covers(&confiner->allowed.baseline, &mask);
}

static int enter_lane(struct confiner *confiner, struct process_id id, uint32_t cpu,
                      struct error *error)
{
    const struct back_end *back_end;
    int r = pick_back_end(confiner, id.pid, &back_end, error);

    if (r < 0)
        return r;
    note_in_use(confiner, back_end, error);
    if ((r = start_guardian(confiner, error)) < 0)
        return r;

    struct ledger *ledger = confiner->shared.ledger;
    struct ledger_entry *entry = ledger_find(ledger, id) ?: ledger_add(ledger, id);

    if (!entry)
        return fail(error, ENOSPC,
                    "the list of lanes or its disk is full; new tasks stay with the kernel");
    entry->uses_isolated = uses_isolated(confiner, id.pid);
    look_again(confiner, entry);
    return set_lane(confiner, back_end, entry, cpu, error);
}

int confine_put(struct confiner *confiner, struct process_id id, uint32_t cpu, struct error *error)
{
    struct ledger_entry *entry = ledger_find(confiner->shared.ledger, id);

    if (!confiner->first->put)
        return 0;

    int r = check_masks(confiner, id, entry);

    if (r == -EALREADY && !is_in_lane(entry) && has_inherited(confiner, id.pid)) {
        free_inherited(confiner, id);
        r = check_masks(confiner, id, entry);
    }
    if (r < 0)
        return fail(error, -r, "%s", r == -ESRCH ? "it is gone" : NOT_OURS);
    return is_in_lane(entry) ? set_lane(confiner, back_end_of(entry), entry, cpu, error)
                             : enter_lane(confiner, id, cpu, error);
}

/* Every mask is checked first: before Linux 6.2, writing a cpuset wipes those of all in it. */
int confine_lend(struct confiner *confiner, const struct lending *lending, struct error *error)
{
    int result = 0;

    if (memcmp(lending, &confiner->lending, sizeof *lending) == 0)
        return 0;
    confiner->lending = *lending;
    ledger_for_each(entry, confiner->shared.ledger) {
        int masks = is_in_lane(entry) ? check_masks(confiner, entry->id, entry) : 0;

        if (masks == -EALREADY)
            entry->obstacle = why_it_differs(confiner, entry);
        if (masks < 0)
            leave_lane(confiner, entry, masks);
    }
    ledger_for_each(entry, confiner->shared.ledger) {
        struct error failure;
        int r = is_in_lane(entry)
                    ? set_lane(confiner, back_end_of(entry), entry, entry->cpu, &failure)
                    : 0;

        if (r == -EPERM) {
            entry->obstacle = NOT_PERMITTED;
        } else if (r < 0 && r != -ESRCH) {
            *error = failure;
            result = r;
        }
    }
    return result;
}

int confine_guard_slices(struct confiner *confiner, struct error *error)
{
    int r = start_guardian(confiner, error);

    if (r == 0 && !confiner->shared.ledger->slice_tag)
        confiner->shared.ledger->slice_tag = slice_new_tag();
    return r;
}

uint32_t confine_slice_tag(const struct confiner *confiner)
{
    return confiner->shared.ledger ? confiner->shared.ledger->slice_tag : 0;
}

void confine_keep_off(struct confiner *confiner, const struct cpus *closed)
{
    allowed_step_aside(&confiner->allowed, closed, confiner->shared.guardian.pid);
}

static void place_displaced(struct confiner *confiner)
{
    ledger_for_each(entry, confiner->shared.ledger) {
        struct error error;

        if (!entry->displaced)
            continue;
        entry->displaced = false;

        int r = confine_put(confiner, entry->id, entry->cpu, &error);

        if (r < 0 && r != -ESRCH)
            entry->obstacle = r == -EALREADY ? NOT_OURS : NO_LANE;
        if (r < 0 && r != -ESRCH && r != -EALREADY)
            warn_once(&confiner->warnings, error.text);
    }
}

int64_t confine_tidy(struct confiner *confiner, int64_t now_us, int64_t idle_us, bool readable)
{
    struct error error;
    bool displaced = false;

    if (!confiner->shared.ledger)
        return NEVER;
    if (readable && guardian_has_died(&confiner->shared.guardian)) {
        guardian_stop(&confiner->shared.guardian);
        if (start_guardian(confiner, &error) < 0)
            warn_once(&confiner->warnings, error.text);
    }

    int64_t next_us = cpuset_tidy(&confiner->shared, now_us, idle_us, &displaced);

    if (displaced)
        place_displaced(confiner);
    if (now_us >= confiner->due_us)
        confiner->due_us = upkeep_run(confiner->shared.ledger, now_us);
    return MIN(next_us, confiner->due_us);
}

int confine_fd(const struct confiner *confiner)
{
    return confiner->shared.guardian.pid ? confiner->shared.guardian.socket : -1;
}

int confine_guardian(const struct confiner *confiner)
{
    return confiner->shared.guardian.pid;
}

void confine_claim(struct confiner *confiner, const struct cpus *held, const struct cpus *among,
                   struct cpus *taken)
{
    claims_update(&confiner->claims, confiner->first->put ? held : &(struct cpus){0}, among, taken);
}

bool confine_announce(struct confiner *confiner, bool is_planning)
{
    return claims_announce(&confiner->claims, is_planning && confiner->first->put);
}

bool confine_was_pooled(struct confiner *confiner, struct process_id id)
{
    struct ledger_entry *entry = ledger_find(confiner->shared.ledger, id);
    bool has_cpuset = is_in_lane(entry) && entry->parent;

    if (has_cpuset && !cpuset_was_moved(&confiner->shared, entry))
        return confiner->shared.hierarchy.v2; /* it has been put in its lane since */
    if (!cpuset_is_pooled(&confiner->shared, id.pid))
        return false;
    return !has_cpuset || (confine_free(confiner, id) == 0 &&
                           confine_put(confiner, id, entry->cpu, &(struct error){0}) == 0);
}

void confine_close(struct confiner *confiner)
{
    if (!confiner)
        return;
    allowed_step_back(&confiner->allowed);
    if (confiner->shared.ledger) {
        read_cpus(confiner);
        ledger_for_each(entry, confiner->shared.ledger)
            if (entry->parent && entry->uses_isolated) /* the others leave with their subtree */
                confine_free(confiner, entry->id);
        upkeep_free_all(confiner->shared.ledger, false);
        confiner->shared.ledger->count = confiner->shared.ledger->slice_tag = 0;
        cpuset_close(&confiner->shared);
    }
    guardian_stop(&confiner->shared.guardian);
    ledger_free(confiner->shared.ledger);
    claims_close(&confiner->claims);
    allowed_close(&confiner->allowed);
    free(confiner);
}
