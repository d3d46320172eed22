#include "live/scope.h"

#include "base/memory.h"
#include "base/text.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/vfs.h>

struct scope {
    const struct hierarchy *hierarchy;
    int locks, watcher;
    size_t count;
    struct member {
        char *path;
        uint64_t key; /* in the BPF filter; 0 while the cgroup does not exist */
    } member[SCOPE_MAX];
};

static long filesystem_of(const char *path)
{
    struct statfs filesystem;

    return statfs(path, &filesystem) < 0 ? 0 : filesystem.f_type;
}

int scope_resolve(const struct hierarchy *hierarchy, const char *cgroup, bool may_be_absent,
                  char path[PATH_MAX], struct error *error)
{
    const char *top = *hierarchy->mount ? hierarchy->mount : hierarchy->unified;
    bool whole = cgroup_lies_in(cgroup, top) || cgroup_lies_in(cgroup, hierarchy->unified) ||
                 cgroup_lies_in(cgroup, "/sys/fs/cgroup");
    char given[PATH_MAX];

    if (!*cgroup)
        return fail(error, EINVAL, "the cgroup's path is empty; write / for the whole host");
    snprintf(given, sizeof given, "%s%s%s", whole ? "" : top, whole || *cgroup == '/' ? "" : "/",
             cgroup);
    if (!realpath(given, path)) {
        if (errno != ENOENT || !may_be_absent || strstr(given, "/.."))
            return fail(error, errno,
                        "no cgroup at %s: %m; make it first, or name a unit with --unit", given);
        for (size_t end = strlen(given); given[end - 1] == '/'; end--)
            given[end - 1] = '\0';
        snprintf(path, PATH_MAX, "%s", given);
    } else if (snprintf(given, sizeof given, "%s/cgroup.procs", path) < 0 || access(given, F_OK)) {
        return fail(error, ENOTDIR, "%s is not a cgroup; name a directory under %s", path, top);
    }
    if (cgroup_lies_in(path, hierarchy->mount) || cgroup_lies_in(path, hierarchy->unified))
        return 0;
    return fail(error, EINVAL, "%s is not in the cpuset hierarchy; name a directory under %s", path,
                top);
}

int scope_new(const struct hierarchy *hierarchy, int locks, struct scope **scope,
              struct error *error)
{
    struct scope *made = calloc(1, sizeof *made);
    int watcher = made ? inotify_init1(IN_NONBLOCK | IN_CLOEXEC) : -1;

    if (watcher < 0) {
        int r = fail(error, errno, "cannot watch cgroups: %m; raise fs.inotify.max_user_instances");

        close_fd(&locks);
        free(made);
        return r;
    }
    made->hierarchy = hierarchy;
    made->locks = locks;
    made->watcher = watcher;
    *scope = made;
    return 0;
}

void scope_free(struct scope *scope)
{
    if (!scope)
        return;
    for (size_t i = 0; i < scope->count; i++)
        free(scope->member[i].path);
    close_fd(&scope->locks);
    close_fd(&scope->watcher);
    free(scope);
}

/* Each path has a byte of the lock file. Taking the path's own byte exclusively and those of its
 * ancestors shared makes overlapping scopes conflict, whether or not the cgroups exist. */
static int lock_path(const struct scope *scope, const char *path, struct error *error)
{
    size_t whole = strlen(path);

    for (size_t length = whole; scope->locks >= 0 && length > 0; length--) {
        struct flock lock = {
            .l_type = length == whole ? F_WRLCK : F_RDLCK,
            .l_start = (off_t)(hash_bytes(0, path, length) >> 2),
            .l_len = 1,
        };

        if ((length == whole || path[length] == '/') && fcntl(scope->locks, F_OFD_SETLK, &lock) < 0)
            return fail(error, EBUSY,
                        "another evenkeel agent already manages %s, or a cgroup above or beneath "
                        "it; stop that one first ('evenkeel status' shows it)",
                        path);
    }
    return 0;
}

int scope_add(struct scope *scope, const char *path, struct error *error)
{
    for (size_t i = 0; i < scope->count; i++)
        if (cgroup_lies_in(path, scope->member[i].path))
            return 0;
    if (scope->count == SCOPE_MAX)
        return fail(error, E2BIG, "more than %d cgroups and units; name a slice or a parent cgroup",
                    SCOPE_MAX);

    int r = lock_path(scope, path, error);

    if (r < 0)
        return r;
    if (!(scope->member[scope->count].path = strdup(path)))
        return fail(error, ENOMEM, "%m");
    scope->count++;
    return 0;
}

void scope_unlock(struct scope *scope)
{
    if (scope->locks >= 0)
        fcntl(scope->locks, F_OFD_SETLK, &(struct flock){.l_type = F_UNLCK});
}

int scope_relock(struct scope *scope, struct error *error)
{
    int r = 0;

    for (size_t i = 0; r == 0 && i < scope->count; i++)
        r = lock_path(scope, scope->member[i].path, error);
    return r;
}

/* Watches the nearest ancestor that exists. */
static void watch(const struct scope *scope, const char *path)
{
    char above[PATH_MAX];

    snprintf(above, sizeof above, "%s", path);
    *strrchr(above, '/') = '\0';
    if (!cgroup_lies_in(above, scope->hierarchy->mount) &&
        !cgroup_lies_in(above, scope->hierarchy->unified))
        return;
    if (inotify_add_watch(scope->watcher, above, IN_CREATE | IN_DELETE) == -1) {
        watch(scope, above);
        /* It may have appeared before its own parent was watched. */
        inotify_add_watch(scope->watcher, above, IN_CREATE | IN_DELETE);
    }
}

static bool set_key(struct member *member, struct probe *probe, uint64_t key)
{
    if (key == member->key)
        return false;
    if (member->key)
        probe_set_cgroup(probe, member->key, false);
    if (key)
        probe_set_cgroup(probe, key, true);
    member->key = key;
    return true;
}

bool scope_refresh(struct scope *scope, struct probe *probe)
{
    char events[4096];
    bool changed = false;

    while (read(scope->watcher, events, sizeof events) > 0)
        continue;
    for (size_t i = 0; i < scope->count; i++) {
        struct member *member = &scope->member[i];
        struct stat status;
        uint64_t key = 0;

        watch(scope, member->path);
        if (stat(member->path, &status) == 0)
            key = SCOPE_KEY(status.st_ino, filesystem_of(member->path) == CGROUP2_SUPER_MAGIC);
        changed |= set_key(member, probe, key);
    }
    return changed;
}

void scope_withdraw(struct scope *scope, struct probe *probe)
{
    for (size_t i = 0; i < scope->count; i++)
        set_key(&scope->member[i], probe, 0);
}

int scope_fd(const struct scope *scope)
{
    return scope->watcher;
}

/* A v1 cpuset is made without CPUs, and can hold no task until it gets some. */
static bool has_cpus(const struct member *member, struct cpus *cpus)
{
    AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, member->path);

    return cgroup_cpus(dir, cpus) == 0 && cpus_count(cpus) > 0;
}

int scope_cpus(const struct scope *scope, struct cpus *cpus)
{
    unsigned most = 0;
    struct cpus own;

    for (size_t i = 0; i < scope->count; i++) {
        if (has_cpus(&scope->member[i], &own) && cpus_count(&own) > most) {
            *cpus = own;
            most = cpus_count(&own);
        }
    }
    return most ? 0 : -ENOENT;
}

int scope_check_cpus(const struct scope *scope, const struct cpus *cpus, struct error *error)
{
    char text[CPUS_TEXT_MAX];
    struct cpus own;

    for (size_t i = 0; i < scope->count; i++)
        if (has_cpus(&scope->member[i], &own) && !cpus_covers(&own, cpus))
            return fail(error, EINVAL,
                        "%s lacks some of the CPUs %s, so its tasks stay with the kernel; give it "
                        "an agent of its own",
                        scope->member[i].path, cpus_format(cpus, text));
    return 0;
}

struct walk {
    pid_fn *visit;
    void *context;
};

static void walk_cgroup(void *context, int parent, const char *name)
{
    const struct walk *walk = context;
    AUTO_CLOSE int dir = cgroup_open(parent, name);

    if (dir < 0)
        return;
    cgroup_each_pid(dir, "cgroup.procs", walk->visit, walk->context);
    cgroup_each_child(dir, walk_cgroup, context);
}

void scope_each_process(const struct scope *scope, pid_fn *visit, void *context)
{
    for (size_t i = 0; i < scope->count; i++)
        walk_cgroup(&(struct walk){visit, context}, AT_FDCWD, scope->member[i].path);
}

size_t scope_count(const struct scope *scope)
{
    return scope->count;
}

const char *scope_path(const struct scope *scope, size_t index)
{
    return scope->member[index].path;
}
