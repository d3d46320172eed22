/* Starts a job's first process, at a cost that does not grow with the launcher's memory. */
#pragma once

#include "queue/settings.h"

#include <sys/resource.h>

struct spawner {
    int input;           /* for every job, or -1 */
    struct rlimit files; /* the limit that jobs get */
    void *stack;
    bool keeps_orphans; /* each job adopts its own, so that all its descendants can be found */
};

/* Also raises the caller's own limit on open files. */
int spawner_open(struct spawner *spawner, const struct queue_settings *settings,
                 struct error *error);
void spawner_close(struct spawner *spawner);

/* Call it before each start: as under xargs, only a job needs the terminal. */
int spawner_open_input(struct spawner *spawner, enum job_input input, struct error *error);

/* Whether another job would leave us the descriptors that it takes to look at jobs and end them. */
bool spawner_has_descriptors(const struct spawner *spawner);

/* `streams` holds its standard input, output and error, or -1 for ours. Returns its PID, -EINTR if
 * an interrupt came first, or another negative errno if no process can be made. If the program
 * could not be executed, *exec_error is the errno, and the process exits. */
int spawn(const struct spawner *spawner, char *const *words, const int streams[3], int *exec_error);
