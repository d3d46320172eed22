/* Measures the files that a task's arguments name. A file system can hang, so a thread of its own
 * does the looking, and the caller goes on without an answer that is late. */
#pragma once

#include "estimate/command.h"

struct inputs;

/* The caller fills in all but `bytes`. */
struct input_size {
    uint64_t ticket;
    int pid, parent;
    int64_t since_us; /* when it began, on CLOCK_REALTIME: a file written since is its output */
    int64_t bytes;    /* of its named files, or else of its own standard input; -1 if it is gone */
};

/* Call it with signals blocked. 0 or a negative errno. */
int inputs_open(struct inputs **inputs);

/* Does not wait for the thread. Accepts NULL. */
void inputs_close(struct inputs *inputs);

/* Never blocks: false if too many questions are waiting. */
bool inputs_ask(struct inputs *inputs, const struct input_size *about,
                const struct command *command);

/* Takes one answer, if there is one. The descriptor is readable while there is. */
bool inputs_take(struct inputs *inputs, struct input_size *answer);
int inputs_fd(const struct inputs *inputs);
