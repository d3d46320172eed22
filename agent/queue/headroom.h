/* How much more memory the jobs can take before the host or a cgroup has to swap or kill. */
#pragma once

#include "base/controller.h"

struct headroom {
    const char *proc;
    bool found;
    struct controller controller;
};

/* Set `proc` to "/proc" and the rest to zero at first. UINT64_MAX if nothing can be read. */
uint64_t headroom_bytes(struct headroom *headroom);
