/* The front end of `evenkeel queue`: each line is an item, and no shell reads the command. */
#pragma once

#include "queue/source.h"

struct lines_settings {
    char *const *command; /* ends with NULL */
    const char *whole;    /* what stands for the item, or NULL for "{}" */
    const char *file;     /* NULL for standard input */
    int delimiter;        /* a byte, or SPLIT_LINES */
};

/* Refuses a command that would have an item inside the code for a shell or an interpreter. */
int lines_check(const struct lines_settings *settings, struct error *error);

/* The settings outlive it. Close the source after a failure too, unless it is NULL. */
int lines_open(const struct lines_settings *settings, struct source **source, struct error *error);
