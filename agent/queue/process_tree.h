/* A process with all its descendants, as /proc shows them: what they use, and how they are ended.
 */
#pragma once

#include "base/process_id.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct tree_use {
    uint64_t own_bytes;    /* resident, and backed by no file on a disk */
    uint64_t mapped_bytes; /* resident, and backed by one */
    uint32_t runnable;     /* threads */
    bool has_timer;        /* as timeout(1) has, so it may be ended for being slow */
};

struct tree_use process_tree_use(int pid);

/* Its processes stay known when their parents die. All zero is empty. */
struct process_tree {
    struct process_id *process;
    size_t count, capacity;
    int64_t terminated_us; /* when process_tree_end() was first called */
};

void process_tree_add(struct process_tree *tree, int pid);
void process_tree_remove(struct process_tree *tree, int pid);
bool process_tree_has(const struct process_tree *tree, int pid);
void process_tree_clear(struct process_tree *tree);

/* Sends the signal once to each process. */
void process_tree_signal(struct process_tree *tree, int signal);

/* Whether a process has a handler for the signal. */
bool process_tree_catches(struct process_tree *tree, int signal);

/* Sends SIGTERM at the first call and SIGKILL a second later. Call it every few milliseconds until
 * it returns true: then all are gone, or cannot be killed. */
bool process_tree_end(struct process_tree *tree, int64_t now_us);

/* Whether that has gone on for so long that the rest cannot be killed. */
bool process_tree_is_stuck(const struct process_tree *tree, int64_t now_us);
