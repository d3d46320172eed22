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
    struct trace_detail detail = {.arrival_us = NO_ARRIVAL};
    struct time_cell submit;
    int64_t size_us, processors = 0;
    int status = row_split(row, reader->line.text, &layout);

    if (status < 0 || row->count < FIELDS)
        return fail_at(reader, "a job in the Standard Workload Format has 18 fields; complete the "
                               "line or remove it");
    if (cell_duration(row->cell[SUBMIT_TIME], UNIT_SECOND, &submit) < 0)
        return fail_at(reader, "the submit time '%.40s' is not a number; write -1 if it is unknown",
                       row->cell[SUBMIT_TIME]);
    if (submit.us >= 0)
        detail.arrival_us = submit.us;
    status = reader_size(reader, row->cell[RUN_TIME], &size_us);
    if (status < 0)
        return status;
    if (cell_integer(row->cell[PROCESSORS], &processors) < 0 || processors <= 0)
        cell_integer(row->cell[REQUESTED_PROCESSORS], &processors);
    reader->trace->parallel += size_us > 0 && processors > 1;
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
