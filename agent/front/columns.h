/* Cuts a line into columns at a Perl regular expression, as far as POSIX has the same. */
#pragma once

#include "base/error.h"
#include "queue/words.h"

#include <regex.h>

#define SEPARATORS_MAX 32

enum trim {
    TRIM_LEFT = 1,
    TRIM_RIGHT = 2,
};

/* All zero leaves a line whole. */
struct columns {
    size_t separators; /* the alternatives of the expression */
    regex_t separator[SEPARATORS_MAX];
    unsigned trim;
};

/* Refuses an expression that would mean something else here. */
int columns_set_separator(struct columns *columns, const char *expression, struct error *error);
void columns_clear(struct columns *columns);

/* Adds a word for each column. */
void columns_split(const struct columns *columns, const char *line, struct words *words);
