/* Starts a job's first process, at a cost that does not grow with the launcher's memory. */
#pragma once

#include <stdbool.h>
#include <sys/resource.h>

struct spawner {
    int null;
    struct rlimit files; /* the limit that jobs get */
    void *stack;
    bool keeps_orphans; /* each job adopts its own, so that all its descendants can be found */
};

/* Also raises the caller's own limit on open files. 0 or a negative errno. */
int spawner_open(struct spawner *spawner, bool keeps_orphans);
void spawner_close(struct spawner *spawner);

/* `output` holds its standard output and error, or -1 for ours. Returns its PID, -EINTR if an
 * interrupt came first, or another negative errno if no process can be made. If the program could
 * not be executed, *exec_error is the errno, and the process exits. */
int spawn(const struct spawner *spawner, char *const *words, const int output[2], int *exec_error);
