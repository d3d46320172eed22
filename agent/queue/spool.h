/* Holds the jobs' output until it is printed: in memory up to a bound, and beyond it in one
 * nameless file that all of them share. The space of what has been printed is used again. */
#pragma once

#include "base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define SPOOL_MEMORY ((size_t)16 << 20) /* what any host can spare */

struct extent {
    off_t start, end;
};

struct spool {
    const char *folder;
    int fd; /* -1 until something spills */
    off_t end;
    size_t in_memory;
    struct extent *gap; /* the free parts of the file, the last one first; no two touch */
    size_t gaps, gap_capacity;
};

/* What one job wrote to one descriptor. All zero is empty. */
struct piece {
    struct extent *extent; /* the older part, in the file */
    char *data;            /* the newer part */
    size_t extents, extent_capacity, extents_read;
    off_t extent_offset;
    size_t length, capacity, read;
    uint64_t size; /* of both parts, less what was dropped */
};

void spool_close(struct spool *spool);

/* These name the folder if they fail. */
int piece_append(struct spool *spool, struct piece *piece, const char *data, size_t length,
                 struct error *error);

/* Copies up to `size` of the oldest bytes, and returns how many. */
ssize_t piece_peek(const struct spool *spool, const struct piece *piece, char *data, size_t size,
                   struct error *error);

/* Forgets bytes that the last piece_peek() gave. */
void piece_drop(struct spool *spool, struct piece *piece, size_t length);

bool piece_is_empty(const struct piece *piece);
void piece_clear(struct spool *spool, struct piece *piece);
