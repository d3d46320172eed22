#include "confine/subtree.h"

#include "base/files.h"
#include "base/memory.h"
#include "confine/masks.h"

#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#define NAME "evenkeel"
#define MARK S_ISVTX /* on a subtree, from its mkdir on; no other cgroup has a use for it */
#define CONTROL "cgroup.subtree_control"
#define MAX_SUBTREES 256
#define RETRIES 500 /* of 1 ms: an exiting process cannot be moved, and keeps its cgroup busy */

static bool is_numbered(const char *name, size_t length, const char *prefix)
{
    size_t fixed = strlen(prefix);

    return length > fixed && strncmp(name, prefix, fixed) == 0 &&
           strspn(name + fixed, "0123456789") == length - fixed;
}

static bool is_subtree_name(const char *name, size_t length)
{
    return (length == strlen(NAME) && strncmp(name, NAME, length) == 0) ||
           is_numbered(name, length, NAME ".");
}

/* Whether somebody else made it. */
static bool is_unmarked(int dir, const char *path)
{
    struct stat status;

    return fstatat(dir, path, &status, 0) == 0 && !(status.st_mode & MARK);
}

static bool is_subtree(int parent, const char *name)
{
    return is_subtree_name(name, strlen(name)) && !is_unmarked(parent, name);
}

static bool is_leaf_name(const char *name)
{
    return strcmp(name, "pool") == 0 || strcmp(name, "crowd") == 0 ||
           is_numbered(name, strlen(name), "cpu");
}

size_t subtree_parent_length(const char *path)
{
    const char *leaf = strrchr(path, '/');
    const char *dir = leaf ? memrchr(path, '/', (size_t)(leaf - path)) : NULL;
    char subtree[PATH_MAX];

    if (!dir || !is_leaf_name(leaf + 1) || !is_subtree_name(dir + 1, (size_t)(leaf - dir - 1)))
        return strlen(path);
    snprintf(subtree, sizeof subtree, "%.*s", (int)(leaf - path), path);
    return is_unmarked(AT_FDCWD, subtree) ? strlen(path) : (size_t)(dir - path);
}

static bool exists(int dir, const char *name)
{
    return faccessat(dir, name, F_OK, 0) == 0;
}

static bool is_v2(int dir)
{
    return exists(dir, CONTROL);
}

/* Only the top cgroup lacks a type, and only it may hold processes beside its children. */
static bool is_top(int dir)
{
    return !exists(dir, "cgroup.type");
}

/* Runtimes size their heaps and thread pools by these files of their own cgroup, and look no
 * higher. The last two are there on v1 if their controller shares cpuset's hierarchy. */
const char *subtree_hidden_limit(int parent)
{
    static const struct {
        const char *file, *unset;
    } limits[] = {
        {"memory.max", "max"}, {"memory.high", "max"},     {"memory.swap.max", "max"},
        {"cpu.max", "max"},    {"cpu.cfs_quota_us", "-1"}, {"memory.limit_in_bytes", "92233720368"},
    };
    char text[64];

    for (size_t i = 0; i < COUNT(limits); i++)
        if (read_text(parent, limits[i].file, text, sizeof text) > 0 &&
            strncmp(text, limits[i].unset, strlen(limits[i].unset)) != 0)
            return limits[i].file;
    return NULL;
}

int subtree_check(const char *parent, struct error *error)
{
    AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, parent);

    if (dir < 0 || faccessat(dir, ".", W_OK, AT_EACCESS) < 0)
        return fail(error, errno,
                    "cannot make lanes in %s: %m; cpusets need root, with the cgroup file system "
                    "mounted read-write",
                    parent);
    if (is_v2(dir) && !cgroup_lists_cpuset(dir, "cgroup.controllers"))
        return fail(error, ENOTSUP,
                    "%s has no cpuset controller; write +cpuset to " CONTROL
                    " in each cgroup above it",
                    parent);

    const char *limit = subtree_hidden_limit(dir);

    if (limit)
        return fail(error, EDQUOT,
                    "a cpuset would hide the %s of %s from its jobs; set the limit on the cgroup "
                    "above, or confine by affinity",
                    limit, parent);
    return 0;
}

/* Whatever the umask, a job must be able to read its own cgroup. */
static int make_dir(int dir, const char *name, mode_t mark)
{
    return mkdirat(dir, name, 0755 | mark) < 0 || fchmodat(dir, name, 0755 | mark, 0) < 0
               ? last_error()
               : 0;
}

static int lock(int parent, const char *name)
{
    int dir = cgroup_open(parent, name);

    if (dir < 0 || flock(dir, LOCK_EX | LOCK_NB) == 0)
        return dir;
    close_fd(&dir);
    return last_error();
}

int subtree_claim(struct subtree *subtree)
{
    subtree_sweep(subtree->path, &(struct sweep){.hierarchy = subtree->hierarchy});
    for (int i = 1; i <= MAX_SUBTREES; i++) {
        snprintf(subtree->name, sizeof subtree->name, i == 1 ? NAME : NAME ".%d", i);

        int r = make_dir(subtree->parent, subtree->name, MARK);

        if (r < 0 && r != -EEXIST && r != -ENOENT)
            return r;
        subtree->dir = r < 0 ? r : lock(subtree->parent, subtree->name);
        /* Another instance's sweep may have taken it for a leftover before we locked it. */
        if (subtree->dir >= 0 && exists(subtree->dir, "cgroup.procs"))
            return 0;
        close_fd(&subtree->dir);
    }
    return -EBUSY;
}

static int copy_file(int from, const char *source, int to, const char *target)
{
    char text[CPUS_TEXT_MAX];
    ssize_t length = read_text(from, source, text, sizeof text);

    return length < 0 ? (int)length : write_text(to, target, text);
}

/* Cgroup v1 refuses tasks until a cpuset has both CPUs and memory nodes. */
static int inherit_v1(int parent, int child)
{
    int r = copy_file(parent, "cpuset.effective_mems", child, "cpuset.mems");

    return r < 0 ? r : copy_file(parent, "cpuset.effective_cpus", child, "cpuset.cpus");
}

struct transfer {
    int to;
    unsigned seen;
};

static void transfer_one(void *context, int pid)
{
    struct transfer *transfer = context;

    transfer->seen++;
    cgroup_attach(transfer->to, pid);
}

/* Returns 0 once it has left nothing behind. Processes can fork meanwhile, so callers repeat it.
 * Only the list of threads tells: on v2 a process stays listed wherever its leader exited. */
static unsigned transfer_all(int from, int to)
{
    struct transfer transfer = {.to = to};

    cgroup_each_pid(from, "cgroup.procs", transfer_one, &transfer);
    transfer.seen = 0;
    cgroup_each_thread(from, transfer_one, &transfer);
    return transfer.seen;
}

static bool has_type(int dir, const char *type)
{
    char text[32];

    return read_text(dir, "cgroup.type", text, sizeof text) > 0 && strcmp(text, type) == 0;
}

/* Makes a lane or the pool on v2, unless it is there. Beneath a threaded cgroup only such are
 * valid. */
static int make_leaf(int dir, const char *name)
{
    int r = make_dir(dir, name, 0);

    if (r < 0 && r != -EEXIST)
        return r;

    AUTO_CLOSE int leaf = cgroup_open(dir, name);

    return has_type(dir, "threaded\n") ? write_text(leaf, "cgroup.type", "threaded") : 0;
}

/* The pool's existence also records that it was we who enabled the controller in the parent. */
static int take_over(int parent, int dir)
{
    int r = make_leaf(dir, "pool");
    AUTO_CLOSE int pool = cgroup_open(dir, "pool");

    if (r < 0)
        return r;
    r = -EBUSY;
    for (int i = 0; r == -EBUSY && i < RETRIES; i++) {
        if (i > 2)
            usleep(1000);
        if (is_top(parent) || has_type(dir, "threaded\n") || transfer_all(parent, pool) == 0)
            r = write_text(parent, CONTROL, "+cpuset");
    }
    return r;
}

int subtree_prepare(const struct subtree *subtree, bool threaded)
{
    int parent = subtree->parent, dir = subtree->dir;
    struct saved_masks masks = {0};
    int r = 0;

    if (!is_v2(parent))
        return inherit_v1(parent, dir);
    if (threaded && !is_top(parent))
        r = write_text(dir, "cgroup.type", "threaded");
    if (r == 0 && !cgroup_lists_cpuset(parent, CONTROL)) {
        masks_save_tree(&masks, parent, NULL);
        r = take_over(parent, dir);
    }
    if (r == 0)
        r = write_text(dir, CONTROL, "+cpuset");
    /* If another instance enabled the controller, whichever of us goes last disables it. */
    if (r == 0 && !is_top(parent))
        r = make_leaf(dir, "pool");
    masks_restore(&masks);
    return r;
}

bool subtree_repair(const struct subtree *subtree)
{
    int parent = subtree->parent, dir = subtree->dir;
    struct saved_masks masks = {0};

    if (!has_type(dir, "domain invalid\n"))
        return false;
    masks_save_tree(&masks, parent, NULL);
    write_text(dir, CONTROL, "-cpuset");
    write_text(parent, CONTROL, "-cpuset");
    subtree_prepare(subtree, false);
    masks_restore(&masks);
    return true;
}

static const char *path_of(const struct subtree *subtree, const char *leaf, char path[PATH_MAX])
{
    snprintf(path, PATH_MAX, "%s/%s/%s", subtree->path, subtree->name, leaf);
    return path;
}

static int make_lane(const struct subtree *subtree, const char *lane)
{
    char path[PATH_MAX], nodes[CPUS_TEXT_MAX];

    if (is_v2(subtree->dir))
        return make_leaf(subtree->dir, lane);

    ssize_t length = read_text(subtree->dir, "cpuset.mems", nodes, sizeof nodes);

    return length < 0 ? (int)length
                      : cgroup_make_v1(subtree->hierarchy, path_of(subtree, lane, path), nodes);
}

int subtree_set_lane(const struct subtree *subtree, const char *lane, const struct cpus *cpus)
{
    char file[64], text[CPUS_TEXT_MAX];
    int r = exists(subtree->dir, lane) ? 0 : make_lane(subtree, lane);

    if (r < 0)
        return r;
    snprintf(file, sizeof file, "%s/cpuset.cpus", lane);
    r = write_text(subtree->dir, file, cpus_format(cpus, text));
    /* On v1 a cpuset does not follow its parent, which may have grown. */
    if (r < 0 && !is_v2(subtree->dir) && inherit_v1(subtree->parent, subtree->dir) == 0)
        r = write_text(subtree->dir, file, text);
    return r;
}

static int open_pool(int parent, int dir)
{
    return is_v2(parent) && !is_top(parent) ? cgroup_open(dir, "pool") : cgroup_open(parent, ".");
}

int subtree_open_pool(const struct subtree *subtree)
{
    return open_pool(subtree->parent, subtree->dir);
}

struct removal {
    int destination;
    const struct subtree *subtree;
    const struct cpus *baseline;
    struct saved_masks masks;
    int result;
};

static void save_leaf(void *context, int dir, const char *name)
{
    struct removal *work = context;
    AUTO_CLOSE int leaf = cgroup_open(dir, name);

    masks_save_tree(&work->masks, leaf, strcmp(name, "pool") ? work->baseline : NULL);
}

static void save_neighbour(void *context, int parent, const char *name)
{
    struct removal *work = context;
    AUTO_CLOSE int dir = strcmp(name, work->subtree->name) ? cgroup_open(parent, name) : -1;

    masks_save_tree(&work->masks, dir, NULL);
}

/* Another instance's subtree in this parent still needs the controller, so it inherits our pool. */
static void find_heir(void *context, int parent, const char *name)
{
    struct removal *work = context;

    if (work->destination >= 0 || !is_subtree(parent, name) || !strcmp(name, work->subtree->name))
        return;

    AUTO_CLOSE int heir = cgroup_open(parent, name);

    if (cgroup_lists_cpuset(heir, CONTROL) && make_leaf(heir, "pool") == 0)
        work->destination = open_pool(parent, heir);
}

static void empty_and_remove(struct removal *work, int above, int dir, const char *leaf)
{
    char path[PATH_MAX];

    path_of(work->subtree, leaf, path);
    /* Only the descriptor tells ours from a cgroup that another instance has made there since. */
    for (int i = 0; exists(dir, "cgroup.procs"); i++) {
        int r = cgroup_remove(work->subtree->hierarchy, path);

        if (r == 0)
            return;
        if (r != -EBUSY || i == RETRIES) {
            work->result = r;
            return;
        }
        if (i == 0 && !is_v2(above))
            inherit_v1(above, dir); /* frees its tasks even if they cannot be moved */
        if (i > 1)
            usleep(1000);
        transfer_all(dir, work->destination);
    }
}

static void remove_leaf(void *context, int dir, const char *name)
{
    AUTO_CLOSE int leaf = cgroup_open(dir, name);

    if (is_leaf_name(name))
        empty_and_remove(context, dir, leaf, name);
}

int subtree_remove(const struct subtree *subtree, const struct cpus *baseline)
{
    struct removal work = {.destination = -1, .subtree = subtree, .baseline = baseline};
    int parent = subtree->parent, dir = subtree->dir;

    if (!exists(dir, "cgroup.procs"))
        return 0; /* it went with its parent */
    cgroup_each_child(dir, save_leaf, &work);
    if (is_v2(dir))
        write_text(dir, CONTROL, "-cpuset"); /* frees every task at once */
    if (exists(dir, "pool")) {
        cgroup_each_child(parent, find_heir, &work);
        if (work.destination < 0) {
            cgroup_each_child(parent, save_neighbour, &work);
            write_text(parent, CONTROL, "-cpuset");
        }
    }
    if (work.destination < 0)
        work.destination = cgroup_open(parent, ".");
    cgroup_each_child(dir, remove_leaf, &work);
    if (work.result == 0)
        empty_and_remove(&work, parent, dir, "");
    masks_restore(&work.masks);
    close_fd(&work.destination);
    return work.result;
}

static int remove_leftover(struct subtree *subtree, const struct sweep *sweep)
{
    bool is_abandoned = sweep->abandoned && strcmp(sweep->abandoned, subtree->name) == 0;
    AUTO_CLOSE int dir = subtree->dir =
        (is_abandoned ? cgroup_open : lock)(subtree->parent, subtree->name);

    return dir < 0 ? dir : subtree_remove(subtree, sweep->baseline);
}

struct sweeping {
    struct sweep *sweep;
    const char *path;
};

static void sweep_child(void *context, int parent, const char *name)
{
    const struct sweeping *work = context;
    struct subtree subtree = {work->sweep->hierarchy, work->path, parent, -1, ""};

    if (!is_subtree(parent, name) || strlen(name) >= sizeof subtree.name)
        return;
    memcpy(subtree.name, name, strlen(name) + 1);

    int r = remove_leftover(&subtree, work->sweep);

    if (r == 0)
        work->sweep->removed++;
    else if (r == -EWOULDBLOCK)
        work->sweep->owned++;
    else if (r != -ENOENT)
        work->sweep->failed++;
}

static void sweep_cgroup(void *sweep, const char *path)
{
    AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, path);

    cgroup_each_child(dir, sweep_child, &(struct sweeping){sweep, path});
}

/* Deepest first: on v2 a subtree keeps the controller busy in every cgroup above it. */
void subtree_sweep(const char *cgroup, struct sweep *sweep)
{
    if (!cgroup_lies_in(cgroup, sweep->hierarchy->mount))
        return;
    if (sweep->recursive)
        cgroup_walk_up(sweep->hierarchy, cgroup, sweep_cgroup, sweep);
    else
        sweep_cgroup(sweep, cgroup);
}
