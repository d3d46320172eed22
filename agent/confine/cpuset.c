/* Lanes as cpusets, made on demand beneath the cgroup that a process is in. A process takes its
 * threads along, and what a dead evenkeel leaves can be found in the cgroup tree. */
#include "confine/back_end.h"

#include "base/clock.h"
#include "base/lending.h"
#include "base/memory.h"
#include "base/say.h"
#include "confine/subtree.h"
#include "confine/systemd.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>

#define RETRY_US (10 * SECOND)
#define LIMITS_PERIOD_US (100 * MILLISECOND)

/* A cgroup in which we have made a subtree. */
struct parent {
    struct parent *next;
    struct subtree subtree;
    unsigned entries;
    int64_t idle_since_us; /* -1 until it is seen without entries */
    uint64_t *written;     /* by slot_of(): the hash of that lane's CPUs, or 0 */
    size_t lanes;
    char path[];
};

struct cpusets {
    struct parent *parents; /* the newest first */
    char refused[PATH_MAX]; /* the last cgroup that stayed busy, which is slow to find out */
    int64_t refused_us, limits_read_us;
};

static struct parent *first_parent(const struct confinement *confinement)
{
    return confinement->cpusets ? confinement->cpusets->parents : NULL;
}

/* Finds the parent that is this cgroup, or has it as a lane or pool. A unit that restarts gets a
 * new cgroup under the old path, and its subtree is gone. */
static struct parent *find_parent(const struct confinement *confinement, const char *path)
{
    size_t length = subtree_parent_length(path);

    for (struct parent *parent = first_parent(confinement); parent; parent = parent->next)
        if (strlen(parent->path) == length && strncmp(parent->path, path, length) == 0 &&
            faccessat(parent->subtree.dir, "cgroup.procs", F_OK, 0) == 0)
            return parent;
    return NULL;
}

static bool is_lane(const char *path)
{
    return path[subtree_parent_length(path)] && strcmp(strrchr(path, '/'), "/pool") != 0;
}

/* The parent, if `path` is one of our own lanes. */
static struct parent *parent_of_lane(const struct confinement *confinement, const char *path)
{
    struct parent *parent = is_lane(path) ? find_parent(confinement, path) : NULL;

    return parent && cgroup_lies_in(path + strlen(parent->path) + 1, parent->subtree.name) ? parent
                                                                                           : NULL;
}

static void remove_parent(struct confinement *confinement, struct parent *parent)
{
    struct subtree *subtree = &parent->subtree;
    int r = subtree->dir < 0 ? 0 : subtree_remove(subtree, &confinement->ledger->baseline);

    if (r < 0)
        say(LOG_WARNING, "cannot remove %s/%s: %s; try 'evenkeel release' later", parent->path,
            subtree->name, strerror(-r));
    else if (!find_parent(confinement, parent->path))
        guardian_tell(&confinement->guardian, parent->path, NULL);
    close_fd(&subtree->dir);
    close_fd(&subtree->parent);
    free(parent->written);
    free(parent);
}

/* Slurm signals only the processes that a task's own cgroup lists, and a process that a PID
 * namespace hides cannot be moved to the pool. But a service needs an ordinary child cgroup for its
 * ExecReload= and ExecStop= commands. */
static bool needs_threads(const struct parent *parent)
{
    return fnmatch("*/step_*/user/task_*", parent->path, 0) == 0 ||
           (cgroup_hides_processes(parent->subtree.parent) && !systemd_is_service(parent->path));
}

static int make_subtree(struct confinement *confinement, struct parent *parent)
{
    parent->subtree = (struct subtree){
        .hierarchy = &confinement->hierarchy,
        .path = parent->path,
        .parent = cgroup_open(AT_FDCWD, parent->path),
        .dir = -1,
    };
    if (parent->subtree.parent < 0)
        return parent->subtree.parent;

    /* The guardian hears of the cgroup before there is anything in it to clean up. */
    int r = guardian_tell(&confinement->guardian, parent->path, "");

    if (r < 0 || (r = subtree_claim(&parent->subtree)) < 0 ||
        (r = guardian_tell(&confinement->guardian, parent->path, parent->subtree.name)) < 0)
        return r;
    return subtree_prepare(&parent->subtree, needs_threads(parent));
}

static int add_parent(struct confinement *confinement, const char *path, struct parent **added,
                      struct error *error)
{
    if (!confinement->cpusets && !(confinement->cpusets = calloc(1, sizeof(struct cpusets))))
        return fail(error, ENOMEM, "%m");

    struct cpusets *cpusets = confinement->cpusets;
    struct parent *parent = calloc(1, sizeof *parent + strlen(path) + 1);

    if (!parent)
        return fail(error, ENOMEM, "%m");
    memcpy(parent->path, path, strlen(path) + 1);
    parent->idle_since_us = -1;

    int r = make_subtree(confinement, parent);

    if (r < 0) {
        remove_parent(confinement, parent);
        snprintf(cpusets->refused, sizeof cpusets->refused, "%s", r == -EBUSY ? path : "");
        cpusets->refused_us = clock_us(CLOCK_MONOTONIC);
        return fail(error, -r, "cannot make lanes in %s: %m; its tasks stay with the kernel", path);
    }
    parent->next = cpusets->parents;
    *added = cpusets->parents = parent;
    return 0;
}

int cpuset_check_cgroup(const struct hierarchy *hierarchy, const char *cgroup, struct error *error)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%.*s", (int)subtree_parent_length(cgroup), cgroup);
    return systemd_check_delegated(hierarchy, path, error) ?: subtree_check(path, error);
}

static int check(struct confinement *confinement, int pid, struct error *error)
{
    const struct cpusets *cpusets = confinement->cpusets;
    char path[PATH_MAX];
    int r = cgroup_of(&confinement->hierarchy, pid, path);

    if (r == -ESRCH)
        return fail(error, ESRCH, "it is gone");
    if (r < 0)
        return fail(error, -r,
                    "a cgroup is not visible under %s; mount the cgroup file system in this "
                    "namespace",
                    confinement->hierarchy.mount);
    if (is_lane(path) && !parent_of_lane(confinement, path))
        return fail(error, EEXIST, "another evenkeel has put it in a lane");
    if (systemd_runs_commands_in(path))
        return fail(error, EEXIST, "it is one of its unit's control commands");
    if (find_parent(confinement, path))
        return 0;
    if (cpusets && strcmp(path, cpusets->refused) == 0 &&
        clock_us(CLOCK_MONOTONIC) - cpusets->refused_us < RETRY_US)
        return fail(error, EBUSY, "%s stays busy; stop adding processes to it", path);
    return cpuset_check_cgroup(&confinement->hierarchy, path, error);
}

/* Call it for a process that is in the cgroup `path`. */
static void repair(const struct confinement *confinement, const char *path)
{
    bool in_parent = confinement->hierarchy.v2 && !path[subtree_parent_length(path)];
    struct parent *parent = in_parent ? find_parent(confinement, path) : NULL;

    if (parent && subtree_repair(&parent->subtree) && parent->written)
        memset(parent->written, 0, parent->lanes * sizeof *parent->written);
}

static int find_or_add_parent(struct confinement *confinement, int pid, struct parent **parent,
                              struct error *error)
{
    char path[PATH_MAX];

    if (cgroup_of(&confinement->hierarchy, pid, path) < 0)
        return fail(error, ESRCH, "it is gone");
    repair(confinement, path);
    if ((*parent = find_parent(confinement, path)))
        return 0;
    path[subtree_parent_length(path)] = '\0';
    return add_parent(confinement, path, parent, error);
}

static const char *lane_name(uint32_t cpu, char name[16])
{
    snprintf(name, 16, "cpu%u", cpu);
    return cpu == LANE_CROWD ? "crowd" : name;
}

static size_t slot_of(uint32_t cpu)
{
    return cpu == LANE_CROWD ? 0 : cpu + 1;
}

static int write_lane(struct parent *parent, uint32_t cpu, const struct cpus *lane)
{
    size_t had = parent->lanes;
    char name[16];
    int r = RESERVE(parent->written, parent->lanes, slot_of(cpu) + 1);

    if (r < 0)
        return r;
    memset(parent->written + had, 0, (parent->lanes - had) * sizeof *parent->written);
    if (parent->written[slot_of(cpu)] != mask_hash(lane))
        r = subtree_set_lane(&parent->subtree, lane_name(cpu, name), lane);
    parent->written[slot_of(cpu)] = r == 0 ? mask_hash(lane) : 0;
    return r;
}

/* Making a lane takes time. A process that has left its cgroup since, or a stranger that has its
 * PID now, must not be pulled out of another cgroup's limits. */
static int attach(const struct confinement *confinement, struct parent *parent,
                  struct process_id id, uint32_t cpu)
{
    char path[PATH_MAX], name[16];
    AUTO_CLOSE int lane = cgroup_open(parent->subtree.dir, lane_name(cpu, name));

    if (cgroup_of(&confinement->hierarchy, id.pid, path) < 0 ||
        find_parent(confinement, path) != parent || !procfs_is_alive(id, NULL))
        return -ESRCH;

    int r = lane < 0 ? lane : cgroup_attach(lane, id.pid);

    if (r < 0 && r != -ESRCH)
        parent->written[slot_of(cpu)] = 0; /* so that the next put makes it afresh */
    return r;
}

/* Since Linux 6.2, a thread that saved and restored its mask in a lane is held to what it had
 * there. Every mask was that of the old lane, so any that is not the new one's is of this kind. */
static void forget_restored_masks(const struct ledger *ledger, struct ledger_entry *entry,
                                  const struct cpus *lane)
{
    struct cpus kept = entry->lane, baseline = ledger_baseline(ledger, entry);

    cpus_intersect(&kept, lane);
    if (cpus_count(&kept) == 0 || cpus_equal(&kept, lane))
        return;
    masks_note(entry->given, mask_hash(&kept)); /* what one that restores it later will show */
    masks_replace(entry->id.pid, &(struct expected){.mask = mask_hash(&kept)}, &baseline);
}

static int put(struct confinement *confinement, struct ledger_entry *entry,
               const struct expected *before, uint32_t cpu, const struct cpus *lane,
               struct error *error)
{
    struct parent *parent = entry->parent;
    int r = parent ? 0 : find_or_add_parent(confinement, entry->id.pid, &parent, error);

    (void)before;
    if (r < 0)
        return r;
    r = write_lane(parent, cpu, lane);
    if (r == 0 && (!entry->parent || cpu != entry->cpu))
        r = attach(confinement, parent, entry->id, cpu);
    if (r < 0)
        return fail(error, procfs_is_alive(entry->id, NULL) ? -r : ESRCH,
                    "a lane could not be written: %s; the task goes back to the kernel",
                    strerror(-r));
    masks_note(entry->given, mask_hash(lane));
    if (entry->parent)
        forget_restored_masks(confinement->ledger, entry, lane);
    else
        parent->entries++;
    parent->idle_since_us = -1;
    entry->parent = parent;
    entry->by_affinity = false;
    return 0;
}

static int take_out(struct confinement *confinement, struct process_id id,
                    const struct ledger_entry *entry)
{
    struct saved_masks masks = {0};
    struct cpus cpus, baseline = ledger_baseline(confinement->ledger, entry);
    char path[PATH_MAX];

    if (cgroup_of(&confinement->hierarchy, id.pid, path) < 0)
        return 0;

    const struct parent *parent = parent_of_lane(confinement, path);

    if (!parent) {
        repair(confinement, path);
        return 0;
    }

    AUTO_CLOSE int lane = cgroup_open(AT_FDCWD, path);
    AUTO_CLOSE int pool = subtree_open_pool(&parent->subtree);

    if (!procfs_is_alive(id, NULL))
        return 0;
    if (cgroup_cpus(lane, &cpus) == 0)
        masks_save(&masks, id.pid, &cpus, &baseline);

    int r = pool < 0 ? pool : cgroup_attach(pool, id.pid);

    masks_restore(&masks);
    return r;
}

static int free_entry(struct confinement *confinement, struct ledger_entry *entry, bool alive)
{
    entry->parent->entries--;
    entry->parent = NULL;
    return alive ? take_out(confinement, entry->id, entry) : 0;
}

static bool inherited(struct confinement *confinement, int pid)
{
    char path[PATH_MAX];

    return first_parent(confinement) && cgroup_of(&confinement->hierarchy, pid, path) == 0 &&
           parent_of_lane(confinement, path);
}

static int free_inherited(struct confinement *confinement, struct process_id id)
{
    return first_parent(confinement) ? take_out(confinement, id, NULL) : 0;
}

const struct back_end cpuset_back_end = {
    .name = "cpuset",
    .check = check,
    .put = put,
    .free = free_entry,
    .inherited = inherited,
    .free_inherited = free_inherited,
};

bool cpuset_is_pooled(const struct confinement *confinement, int pid)
{
    char path[PATH_MAX], own[PATH_MAX];

    if (!confinement->hierarchy.v2 || cgroup_of(&confinement->hierarchy, pid, path) < 0 ||
        is_lane(path))
        return false;
    if (path[subtree_parent_length(path)])
        return true;
    return cgroup_of(&confinement->hierarchy, getpid(), own) == 0 &&
           strlen(path) == subtree_parent_length(own) && cgroup_lies_in(own, path);
}

bool cpuset_was_moved(const struct confinement *confinement, const struct ledger_entry *entry)
{
    char path[PATH_MAX];

    return entry->parent && cgroup_of(&confinement->hierarchy, entry->id.pid, path) == 0 &&
           parent_of_lane(confinement, path) != entry->parent;
}

/* On v2 a subtree may owe its controller to one above it, which then has to outlast it. */
static bool depends_on(const struct confinement *confinement, const struct parent *parent,
                       const struct parent *above)
{
    return confinement->hierarchy.v2 && cgroup_lies_in(parent->path, above->path) &&
           strcmp(parent->path, above->path) != 0;
}

static bool is_idle(const struct confinement *confinement, const struct parent *parent)
{
    for (const struct parent *newer = first_parent(confinement); newer && newer != parent;
         newer = newer->next)
        if (depends_on(confinement, newer, parent))
            return false;
    return parent->entries == 0;
}

static bool must_go(const struct confinement *confinement, const struct parent *parent)
{
    for (const struct parent *older = parent; older; older = older->next)
        if ((older == parent || depends_on(confinement, parent, older)) &&
            subtree_hidden_limit(older->subtree.parent))
            return true;
    return false;
}

static void displace(struct confinement *confinement, const struct parent *parent)
{
    ledger_for_each(entry, confinement->ledger) {
        if (entry->parent != parent)
            continue;
        entry->parent = NULL;
        entry->standing = RELEASED;
        entry->displaced = true;
    }
}

int64_t cpuset_tidy(struct confinement *confinement, int64_t now_us, int64_t idle_us,
                    bool *displaced)
{
    struct cpusets *cpusets = confinement->cpusets;
    int64_t next_us = NEVER;

    if (!cpusets)
        return NEVER;

    bool read_limits = now_us - cpusets->limits_read_us >= LIMITS_PERIOD_US;

    if (read_limits)
        cpusets->limits_read_us = now_us;
    for (struct parent **link = &cpusets->parents, *parent; (parent = *link);) {
        bool idle = is_idle(confinement, parent);

        if (idle && parent->idle_since_us < 0)
            parent->idle_since_us = now_us;
        if ((idle && now_us - parent->idle_since_us >= idle_us) ||
            (read_limits && must_go(confinement, parent))) {
            *link = parent->next;
            *displaced |= parent->entries > 0;
            displace(confinement, parent);
            remove_parent(confinement, parent);
            continue;
        }
        next_us = MIN(next_us, cpusets->limits_read_us + LIMITS_PERIOD_US);
        link = &parent->next;
    }
    return next_us;
}

void cpuset_brief_guardian(const struct confinement *confinement)
{
    for (const struct parent *parent = first_parent(confinement); parent; parent = parent->next)
        guardian_tell(&confinement->guardian, parent->path, parent->subtree.name);
}

void cpuset_close(struct confinement *confinement)
{
    for (struct parent *parent; (parent = first_parent(confinement));) {
        confinement->cpusets->parents = parent->next;
        remove_parent(confinement, parent);
    }
    free(confinement->cpusets);
    confinement->cpusets = NULL;
}
