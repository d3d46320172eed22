#include "base/controller.h"

#include "base/cgroup.h"
#include "base/files.h"
#include "base/memory.h"

#include <ctype.h>
#include <fcntl.h>
#include <string.h>

uint64_t read_number(const char *folder, const char *name, const char *key, uint64_t otherwise)
{
    char path[PATH_MAX], text[8192];

    snprintf(path, sizeof path, "%s/%s", folder, name);

    const char *at = read_text(AT_FDCWD, path, text, sizeof text) > 0 ? strstr(text, key) : NULL;

    if (!at)
        return otherwise;
    at += strlen(key);
    at += strspn(at, " ");
    return isdigit((unsigned char)*at) ? strtoull(at, NULL, 10) : otherwise;
}

static FILE *open_of(const char *proc, int pid, const char *name)
{
    char path[PATH_MAX];

    if (pid)
        snprintf(path, sizeof path, "%s/%d/%s", proc, pid, name);
    else
        snprintf(path, sizeof path, "%s/self/%s", proc, name);
    return fopen(path, "re");
}

static bool lists(char *list, const char *name)
{
    for (const char *word; (word = strsep(&list, ","));)
        if (strcmp(word, name) == 0)
            return true;
    return false;
}

/* The controller is on v2 unless a hierarchy of v1 has it. Returns whether it is. */
static bool find_path(const char *proc, const char *name, int pid, char path[PATH_MAX])
{
    AUTO_FCLOSE FILE *file = open_of(proc, pid, "cgroup");
    char line[PATH_MAX];

    *path = '\0';
    while (file && fgets(line, sizeof line, file)) {
        char *rest = line, *id = strsep(&rest, ":"), *controllers = strsep(&rest, ":");
        bool v2 = strcmp(id, "0") == 0;

        if (!rest || !(v2 || lists(controllers, name)))
            continue;
        snprintf(path, PATH_MAX, "%.*s", (int)strcspn(rest, "\n"), rest);
        if (!v2)
            return false;
    }
    return true;
}

/* In a container, what is mounted may be a cgroup below the top, and a process may lie outside. */
static bool shows(const char *root, const char *path)
{
    return *path == '/' && (!*root || cgroup_lies_in(path, root)) && !cgroup_lies_in(path, "/..");
}

void controller_find(const char *proc, const char *name, struct controller *controller)
{
    AUTO_FCLOSE FILE *file = open_of(proc, 0, "mountinfo");
    char path[PATH_MAX], line[PATH_MAX], root[PATH_MAX], mount[PATH_MAX];

    *controller = (struct controller){.v2 = find_path(proc, name, 0, path)};
    while (file && fgets(line, sizeof line, file)) {
        const char *rest = strstr(line, " - ");
        char type[16], options[256];

        if (!rest || sscanf(line, "%*s %*s %*s %4095s %4095s", root, mount) != 2 ||
            sscanf(rest, " - %15s %*s %255s", type, options) != 2 ||
            strcmp(type, controller->v2 ? "cgroup2" : "cgroup") != 0 ||
            !(controller->v2 || lists(options, name)))
            continue;
        snprintf(controller->root, PATH_MAX, "%s", strcmp(root, "/") ? mount_unescape(root) : "");
        if (shows(controller->root, path)) {
            snprintf(controller->mount, PATH_MAX, "%s", mount_unescape(mount));
            return;
        }
    }
}

bool controller_folder(const char *proc, const char *name, const struct controller *controller,
                       int pid, char folder[PATH_MAX])
{
    char path[PATH_MAX];

    *folder = '\0';
    if (!*controller->mount || find_path(proc, name, pid, path) != controller->v2 ||
        !shows(controller->root, path))
        return false;

    const char *beneath = path + strlen(controller->root);

    snprintf(folder, PATH_MAX, "%s%s", controller->mount, strcmp(beneath, "/") ? beneath : "");
    return true;
}

void controller_ascend(const struct controller *controller, char *folder)
{
    *(strrchr(folder + strlen(controller->mount), '/') ?: folder) = '\0';
}
