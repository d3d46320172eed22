#include "confine/lanes.h"

#include "base/memory.h"
#include "base/say.h"
#include "confine/affinities.h"
#include "confine/nest.h"
#include "confine/nest_guardian.h"
#include "confine/systemd.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#define RETRY_SECONDS 10

struct lane {
    uint64_t cgroup; /* its id; 0 until it is made */
    unsigned tasks;
    struct cpus cpus;
};

struct home {
    struct home *next;
    int dir, nest;
    char name[32];
    unsigned seats;
    int64_t idle_since_us; /* -1 until it is seen without seats */
    struct lane *lane;     /* by CPU number */
    size_t lanes;
    char path[];
};

struct lanes {
    const struct hierarchy *hierarchy;
    const struct cpus *baseline;
    struct guardian guardian;
    struct home *homes;
    struct cpus lent;
    char refused[PATH_MAX]; /* the last home where building failed, which can be slow */
    time_t refused_at;
};

int lanes_open(const struct hierarchy *hierarchy, const struct cpus *baseline, struct lanes **lanes,
               struct error *error)
{
    struct lanes *made = calloc(1, sizeof *made);
    int r = made ? nest_guardian_start(&made->guardian, baseline) : -ENOMEM;

    if (r < 0) {
        free(made);
        return fail(error, -r, "cannot start the guardian process: %m; raise the process limit");
    }
    made->hierarchy = hierarchy;
    made->baseline = baseline;
    *lanes = made;
    return 0;
}

/* A unit that restarts gets a new cgroup under the old path, and its nest is gone. */
static struct home *find_home(const struct lanes *lanes, const char *path, size_t length)
{
    for (struct home *home = lanes->homes; home; home = home->next)
        if (strlen(home->path) == length && strncmp(home->path, path, length) == 0 &&
            faccessat(home->nest, "cgroup.procs", F_OK, 0) == 0)
            return home;
    return NULL;
}

static void remove_home(struct lanes *lanes, struct home *home)
{
    int r = home->nest < 0 ? 0 : nest_dismantle(home->dir, home->nest, home->name, lanes->baseline);

    if (r < 0)
        say(LOG_WARNING, "cannot remove %s/%s: %s; try 'evenkeel release' later", home->path,
            home->name, strerror(-r));
    else if (!find_home(lanes, home->path, strlen(home->path)))
        nest_guardian_tell(&lanes->guardian, home->path, false);
    close_fd(&home->nest);
    close_fd(&home->dir);
    free(home->lane);
    free(home);
}

void lanes_close(struct lanes *lanes)
{
    if (!lanes)
        return;
    for (struct home *home; (home = lanes->homes);) {
        lanes->homes = home->next;
        remove_home(lanes, home);
    }
    nest_guardian_stop(&lanes->guardian);
    free(lanes);
}

/* Slurm signals only the processes that a task's own cgroup lists, and a process that a PID
 * namespace hides cannot be moved to the pool. But a service needs an ordinary child cgroup for its
 * ExecReload= and ExecStop= commands. */
static bool needs_threads(const struct home *home)
{
    return fnmatch("*/step_*/user/task_*", home->path, 0) == 0 ||
           (cgroup_hides_processes(home->dir) && !systemd_is_service(home->path));
}

static int build_home(struct lanes *lanes, struct home *home)
{
    home->dir = cgroup_open(AT_FDCWD, home->path);
    if (home->dir < 0)
        return home->dir;

    /* The guardian hears of the home before there is anything in it to clean up. */
    int r = nest_guardian_tell(&lanes->guardian, home->path, true);

    if (r < 0)
        return r;
    home->nest = nest_claim(home->dir, home->name);
    return home->nest < 0 ? home->nest : nest_furnish(home->dir, home->nest, needs_threads(home));
}

static int add_home(struct lanes *lanes, const char *path, struct home **added, struct error *error)
{
    int r = systemd_check_delegated(lanes->hierarchy, path, error);

    if (r < 0 || (r = nest_check(path, error)) < 0)
        return r;

    if (strcmp(path, lanes->refused) == 0 && labs(time(NULL) - lanes->refused_at) < RETRY_SECONDS)
        return fail(error, ECANCELED, "making lanes there has just failed");

    struct home *home = calloc(1, sizeof *home + strlen(path) + 1);

    if (!home)
        return fail(error, ENOMEM, "%m");
    memcpy(home->path, path, strlen(path) + 1);
    home->nest = -1;
    r = build_home(lanes, home);
    if (r < 0) {
        remove_home(lanes, home);
        snprintf(lanes->refused, sizeof lanes->refused, "%s", r == -EBUSY ? path : "");
        lanes->refused_at = time(NULL);
        return fail(error, -r, "cannot make lanes in %s: %m; its tasks stay with the kernel", path);
    }
    home->next = lanes->homes;
    *added = lanes->homes = home;
    return 0;
}

static bool is_lane(const char *path)
{
    return path[nest_home_length(path)] && strcmp(strrchr(path, '/'), "/pool") != 0;
}

/* Call it for a process that is in the cgroup `path`. */
static void repair_home(const struct lanes *lanes, const char *path)
{
    struct home *home = lanes->hierarchy->v2 ? find_home(lanes, path, strlen(path)) : NULL;

    if (home && nest_repair(home->dir, home->nest))
        for (size_t cpu = 0; cpu < home->lanes; cpu++)
            home->lane[cpu].cpus = (struct cpus){0};
}

int lanes_reserve(struct lanes *lanes, const char *cgroup, struct seat *seat, struct error *error)
{
    char path[PATH_MAX];
    int r;

    snprintf(path, sizeof path, "%s", cgroup);
    if (is_lane(path))
        return fail(error, EEXIST, "another evenkeel has placed a process in this scope");
    if (systemd_runs_commands_in(path))
        return fail(error, ECANCELED, "it is one of its unit's control commands");
    repair_home(lanes, path);
    path[nest_home_length(path)] = '\0';

    struct home *home = find_home(lanes, path, strlen(path));

    if (!home && (r = add_home(lanes, path, &home, error)) < 0)
        return r;
    home->seats++;
    home->idle_since_us = -1;
    *seat = (struct seat){.home = home};
    return 0;
}

static const char *lane_name(uint32_t cpu, char name[16])
{
    snprintf(name, 16, "cpu%u", cpu);
    return name;
}

static int sync_lane(const struct lanes *lanes, struct home *home, uint32_t cpu)
{
    struct lane *lane = &home->lane[cpu];
    struct cpus cpus = lanes->lent;
    struct stat status;
    char name[16];

    cpus_put(&cpus, cpu, true);
    if (cpus_equal(&cpus, &lane->cpus))
        return 0;

    int r = nest_set_lane(home->nest, lane_name(cpu, name), &cpus);

    if (r < 0)
        return r;
    if (!lane->cgroup && fstatat(home->nest, name, &status, 0) == 0)
        lane->cgroup = status.st_ino;
    lane->cpus = cpus;
    return 0;
}

static void leave_lane(struct seat *seat)
{
    if (seat->in_lane)
        seat->home->lane[seat->cpu].tasks--;
    seat->in_lane = false;
}

/* Making a lane takes time. A process that has left its home since, or a stranger that has its PID
 * now, must not be pulled out of another cgroup's limits. */
static int attach_if_at_home(const struct lanes *lanes, const struct home *home, int lane, int pid)
{
    char path[PATH_MAX];

    if (cgroup_of(lanes->hierarchy, pid, path) < 0)
        return -ESRCH;
    path[nest_home_length(path)] = '\0';
    return strcmp(path, home->path) == 0 ? cgroup_attach(lane, pid) : -ESRCH;
}

int lanes_move(struct lanes *lanes, int pid, struct seat *seat, uint32_t cpu)
{
    struct home *home = seat->home;
    size_t had = home->lanes;
    char name[16];
    int r = RESERVE(home->lane, home->lanes, cpu + 1);

    if (r < 0)
        return r;
    memset(home->lane + had, 0, (home->lanes - had) * sizeof *home->lane);
    if ((r = sync_lane(lanes, home, cpu)) < 0)
        return r;

    AUTO_CLOSE int lane = cgroup_open(home->nest, lane_name(cpu, name));

    if ((r = lane < 0 ? lane : attach_if_at_home(lanes, home, lane, pid)) < 0) {
        if (r != -ESRCH)
            home->lane[cpu].cpus = (struct cpus){0}; /* so that the next move makes it afresh */
        return r;
    }
    leave_lane(seat);
    home->lane[cpu].tasks++;
    seat->in_lane = true;
    seat->cpu = cpu;
    return 0;
}

void lanes_vacate(struct seat *seat)
{
    if (!seat->home)
        return;
    leave_lane(seat);
    seat->home->seats--;
    seat->home = NULL;
}

int lanes_evict(struct lanes *lanes, int pid)
{
    struct affinities affinities = {0};
    char path[PATH_MAX];
    struct cpus cpus;

    if (cgroup_of(lanes->hierarchy, pid, path) < 0)
        return 0;
    if (!is_lane(path)) {
        repair_home(lanes, path);
        return 0;
    }

    size_t length = nest_home_length(path);
    const struct home *home = find_home(lanes, path, length);

    if (!home || strncmp(path + length + 1, home->name, strlen(home->name)) != 0 ||
        path[length + 1 + strlen(home->name)] != '/')
        return 0;

    AUTO_CLOSE int lane = cgroup_open(AT_FDCWD, path);
    AUTO_CLOSE int commons = nest_open_commons(home->dir, home->nest);

    if (cgroup_cpus(lane, &cpus) == 0)
        affinities_save(&affinities, pid, &cpus, lanes->baseline);

    int r = commons < 0 ? commons : cgroup_attach(commons, pid);

    affinities_restore(&affinities);
    return r == -ESRCH ? 0 : r;
}

bool lanes_contain(const struct lanes *lanes, uint64_t cgroup)
{
    for (const struct home *home = lanes->homes; home; home = home->next)
        for (size_t cpu = 0; cpu < home->lanes; cpu++)
            if (cgroup && home->lane[cpu].cgroup == cgroup)
                return true;
    return false;
}

const struct cpus *lanes_cpus(const struct seat *seat)
{
    return &seat->home->lane[seat->cpu].cpus;
}

void lanes_lend(struct lanes *lanes, uint32_t cpu, bool lent)
{
    cpus_put(&lanes->lent, cpu, lent);
}

int lanes_sync(struct lanes *lanes)
{
    int result = 0;

    for (struct home *home = lanes->homes; home; home = home->next) {
        for (uint32_t cpu = 0; cpu < home->lanes; cpu++) {
            int r = home->lane[cpu].tasks ? sync_lane(lanes, home, cpu) : 0;

            if (r < 0 && r != -ENOENT && r != -ENODEV) /* these mean that its tasks are gone */
                result = r;
        }
    }
    return result;
}

/* On v2 a nest may owe its controller to one above it, which then has to outlast it. Such a nest
 * is the newer, so it comes first in the list. */
static bool supports_another(const struct lanes *lanes, const struct home *home)
{
    for (const struct home *newer = lanes->homes; newer != home; newer = newer->next)
        if (lanes->hierarchy->v2 && cgroup_lies_in(newer->path, home->path) &&
            strcmp(newer->path, home->path) != 0)
            return true;
    return false;
}

int64_t lanes_expire(struct lanes *lanes, int64_t now_us, int64_t idle_us)
{
    int64_t next = INT64_MAX;

    for (struct home **link = &lanes->homes, *home; (home = *link);) {
        bool idle = home->seats == 0 && !supports_another(lanes, home);

        if (idle && home->idle_since_us < 0)
            home->idle_since_us = now_us;
        if (idle && now_us - home->idle_since_us >= idle_us) {
            *link = home->next;
            remove_home(lanes, home);
            continue;
        }
        if (idle)
            next = MIN(next, home->idle_since_us + idle_us);
        link = &home->next;
    }
    return next;
}

int lanes_guardian_fd(const struct lanes *lanes)
{
    return lanes->guardian.socket;
}

int lanes_guardian_pid(const struct lanes *lanes)
{
    return lanes->guardian.pid;
}

void lanes_replace_guardian(struct lanes *lanes)
{
    nest_guardian_stop(&lanes->guardian);
    if (nest_guardian_start(&lanes->guardian, lanes->baseline) < 0)
        say(LOG_WARNING, "the guardian died and cannot be replaced; no new lanes will be made");
    for (const struct home *home = lanes->homes; home; home = home->next)
        nest_guardian_tell(&lanes->guardian, home->path, true);
}
