/* Where a process's cgroup is for one controller, on cgroup v1 or v2, and the numbers in its files.
 */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

struct controller {
    bool v2;
    char mount[PATH_MAX]; /* "" if it is not mounted */
    char root[PATH_MAX];  /* the cgroup that is mounted there; "" for the top one */
};

/* `proc` is "/proc". It looks for the mount that shows our own cgroup. */
void controller_find(const char *proc, const char *name, struct controller *controller);

/* The folder of a process's cgroup; PID 0 is our own. False if the mount does not show it. */
bool controller_folder(const char *proc, const char *name, const struct controller *controller,
                       int pid, char folder[PATH_MAX]);

/* Makes the folder its parent's, or "" after the mount's. */
void controller_ascend(const struct controller *controller, char *folder);

/* The first number after `key` in a file, or with "" at its start. */
uint64_t read_number(const char *folder, const char *name, const char *key, uint64_t otherwise);
