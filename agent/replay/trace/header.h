/* Finds a table's header among the first lines of a file, and how its lines are split. */
#pragma once

#include "replay/trace/columns.h"

struct header {
    const struct line *line;
    struct layout layout;
    struct row row;
    struct columns columns;
};

/* True if a line names a size column. If none does, the header is the line that looks most like
 * one, or has no line at all. The caller zeroes *header first, and frees header->row. */
bool header_find(const struct line *head, size_t count, const struct trace_options *options,
                 struct header *header);
