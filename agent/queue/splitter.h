/* Cuts a stream into items, without ever waiting for it. */
#pragma once

#include "base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ITEM_MAX (128 * 1024 - 1) /* the longest argument that Linux passes to a program */

/* As a delimiter: lines of text. They may end in CRLF and follow a byte order mark, and empty ones
 * are no items. With any other delimiter, every byte counts. */
#define SPLIT_LINES (-1)

struct splitter {
    int fd, delimiter;
    bool at_end;     /* of the stream; items may be left in the buffer */
    uint64_t pieces; /* taken so far, with the empty lines */
    size_t start, end;
    char buffer[2 * (ITEM_MAX + 1)];
};

/* NULL and "-" are standard input. The second closes any other file. */
int splitter_open(struct splitter *input, const char *path, int delimiter, struct error *error);
void splitter_close(struct splitter *input);

/* Waits until `fd` is readable, and reads once. */
int splitter_await(struct splitter *input, struct error *error);

/* Takes no more from the stream. A file is left just after what was used, for its next reader. */
void splitter_stop(struct splitter *input);

/* Reads once. Call it only after splitter_next() gave 0, and when `fd` is readable. */
int splitter_fill(struct splitter *input, struct error *error);

/* 1 with an item, which is good until the next call; 0 if no whole one is in the buffer; or a
 * negative errno for one that no command could be given. */
int splitter_next(struct splitter *input, const char **item, struct error *error);

/* Reads one character, or an escape such as \n, \0, \054 or \x2c. 0 or -EINVAL. */
int splitter_parse_delimiter(const char *text, int *delimiter);
