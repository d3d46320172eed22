/* Lines of text from a file or a pipe, whichever way it was saved: gzipped or not, UTF-8 or UTF-16,
 * with any kind of line end. Everything above this file sees clean lines. */
#pragma once

#include "base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define INPUT_LINE_MAX (1 << 20) /* bytes */

struct line {
    char *text; /* without its line end; the caller may change it, until the next line is read */
    uint64_t number;
    bool unfinished; /* the input ended before the line did */
};

struct input;

/* Takes over the descriptor, also on failure. */
int input_open(int fd, struct input **input, struct error *error);
void input_close(struct input *input); /* accepts NULL */

/* The first lines that are not blank, for recognising the format. They must not be changed, and
 * input_next() still gives them. */
size_t input_head(const struct input *input, const struct line **lines);

/* 1 for a line that is not blank, 0 at the end, or a negative errno: -ENODATA if a gzip stream
 * stops short. */
int input_next(struct input *input, struct line *line, struct error *error);

/* Calls `report` now and then with the part of the file that was read, or -1 for a pipe. */
void input_watch(struct input *input, void (*report)(double part));
