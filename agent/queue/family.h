/* A process with all its descendants, as /proc shows them: what they use, and how they are ended.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct usage {
    uint64_t own_bytes;    /* resident, and backed by no file */
    uint64_t mapped_bytes; /* resident, and backed by one */
    uint32_t runnable;     /* threads */
};

struct usage family_usage(int pid);

/* Its members stay known when their parents die. All zero is empty. */
struct family {
    struct member {
        int pid;
        uint64_t start_ticks;
    } * member;
    size_t count, capacity;
    int64_t ending_us; /* when family_end() was first called */
};

/* The caller itself may be the root. It is then neither signalled nor counted. */
void family_add(struct family *family, int pid);
void family_clear(struct family *family);

/* Sends the signal once to each member. */
void family_signal(struct family *family, int signal);

/* Whether a member has a handler for the signal. */
bool family_catches(struct family *family, int signal);

/* Sends SIGTERM at the first call and SIGKILL a second later. Call it every few milliseconds until
 * it returns true: then all are gone, or cannot be killed. */
bool family_end(struct family *family, int64_t now_us);
