/* How much a folder holds, by a walk of bounded length. Past the bound it extrapolates. */
#pragma once

#include "estimate/paths.h"

#define FOLDER_ENTRIES_MAX 16384 /* that one walk reads */

struct contents {
    int64_t bytes, files;
};

/* The size that a file counts for. A sparse file can claim any. */
int64_t file_bytes(const struct statx *status);

/* Stays on one file system and follows no link. Files changed after `since_us`, on CLOCK_REALTIME,
 * are output and do not count. `folder` may be an O_PATH descriptor. */
struct contents folder_measure(int folder, const struct statx *status, int64_t since_us);

bool changed_since(const struct statx *status, int64_t since_us);
