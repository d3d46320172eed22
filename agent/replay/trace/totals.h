/* Finds the rows that a spreadsheet adds around its data: totals, averages and the like. */
#pragma once

#include "replay/trace/reader.h"

enum totals {
    TOTALS_NO,
    TOTALS_MAYBE, /* its label or its size suggests so, but not both */
    TOTALS_YES,   /* it is labelled as the sum of the rows above it, and is */
};

/* `first` is the row's first cell, and `name` its name, or NULL if the table has none. */
enum totals totals_judge(const struct reader *reader, const char *first, const char *name,
                         const char *size);
