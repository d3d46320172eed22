#include "confine/systemd.h"

#include "base/files.h"
#include "base/memory.h"
#include "confine/affinities.h"

#include <ctype.h>
#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>
#include <systemd/sd-bus.h>
#include <systemd/sd-daemon.h>
#include <time.h>

#define MANAGER                                                                                    \
    "org.freedesktop.systemd1", "/org/freedesktop/systemd1", "org.freedesktop.systemd1.Manager"
#define BUS_TIMEOUT_US 5000000
#define SCOPE_RETRIES 5000 /* of 2 ms */

static bool ends_with(const char *text, const char *suffix)
{
    size_t length = strlen(text), tail = strlen(suffix);

    return length > tail && strcmp(text + length - tail, suffix) == 0;
}

static bool is_unit(const char *path)
{
    return ends_with(path, ".service") || ends_with(path, ".scope");
}

/* Cuts the path back to the innermost unit that it lies in. */
static bool cut_to_unit(const struct hierarchy *hierarchy, char *path)
{
    while (strlen(path) > strlen(hierarchy->mount)) {
        if (is_unit(path))
            return true;
        *strrchr(path, '/') = '\0';
    }
    return false;
}

int systemd_check_delegated(const struct hierarchy *hierarchy, const char *cgroup,
                            struct error *error)
{
    char unit[PATH_MAX], mark = '0';

    snprintf(unit, sizeof unit, "%s", cgroup);
    if (!hierarchy->v2 || sd_booted() <= 0 || !cut_to_unit(hierarchy, unit))
        return 0;

    AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, unit);
    const char *name = strrchr(unit, '/') + 1;

    /* The controller alone proves nothing: a unit gets it as soon as a sibling asks for it. */
    if (fgetxattr(dir, "user.delegate", &mark, 1) < 0)
        fgetxattr(dir, "trusted.delegate", &mark, 1);
    if (mark == '1' && cgroup_lists_cpuset(dir, "cgroup.controllers"))
        return 0;
    return fail(error, EACCES,
                "%s does not delegate cpuset; put the lines "
                "'[%s]' and 'Delegate=cpuset' in /etc/systemd/system/%s.d/evenkeel.conf, then "
                "run 'systemctl daemon-reload' and restart the unit",
                name, ends_with(name, ".scope") ? "Scope" : "Service", name);
}

bool systemd_is_service(const char *cgroup)
{
    return ends_with(cgroup, ".service");
}

bool systemd_runs_commands_in(const char *cgroup)
{
    return ends_with(cgroup, ".service/.control");
}

/* Cuts the path back to the system manager's unit, and returns the name of that unit's slice. */
static const char *cut_to_system_unit(const struct hierarchy *hierarchy, char *path, char *slice)
{
    char *name = path + strlen(hierarchy->mount);

    snprintf(slice, NAME_MAX + 1, "system.slice");
    while (*name == '/') {
        char *end = strchrnul(++name, '/'), kept = *end;

        *end = '\0';
        if (!ends_with(name, ".slice"))
            break;
        snprintf(slice, NAME_MAX + 1, "%s", name);
        *end = kept;
        name = end;
    }
    return name;
}

/* The first limit that is set on the cgroup or on an ancestor up to `top`, or NULL. */
static const char *find_limit(const char *cgroup, const char *top)
{
    static const char *const limits[] = {"memory.max", "memory.high", "memory.swap.max", "cpu.max",
                                         "io.max",     "cpuset.cpus", "cpuset.mems"};
    char path[PATH_MAX], text[64];

    snprintf(path, sizeof path, "%s", cgroup);
    for (; strlen(path) >= strlen(top); *strrchr(path, '/') = '\0') {
        AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, path);

        for (size_t i = 0; i < COUNT(limits); i++)
            if (read_text(dir, limits[i], text, sizeof text) > 1 && strncmp(text, "max", 3) != 0)
                return limits[i];
    }
    return NULL;
}

/* Without a D-Bus daemon, root can still reach the manager on its private socket. */
static int open_bus(sd_bus **bus)
{
    int r = access("/run/dbus/system_bus_socket", F_OK) == 0 ? sd_bus_open_system(bus) : -ENOENT;

    if (r < 0 && (r = sd_bus_new(bus)) >= 0 &&
        (r = sd_bus_set_address(*bus, "unix:path=/run/systemd/private")) >= 0)
        r = sd_bus_start(*bus);
    return r < 0 ? r : sd_bus_set_method_call_timeout(*bus, BUS_TIMEOUT_US);
}

/* PartOf= keeps the kill-on-stop of the unit that we leave. */
static int start_scope(const char *scope, const char *slice, const char *unit, struct error *error)
{
    __attribute__((cleanup(sd_bus_flush_close_unrefp))) sd_bus *bus = NULL;
    __attribute__((cleanup(sd_bus_error_free))) sd_bus_error problem = SD_BUS_ERROR_NULL;
    int r = open_bus(&bus);

    if (r >= 0)
        r = sd_bus_call_method(bus, MANAGER, "StartTransientUnit", &problem, NULL,
                               "ssa(sv)a(sa(sv))", scope, "fail", 6,     //
                               "Description", "s", "evenkeel run",       //
                               "PIDs", "au", 1, (uint32_t)getpid(),      //
                               "Slice", "s", slice,                      //
                               "PartOf", "as", 1, unit,                  //
                               "CollectMode", "s", "inactive-or-failed", //
                               "DelegateControllers", "as", 1, "cpuset", 0);
    if (r >= 0)
        return 0;
    return fail(error, -r,
                "systemd gave no scope: %s; start the command in one yourself with "
                "'systemd-run --scope -p Delegate=cpuset evenkeel run ...'",
                problem.message ? problem.message : strerror(-r));
}

static int wait_for_scope(const struct hierarchy *hierarchy, const char *scope, struct error *error)
{
    char path[PATH_MAX];

    for (int i = 0; i < SCOPE_RETRIES; i++) {
        if (cgroup_of(hierarchy, getpid(), path) == 0 && ends_with(path, scope) &&
            systemd_check_delegated(hierarchy, path, error) == 0)
            return 0;
        usleep(2000);
    }
    return fail(error, ETIMEDOUT, "systemd did not start %s; see 'journalctl -u %s'", scope, scope);
}

int systemd_take_scope(const struct hierarchy *hierarchy, const char *cgroup, struct error *error)
{
    char top[PATH_MAX], slice[NAME_MAX + 1], scope[64];
    struct affinities affinities = {0};
    struct cpus cpus;

    snprintf(top, sizeof top, "%s", cgroup);

    const char *unit = cut_to_system_unit(hierarchy, top, slice);
    const char *limit = find_limit(cgroup, top);

    if (limit)
        return fail(error, EACCES,
                    "%s does not delegate cpuset, and a scope of our own would escape its %s; "
                    "add Delegate=cpuset to that unit",
                    unit, limit);
    snprintf(scope, sizeof scope, "evenkeel-run-%d-%lx.scope", getpid(), (long)time(NULL));

    AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, cgroup);

    if (cgroup_cpus(dir, &cpus) == 0)
        affinities_save(&affinities, getpid(), &cpus, NULL);

    int r = start_scope(scope, slice, unit, error) ?: wait_for_scope(hierarchy, scope, error);

    affinities_restore(&affinities);
    return r;
}

/* systemd puts an underscore before a name that could be taken for one of the kernel's files. */
static void append_name(char path[PATH_MAX], const char *name)
{
    static const char *const taken[] = {"_",        ".",        "cgroup.", "cpu.",
                                        "cpuacct.", "cpuset.",  "io.",     "blkio.",
                                        "memory.",  "devices.", "pids."};
    bool escaped = false;

    for (size_t i = 0; i < COUNT(taken); i++)
        escaped |= strncmp(name, taken[i], strlen(taken[i])) == 0;
    snprintf(path + strlen(path), PATH_MAX - strlen(path), "/%s%s", escaped ? "_" : "", name);
}

/* A slice's name spells its path: a-b.slice lies in a.slice. */
static void append_slice(char path[PATH_MAX], const char *slice)
{
    char above[NAME_MAX + 1];

    if (strcmp(slice, "-.slice") == 0)
        return;
    for (const char *dash = slice; (dash = strchr(dash + 1, '-'));) {
        snprintf(above, sizeof above, "%.*s.slice", (int)(dash - slice), slice);
        append_name(path, above);
    }
    append_name(path, slice);
}

/* Asking for a property loads the unit. `value` stays as it is if there is no answer. */
static void ask(sd_bus *bus, const char *unit, const char *property, char *value, size_t size)
{
    char *object = NULL, *answer = NULL;

    if (bus && sd_bus_path_encode("/org/freedesktop/systemd1/unit", unit, &object) >= 0 &&
        sd_bus_get_property_string(bus, "org.freedesktop.systemd1", object, "", property, NULL,
                                   &answer) >= 0 &&
        *answer)
        snprintf(value, size, "%s", answer);
    free(object);
    free(answer);
}

/* A unit has a cgroup only while it runs. Until then, its real name and its slice say where. */
static void locate(const struct hierarchy *hierarchy, const char *unit, char path[PATH_MAX])
{
    __attribute__((cleanup(sd_bus_flush_close_unrefp))) sd_bus *bus = NULL;
    char cgroup[PATH_MAX] = "", name[NAME_MAX + 1], slice[NAME_MAX + 1] = "system.slice";

    if (open_bus(&bus) < 0)
        bus = sd_bus_unref(bus);
    ask(bus, unit, "ControlGroup", cgroup, sizeof cgroup);

    size_t skip =
        hierarchy->v2 && cgroup_lies_in(cgroup, hierarchy->root) ? strlen(hierarchy->root) : 0;

    snprintf(path, PATH_MAX, "%s%s", hierarchy->unified, strcmp(cgroup, "/") ? cgroup + skip : "");
    if (*cgroup)
        return;
    snprintf(name, sizeof name, "%s", unit);
    ask(bus, unit, "Id", name, sizeof name);
    if (ends_with(name, ".slice")) {
        append_slice(path, name);
        return;
    }
    ask(bus, unit, "Slice", slice, sizeof slice);
    append_slice(path, slice);
    append_name(path, name);
}

/* As systemctl does, it escapes what a unit's name cannot hold, and takes a service by default. */
static bool complete_name(const char *unit, char name[NAME_MAX + 1])
{
    size_t length = 0;

    for (const unsigned char *c = (const unsigned char *)unit; *c && length < NAME_MAX; c++) {
        bool plain = (*c < 128 && isalnum(*c)) || strchr(":-_.\\@", *c);

        length +=
            (size_t)snprintf(name + length, NAME_MAX + 1 - length, plain ? "%c" : "\\x%02x", *c);
    }
    if (length > NAME_MAX - strlen(".service"))
        return false;
    if (!is_unit(unit) && !ends_with(unit, ".slice"))
        memcpy(name + length, ".service", sizeof ".service");
    return true;
}

int systemd_unit_cgroup(const struct hierarchy *hierarchy, const char *unit, char path[PATH_MAX],
                        struct error *error)
{
    char name[NAME_MAX + 1];

    if (!*unit || strchr(unit, '/') || !complete_name(unit, name))
        return fail(error, EINVAL, "'%s' is not a unit's name; give a path as a cgroup", unit);
    if (ends_with(unit, ".timer"))
        return fail(error, EINVAL, "%s has no processes; name the service that it starts", unit);
    if (sd_booted() <= 0 || !*hierarchy->unified)
        return fail(error, ENOENT,
                    "the unit %s needs systemd and cgroup v2; name a cgroup's path instead", unit);
    locate(hierarchy, name, path);
    return 0;
}
