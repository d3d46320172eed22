#include "confine/systemd.h"

#include "base/memory.h"

#include <ctype.h>
#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>
#include <systemd/sd-bus.h>
#include <systemd/sd-daemon.h>

#define BUS_TIMEOUT_US 5000000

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

/* Without a D-Bus daemon, root can still reach the manager on its private socket. */
static int open_bus(sd_bus **bus)
{
    int r = access("/run/dbus/system_bus_socket", F_OK) == 0 ? sd_bus_open_system(bus) : -ENOENT;

    if (r < 0 && (r = sd_bus_new(bus)) >= 0 &&
        (r = sd_bus_set_address(*bus, "unix:path=/run/systemd/private")) >= 0)
        r = sd_bus_start(*bus);
    return r < 0 ? r : sd_bus_set_method_call_timeout(*bus, BUS_TIMEOUT_US);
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
static void ask(sd_bus *bus, const char *unit, const char *interface, const char *property,
                char *value, size_t size)
{
    char *object = NULL, *answer = NULL;

    if (bus && sd_bus_path_encode("/org/freedesktop/systemd1/unit", unit, &object) >= 0 &&
        sd_bus_get_property_string(bus, "org.freedesktop.systemd1", object, interface, property,
                                   NULL, &answer) >= 0 &&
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
    const char *type = ends_with(unit, ".slice")   ? "org.freedesktop.systemd1.Slice"
                       : ends_with(unit, ".scope") ? "org.freedesktop.systemd1.Scope"
                                                   : "org.freedesktop.systemd1.Service";

    if (open_bus(&bus) < 0)
        bus = sd_bus_unref(bus);
    ask(bus, unit, type, "ControlGroup", cgroup, sizeof cgroup);

    size_t skip =
        hierarchy->v2 && cgroup_lies_in(cgroup, hierarchy->root) ? strlen(hierarchy->root) : 0;

    snprintf(path, PATH_MAX, "%s%s", hierarchy->unified, strcmp(cgroup, "/") ? cgroup + skip : "");
    if (*cgroup)
        return;
    snprintf(name, sizeof name, "%s", unit);
    ask(bus, unit, "org.freedesktop.systemd1.Unit", "Id", name, sizeof name);
    if (ends_with(name, ".slice")) {
        append_slice(path, name);
        return;
    }
    ask(bus, unit, type, "Slice", slice, sizeof slice);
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
