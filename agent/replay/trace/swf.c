/* The Standard Workload Format of the Parallel Workloads Archive: comments that start with a
 * semicolon, then 18 numbers for each job, with -1 for what is not known. */
#include "replay/trace/reader.h"
#include "replay/trace/row.h"

#include <string.h>

enum field {
    JOB,
    SUBMIT_TIME,
    WAIT_TIME,
    RUN_TIME,
    PROCESSORS,
    CPU_TIME, /* of each processor */
    REQUESTED_PROCESSORS = 7,
    FIELDS = 18,
};

static const struct layout layout = {.separator = SPLIT_SPACES};

static bool is_comment(const char *text)
{
    text += strspn(text, " \t\"");
    return *text == ';' || *text == '#';
}

static bool is_job(const struct row *row)
{
    for (size_t i = 0; i < row->count; i++) {
        if (!cell_is_duration(row->cell[i]))
            return false;
    }
    return row->count >= FIELDS;
}

/* The number of the first job's line, or 0. Text above it is a title, unless it has a word for
 * every field: that makes it a table. */
static uint64_t first_job(const struct line *head, size_t count)
{
    struct row row = {0};
    uint64_t number = 0;

    for (size_t i = 0; i < count && !number; i++) {
        if (is_comment(head[i].text))
            continue;
        if (row_split(&row, head[i].text, &layout) < 0)
            break;
        if (is_job(&row))
            number = head[i].number;
        else if (row.count >= FIELDS || cell_is_duration(row_cell(&row, JOB)))
            break;
    }
    row_free(&row);
    return number;
}

bool swf_recognise(const struct line *head, size_t count)
{
    return first_job(head, count) > 0 ||
           (count > 0 && strncasecmp(head->text, "; Version:", strlen("; Version:")) == 0);
}

static int read_job(struct reader *reader, struct row *row)
{
    struct trace_detail detail = {.moment_us = {NO_TIME, NO_TIME, NO_TIME}};
    struct time_cell submit, other;
    int64_t size_us, processors = 0;
    int status = row_split(row, reader->line.text, &layout);

    if (status < 0 || row->count < FIELDS)
        return fail_at(reader, "a job in the Standard Workload Format has 18 fields; complete the "
                               "line or remove it");
    if (cell_duration(row->cell[SUBMIT_TIME], UNIT_SECOND, &submit) < 0)
        return fail_at(reader, "the submit time '%.40s' is not a number; write -1 if it is unknown",
                       row->cell[SUBMIT_TIME]);
    if (submit.us >= 0)
        detail.moment_us[MOMENT_ARRIVAL] = submit.us;
    if (submit.us >= 0 && cell_duration(row->cell[WAIT_TIME], UNIT_SECOND, &other) == 0 &&
        other.us >= 0)
        detail.moment_us[MOMENT_START] = submit.us + other.us;
    if (cell_duration(row->cell[CPU_TIME], reader->unit, &other) == 0 && other.us > 0)
        detail.cpu_us = other.us;
    status = reader_size(reader, row->cell[RUN_TIME], &size_us);
    if (status < 0)
        return status;
    if (cell_integer(row->cell[PROCESSORS], &processors) < 0 || processors <= 0)
        cell_integer(row->cell[REQUESTED_PROCESSORS], &processors);
    detail.width = detail_width((double)processors, 0);
    return reader_add(reader, size_us, &detail, row->cell[JOB]);
}

int swf_read(struct reader *reader)
{
    const struct line *head;
    size_t count = input_head(reader->input, &head);
    uint64_t first = first_job(head, count);
    struct row row = {0};
    int status;

    reader->keep_order = true;
    while ((status = reader_next(reader)) > 0) {
        if (reader->line.number >= first && !is_comment(reader->line.text) &&
            (status = read_job(reader, &row)) < 0)
            break;
    }
    row_free(&row);
    return status;
}
