/* Splits lines into cells: at a separator, with CSV quoting; at spaces; or at fixed widths. */
#pragma once

#include "replay/trace/input.h"

#define ROW_CELLS_MAX 4096

/* Any other separator is the character itself. */
#define SPLIT_NOWHERE '\n'
#define SPLIT_SPACES ' '
#define SPLIT_RULER '-'

struct layout {
    char separator;
    const char *ruler; /* for SPLIT_RULER: a line with a run of dashes under each column */
    size_t cells;      /* if not 0, the last of this many cells takes the rest of the line */
};

/* Starts zeroed. The cells are trimmed copies, valid until the next split. */
struct row {
    size_t count;
    char **cell;
    bool open_quote;  /* the text ended inside quotes, so it was split as if they were letters */
    bool stray_quote; /* likewise, for a quote where CSV allows none */
    char *text;
    size_t cell_capacity, text_capacity;
};

/* 0, -ENOMEM, or -E2BIG past ROW_CELLS_MAX. */
int row_split(struct row *row, const char *text, const struct layout *layout);
void row_free(struct row *row);

/* "" for a column that the row does not have, such as -1. */
const char *row_cell(const struct row *row, int column);

/* The number of cells, without the empty ones at the end. */
size_t row_width(const struct row *row);

/* Dashes under a header, as sacct, psql and Markdown draw them. */
bool row_is_ruler(const char *text);
