/* A process's threads, parent and children, as /proc shows them at this moment. */
#pragma once

#include "base/procfs.h"

struct family {
    int parent, session;
    uint64_t start_ticks;
    uint64_t child_faults; /* grows whenever it reaps a child */
    bool ignores_children; /* so the kernel reaps them, and counts nothing */
};

int family_read(int pid, struct family *family);

/* Whether the PID still means this process, and it has not exited. */
bool family_is_alive(struct process_id id);

/* A hash of the cgroups that it is in, or 0. */
uint64_t family_cgroups(int pid);

void family_each_thread(int pid, pid_fn *visit, void *context);
void family_each_child(int pid, pid_fn *visit, void *context);
