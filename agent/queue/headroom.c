#include "queue/headroom.h"

#include "base/files.h"
#include "base/memory.h"

#include <ctype.h>
#include <fcntl.h>
#include <string.h>

/* The number after `key`, which starts a line; or after nothing. */
static uint64_t read_number(const char *folder, const char *name, const char *key,
                            uint64_t otherwise)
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

static FILE *open_own(const struct headroom *headroom, const char *name)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/self/%s", headroom->proc, name);
    return fopen(path, "re");
}

static bool lists_memory(char *list)
{
    for (const char *name; (name = strsep(&list, ","));)
        if (strcmp(name, "memory") == 0)
            return true;
    return false;
}

/* The controller is on v2 unless a hierarchy of v1 has it. */
static void find_path(struct headroom *headroom, char path[PATH_MAX])
{
    AUTO_FCLOSE FILE *file = open_own(headroom, "cgroup");
    char line[PATH_MAX];

    while (file && fgets(line, sizeof line, file)) {
        char *rest = line, *id = strsep(&rest, ":"), *controllers = strsep(&rest, ":");
        bool v2 = strcmp(id, "0") == 0;

        if (!rest || !(v2 || lists_memory(controllers)))
            continue;
        snprintf(path, PATH_MAX, "%.*s", (int)strcspn(rest, "\n"), rest);
        if (!(headroom->v2 = v2))
            return;
    }
}

/* In a container, what is mounted may be a cgroup below the top. */
static void find_cgroup(struct headroom *headroom)
{
    AUTO_FCLOSE FILE *file = open_own(headroom, "mountinfo");
    char path[PATH_MAX] = "", line[PATH_MAX], root[PATH_MAX], mount[PATH_MAX];

    find_path(headroom, path);
    while (*path && file && fgets(line, sizeof line, file)) {
        const char *rest = strstr(line, " - ");
        char type[16], options[256];

        if (!rest || sscanf(line, "%*s %*s %*s %4095s %4095s", root, mount) != 2 ||
            sscanf(rest, " - %15s %*s %255s", type, options) != 2 ||
            strcmp(type, headroom->v2 ? "cgroup2" : "cgroup") != 0 ||
            !(headroom->v2 || lists_memory(options)))
            continue;

        size_t length = strcmp(root, "/") == 0 ? 0 : strlen(root);

        if (strncmp(path, root, length) == 0 && (!path[length] || path[length] == '/')) {
            snprintf(headroom->cgroup, PATH_MAX, "%s%s", mount, path + length);
            headroom->top = (int)strlen(mount);
            return;
        }
    }
}

/* The page cache is charged to the cgroup, but gives way. */
static uint64_t room_in(const char *cgroup, bool v2)
{
    uint64_t limit =
        read_number(cgroup, v2 ? "memory.max" : "memory.limit_in_bytes", "", UINT64_MAX);
    uint64_t high = v2 ? read_number(cgroup, "memory.high", "", UINT64_MAX) : UINT64_MAX;

    if ((limit = MIN(limit, high)) > INT64_MAX / 2)
        return UINT64_MAX;

    uint64_t used = read_number(cgroup, v2 ? "memory.current" : "memory.usage_in_bytes", "", 0);
    uint64_t cache =
        read_number(cgroup, "memory.stat", v2 ? "\nactive_file" : "\ntotal_active_file", 0) +
        read_number(cgroup, "memory.stat", v2 ? "\ninactive_file" : "\ntotal_inactive_file", 0);

    used -= MIN(cache, used);
    return limit - MIN(used, limit);
}

uint64_t headroom_bytes(struct headroom *headroom)
{
    uint64_t kibibytes = read_number(headroom->proc, "meminfo", "\nMemAvailable:", UINT64_MAX);
    uint64_t room = kibibytes == UINT64_MAX ? UINT64_MAX : kibibytes * 1024;
    char cgroup[PATH_MAX];

    if (!headroom->found)
        find_cgroup(headroom);
    headroom->found = true;
    memcpy(cgroup, headroom->cgroup, sizeof cgroup);
    while (*cgroup) {
        uint64_t own = room_in(cgroup, headroom->v2);

        room = MIN(room, own);
        *(strrchr(cgroup + headroom->top, '/') ?: cgroup) = '\0';
    }
    return room;
}
