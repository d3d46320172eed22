/* Finds what a name means to a process, without ever sending a request to a FUSE server: a thread
 * that waits for one cannot even be killed, and would keep evenkeel from exiting. Other file
 * systems can make these calls wait. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* A process's view of the files. */
struct view {
    int process;   /* its directory in /proc */
    int root, cwd; /* -1 until they are needed */
};

bool view_open(struct view *view, int pid);
void view_close(struct view *view);

/* What the kernel has cached of a file. An empty name is `dir` itself. */
bool path_status(int dir, const char *name, int flags, struct statx *status);

/* Returns an O_PATH descriptor, or -1. Follows symbolic links, and triggers no automount. */
int view_find(struct view *view, const char *name, struct statx *status);

/* Whether names may be looked up in this directory: it is not FUSE's, nor the kernel's own. */
bool view_may_enter(const struct view *view, const struct statx *directory);

uint64_t file_identity(const struct statx *status);
