/* How much more memory the jobs can take before the host or a cgroup has to swap or kill. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

struct headroom {
    const char *proc;
    bool found, v2;
    char cgroup[PATH_MAX]; /* the folder of our memory cgroup, or "" */
    int top;               /* the length of its mount point */
};

/* Set `proc` to "/proc" and the rest to zero at first. UINT64_MAX if nothing can be read. */
uint64_t headroom_bytes(struct headroom *headroom);
