/* When the task in each row of a table arrived, started and ended. The cells are dates, or numbers
 * in a unit that the header or their size gives away. */
#pragma once

#include "replay/trace/columns.h"
#include "replay/trace/reader.h"

struct moments {
    struct reader *reader;
    int column[MOMENTS];
    int64_t unit[MOMENTS]; /* from the header, or 0 */
    bool needed[MOMENTS];  /* a cell that cannot be read is an error, not a note */
    int64_t tool_unit;     /* as in struct columns */
    int64_t bare_unit;     /* of the other columns; the first number settles it */
    bool saw_date, saw_number, said_clock, said_coarse;

    /* Until a row shows whether 1/5 is in May or in January, tasks get the day first, and the other
     * reading waits here. */
    bool ordered;
    enum date_order order;
    struct other_reading {
        size_t task;
        int64_t us[MOMENTS];
    } * others;
    size_t other_count, other_capacity;
    struct error doubt; /* about the first such row */
};

void moments_start(struct moments *moments, struct reader *reader, const struct columns *columns);
void moments_free(struct moments *moments);

/* For the row that becomes the next task. What it does not give is NO_TIME. */
int moments_read(struct moments *moments, const struct row *row, int64_t us[MOMENTS]);

/* After the last row. If the order of day and month stayed in doubt, it fails or drops the
 * arrivals. */
int moments_finish(struct moments *moments);
