#include "queue/headroom.h"

#include "base/memory.h"

/* The kernel's caches of names and inodes. Cgroup v1 tells only the sum of its kernel memory, of
 * which no more can give way than does on the whole host. */
static uint64_t name_cache(const char *proc, const char *cgroup, bool v2)
{
    if (v2)
        return read_number(cgroup, "memory.stat", "\nslab_reclaimable", 0);

    uint64_t own = read_number(cgroup, "memory.kmem.usage_in_bytes", "", 0);
    uint64_t host = read_number(proc, "meminfo", "\nSReclaimable:", 0) * 1024;

    return MIN(own, host);
}

/* Caches are charged to the cgroup, but give way. Shared memory does not, and is in none of them.
 */
static uint64_t room_in(const char *proc, const char *cgroup, bool v2)
{
    uint64_t limit =
        read_number(cgroup, v2 ? "memory.max" : "memory.limit_in_bytes", "", UINT64_MAX);
    uint64_t high = v2 ? read_number(cgroup, "memory.high", "", UINT64_MAX) : UINT64_MAX;

    if ((limit = MIN(limit, high)) > INT64_MAX / 2)
        return UINT64_MAX;

    uint64_t used = read_number(cgroup, v2 ? "memory.current" : "memory.usage_in_bytes", "", 0);
    uint64_t cache =
        name_cache(proc, cgroup, v2) +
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
        controller_find(headroom->proc, "memory", &headroom->controller);
    headroom->found = true;
    controller_folder(headroom->proc, "memory", &headroom->controller, 0, cgroup);
    for (; *cgroup; controller_ascend(&headroom->controller, cgroup)) {
        uint64_t own = room_in(headroom->proc, cgroup, headroom->controller.v2);

        room = MIN(room, own);
    }
    return room;
}
