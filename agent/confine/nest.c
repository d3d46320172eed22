#include "confine/nest.h"

#include "base/cgroup.h"
#include "base/files.h"
#include "base/memory.h"
#include "confine/affinities.h"

#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#define NEST "evenkeel"
#define CONTROL "cgroup.subtree_control"
#define MAX_NESTS 256
#define RETRIES 500 /* of 1 ms: an exiting process cannot be moved, and keeps its cgroup busy */

static bool is_numbered(const char *name, size_t length, const char *prefix)
{
    size_t fixed = strlen(prefix);

    return length > fixed && strncmp(name, prefix, fixed) == 0 &&
           strspn(name + fixed, "0123456789") == length - fixed;
}

static bool is_nest_name(const char *name, size_t length)
{
    return (length == strlen(NEST) && strncmp(name, NEST, length) == 0) ||
           is_numbered(name, length, NEST ".");
}

static bool is_room_name(const char *name)
{
    return strcmp(name, "pool") == 0 || is_numbered(name, strlen(name), "cpu");
}

size_t nest_home_length(const char *path)
{
    const char *room = strrchr(path, '/');
    const char *nest = room ? memrchr(path, '/', (size_t)(room - path)) : NULL;

    if (nest && is_room_name(room + 1) && is_nest_name(nest + 1, (size_t)(room - nest - 1)))
        return (size_t)(nest - path);
    return strlen(path);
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

int nest_check(const char *home, struct error *error)
{
    AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, home);

    if (dir < 0 || faccessat(dir, ".", W_OK, AT_EACCESS) < 0)
        return fail(error, errno,
                    "cannot make lanes in %s: %m; run as root, with the cgroup file system "
                    "mounted read-write (--dry-run only reads)",
                    home);
    if (is_v2(dir) && !cgroup_lists_cpuset(dir, "cgroup.controllers"))
        return fail(error, ENOTSUP,
                    "%s has no cpuset controller; write +cpuset to " CONTROL
                    " in each cgroup above it (--dry-run works without)",
                    home);
    return 0;
}

static int lock_nest(int home, const char *name)
{
    int nest = cgroup_open(home, name);

    if (nest < 0 || flock(nest, LOCK_EX | LOCK_NB) == 0)
        return nest;
    close_fd(&nest);
    return last_error();
}

int nest_claim(int home, char name[32])
{
    nest_sweep(home, &(struct sweep){0});
    for (int i = 1; i <= MAX_NESTS; i++) {
        snprintf(name, 32, i == 1 ? NEST : NEST ".%d", i);
        if (mkdirat(home, name, 0755) < 0) {
            if (errno != EEXIST)
                return last_error();
            continue;
        }

        int nest = lock_nest(home, name);

        /* Another instance's sweep may have taken it for a leftover before we locked it. */
        if (nest >= 0 && exists(nest, "cgroup.procs"))
            return nest;
        close_fd(&nest);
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

/* Makes a lane or the pool, unless it is there. Beneath a threaded cgroup only such are valid. */
static int make_room(int nest, const char *name)
{
    if (mkdirat(nest, name, 0755) < 0 && errno != EEXIST)
        return last_error();

    AUTO_CLOSE int room = cgroup_open(nest, name);

    if (!is_v2(nest))
        return copy_file(nest, "cpuset.mems", room, "cpuset.mems");
    return has_type(nest, "threaded\n") ? write_text(room, "cgroup.type", "threaded") : 0;
}

/* The pool's existence also records that it was we who enabled the controller in the home. */
static int take_over(int home, int nest)
{
    int r = make_room(nest, "pool");
    AUTO_CLOSE int pool = cgroup_open(nest, "pool");

    if (r < 0)
        return r;
    r = -EBUSY;
    for (int i = 0; r == -EBUSY && i < RETRIES; i++) {
        if (i > 2)
            usleep(1000);
        if (is_top(home) || has_type(nest, "threaded\n") || transfer_all(home, pool) == 0)
            r = write_text(home, CONTROL, "+cpuset");
    }
    return r;
}

int nest_furnish(int home, int nest, bool threaded)
{
    struct affinities affinities = {0};
    int r = 0;

    if (!is_v2(home))
        return inherit_v1(home, nest);
    if (threaded && !is_top(home))
        r = write_text(nest, "cgroup.type", "threaded");
    if (r == 0 && !cgroup_lists_cpuset(home, CONTROL)) {
        affinities_save_tree(&affinities, home, NULL);
        r = take_over(home, nest);
    }
    if (r == 0)
        r = write_text(nest, CONTROL, "+cpuset");
    /* If another instance enabled the controller, whichever of us goes last disables it. */
    if (r == 0 && !is_top(home))
        r = make_room(nest, "pool");
    affinities_restore(&affinities);
    return r;
}

bool nest_repair(int home, int nest)
{
    struct affinities affinities = {0};

    if (!has_type(nest, "domain invalid\n"))
        return false;
    affinities_save_tree(&affinities, home, NULL);
    write_text(nest, CONTROL, "-cpuset");
    write_text(home, CONTROL, "-cpuset");
    nest_furnish(home, nest, false);
    affinities_restore(&affinities);
    return true;
}

int nest_set_lane(int nest, const char *lane, const struct cpus *cpus)
{
    char path[64], text[CPUS_TEXT_MAX];
    int r = exists(nest, lane) ? 0 : make_room(nest, lane);

    if (r < 0)
        return r;
    snprintf(path, sizeof path, "%s/cpuset.cpus", lane);
    return write_text(nest, path, cpus_format(cpus, text));
}

int nest_open_commons(int home, int nest)
{
    return is_v2(home) && !is_top(home) ? cgroup_open(nest, "pool") : cgroup_open(home, ".");
}

struct dismantling {
    int destination;
    const char *name;
    const struct cpus *baseline;
    struct affinities affinities;
    int result;
};

static void save_room(void *context, int nest, const char *name)
{
    struct dismantling *work = context;
    AUTO_CLOSE int room = cgroup_open(nest, name);

    affinities_save_tree(&work->affinities, room, strcmp(name, "pool") ? work->baseline : NULL);
}

static void save_neighbour(void *context, int home, const char *name)
{
    struct dismantling *work = context;
    AUTO_CLOSE int dir = strcmp(name, work->name) ? cgroup_open(home, name) : -1;

    affinities_save_tree(&work->affinities, dir, NULL);
}

/* Another instance's nest in this home still needs the controller, so it inherits our pool. */
static void find_heir(void *context, int home, const char *name)
{
    struct dismantling *work = context;

    if (work->destination >= 0 || !is_nest_name(name, strlen(name)) || !strcmp(name, work->name))
        return;

    AUTO_CLOSE int heir = cgroup_open(home, name);

    if (cgroup_lists_cpuset(heir, CONTROL) && make_room(heir, "pool") == 0)
        work->destination = nest_open_commons(home, heir);
}

static void remove_room(void *context, int nest, const char *name)
{
    struct dismantling *work = context;
    AUTO_CLOSE int room = cgroup_open(nest, name);

    for (int i = 0; unlinkat(nest, name, AT_REMOVEDIR) < 0 && errno != ENOENT; i++) {
        if (errno != EBUSY || i == RETRIES) {
            work->result = last_error();
            return;
        }
        if (i == 0 && !is_v2(nest))
            inherit_v1(nest, room); /* frees its tasks even if they cannot be moved */
        if (i > 1)
            usleep(1000);
        transfer_all(room, work->destination);
    }
}

int nest_dismantle(int home, int nest, const char *name, const struct cpus *baseline)
{
    struct dismantling work = {.destination = -1, .name = name, .baseline = baseline};

    if (!exists(nest, "cgroup.procs"))
        return 0; /* it went with its home */
    cgroup_each_child(nest, save_room, &work);
    if (is_v2(nest))
        write_text(nest, CONTROL, "-cpuset"); /* frees every task at once */
    if (exists(nest, "pool")) {
        cgroup_each_child(home, find_heir, &work);
        if (work.destination < 0) {
            cgroup_each_child(home, save_neighbour, &work);
            write_text(home, CONTROL, "-cpuset");
        }
    }
    if (work.destination < 0)
        work.destination = cgroup_open(home, ".");
    cgroup_each_child(nest, remove_room, &work);
    if (work.result == 0)
        remove_room(&work, home, name);
    affinities_restore(&work.affinities);
    close_fd(&work.destination);
    return work.result;
}

struct contents {
    bool rooms, strangers, processes;
};

static void note_child(void *context, int nest, const char *name)
{
    struct contents *contents = context;

    (void)nest;
    *(is_room_name(name) ? &contents->rooms : &contents->strangers) = true;
}

static void note_process(void *context, int pid)
{
    (void)pid;
    ((struct contents *)context)->processes = true;
}

static int clear_nest(int home, const char *name, const struct cpus *baseline)
{
    AUTO_CLOSE int nest = lock_nest(home, name);
    struct contents found = {0};

    if (nest < 0)
        return nest;
    /* A nest holds only lanes and a pool, and on v1 the tasks of a lane whose CPU went offline.
     * Anything else is a cgroup that just has our name. */
    cgroup_each_child(nest, note_child, &found);
    cgroup_each_thread(nest, note_process, &found);
    if (found.strangers || (found.processes && !found.rooms))
        return -ENOENT;
    return nest_dismantle(home, nest, name, baseline);
}

static void sweep_child(void *context, int parent, const char *name)
{
    struct sweep *sweep = context;
    int r = is_nest_name(name, strlen(name)) ? clear_nest(parent, name, sweep->baseline) : -ENOENT;

    if (r == 0)
        sweep->removed++;
    else if (r == -EWOULDBLOCK)
        sweep->owned++;
    else if (r != -ENOENT)
        sweep->failed++;
}

static void sweep_beneath(void *sweep, int parent, const char *name)
{
    AUTO_CLOSE int dir = cgroup_open(parent, name);

    nest_sweep(dir, sweep);
}

/* Deepest first: on v2 a nest keeps the controller busy in every cgroup above it. */
void nest_sweep(int dir, struct sweep *sweep)
{
    if (sweep->recursive)
        cgroup_each_child(dir, sweep_beneath, sweep);
    cgroup_each_child(dir, sweep_child, sweep);
}
