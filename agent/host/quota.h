/* The CPU quota that some processes are under together: the tightest of their nearest common cgroup
 * and all above it. */
#pragma once

#include "base/controller.h"

/* Set `proc` to "/proc" and the rest to zero at first. */
struct quota {
    const char *proc;
    bool found;
    struct controller controller;
    char folder[PATH_MAX]; /* of that cgroup; "" while there is none */
};

/* Adds a process, or with `alone` starts anew with it. PID 0 is our own. Returns whether that
 * changed the cgroup. */
bool quota_add(struct quota *quota, int pid, bool alone);

/* In thousandths of a CPU; 0 for none. */
uint32_t quota_read(const struct quota *quota);

uint32_t quota_own(void); /* the same for this process */
