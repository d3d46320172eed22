/* One value of a trace, as tools print it and people type it. Arithmetic is exact, and the result
 * is rounded once, to the nearest microsecond. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Units are given in nanoseconds. */
#define UNIT_MILLISECOND ((int64_t)1000000)
#define UNIT_SECOND ((int64_t)1000000000)

/* The unit that a word names ("ms", "Seconds"), or 0. */
int64_t cell_unit(const char *word);

/* Cuts spaces, no-break spaces and tabs from both ends, in place. */
char *cell_trim(char *text);

/* Empty, or a word for no value: "-", "n/a", "Unknown". */
bool cell_is_missing(const char *text);

/* Starts with #, and is not a spreadsheet's "#N/A" or "#DIV/0!". */
bool cell_is_comment(const char *text);

struct time_cell {
    int64_t us;
    int64_t grouped_us; /* if `doubtful`: the value if the mark only groups thousands */
    char mark;          /* '.' or ',' if the text shows which is the decimal mark, else 0 */
    bool doubtful;      /* like 1,234, which `us` reads as a fraction */
    bool bare;          /* a number without a unit of its own */
};

/* Reads "1.5", "1,5", "1,234.5", "2e-3", "1h 5s", "337ms", "02:03.5" or "1-02:03:04", with a sign
 * or without. A bare number counts in `unit`. 0, -EINVAL, or -ERANGE past 2^60 microseconds. */
int cell_duration(const char *text, int64_t unit, struct time_cell *cell);

bool cell_is_duration(const char *text);
bool cell_has_one_colon(const char *text);

/* Reads a whole number, which may have a sign or end in ".0". */
int cell_integer(const char *text, int64_t *number);
