/* Tables with a task in each row: GNU parallel's joblog, sacct, Nextflow's trace, any CSV. */
#include "replay/trace/header.h"
#include "replay/trace/reader.h"
#include "replay/trace/sacct.h"
#include "replay/trace/totals.h"

#include "base/memory.h"
#include "base/text.h"

#include <string.h>

#define YEAR (SECOND * 86400 * 365)

struct table {
    struct reader *reader;
    struct header header;
    struct row row;
    struct sacct sacct;
    int sequence, processors; /* columns */
    bool headless;
    bool hours_and_minutes; /* is what a size such as 01:30 means */
    bool said_short, said_continued, said_total, said_joined, said_arrival;
    int64_t section; /* how often the header has been repeated */
    uint64_t rows;
    size_t first_count; /* of fields in the first row */
    char *joined;       /* a row of several lines */
    size_t joined_capacity;
};

bool table_recognise(const struct line *head, size_t count)
{
    struct header header = {0};
    bool found = header_find(head, count, &(struct trace_options){0}, &header);

    row_free(&header.row);
    return found;
}

static int explain_no_size(const struct table *table, const char *found)
{
    struct reader *reader = table->reader;
    const struct header *header = &table->header;

    if (reader->options->column)
        return fail_at(reader, "there is no column '%s'; choose from: %s", reader->options->column,
                       found);
    if (header->columns.dialect == DIALECT_SACCT || columns_find(&header->row, "jobid") == 0)
        return fail_at(reader,
                       "no duration among the columns %s; run sacct -P --format "
                       "JobID,JobName,Submit,Elapsed, or name one with --column",
                       found);
    if (header->row.count == 1)
        return fail_at(reader,
                       "'%s' is neither a duration nor the header of a known format; see "
                       "evenkeel replay --help",
                       found);
    return fail_at(reader,
                   "no duration among the columns %s; choose one with --column NAME or "
                   "--column NUMBER",
                   found);
}

static int check_columns(const struct table *table)
{
    struct reader *reader = table->reader;
    const struct columns *columns = &table->header.columns;
    const struct row *names = &table->header.row;
    const char *absent = columns->name < 0 ? reader->options->name_column : NULL;
    char found[640];

    columns_list(names, found, sizeof found);
    if (columns->size < 0)
        return explain_no_size(table, found);
    if (columns->rival >= 0)
        return fail_at(reader,
                       "both '%.40s' and '%.40s' could be the duration; choose one with "
                       "--column",
                       names->cell[columns->size], names->cell[columns->rival]);
    if (!absent && columns->arrival < 0)
        absent = reader->options->arrival_column;
    return absent ? fail_at(reader, "there is no column '%s'; choose from: %s", absent, found) : 0;
}

static void prepare(struct table *table)
{
    struct reader *reader = table->reader;
    struct header *header = &table->header;
    struct columns *columns = &header->columns;

    table->headless = cell_is_duration(row_cell(&header->row, columns->size));
    table->sequence = table->processors = -1;
    reader->trace->format = columns->format;
    if (!reader->options->unit && columns->unit)
        reader->unit = columns->unit;
    else if (!reader->options->unit && columns_find(&header->row, "realtime") == columns->size)
        reader->unit = 0; /* Nextflow's name, where bare numbers are milliseconds */

    const char *title = row_cell(&header->row, columns->size);

    table->hours_and_minutes = reader->unit == 3600 * UNIT_SECOND ||
                               (strcasestr(title, "h:mm") && !strcasestr(title, "m:ss"));
    if (header->layout.separator == ';')
        reader->likely_mark = ',';
    if (columns->dialect == DIALECT_JOBLOG) {
        table->sequence = columns_find(&header->row, "seq");
        reader->keep_order = table->sequence >= 0;
        if (columns->name + 1 == (int)header->row.count)
            header->layout.cells = header->row.count;
    } else if (columns->dialect == DIALECT_SACCT) {
        table->sacct = sacct_start(reader, &header->row);
        table->processors = columns_find(&header->row, "alloccpus ncpus");
    }
}

static int split(struct table *table, const char *text)
{
    int status = row_split(&table->row, text, &table->header.layout);

    if (status == -E2BIG)
        return fail_at(table->reader, "more than the limit of %d columns; keep only those you need",
                       ROW_CELLS_MAX);
    return status < 0 ? fail(table->reader->error, -status, "%m") : 0;
}

/* A quoted cell may hold line breaks. Only a line with a quote in it can close one. */
static int join_lines(struct table *table)
{
    struct reader *reader = table->reader;
    uint64_t first = reader->line.number;
    size_t used = 0;
    int status = 1, size = table->header.columns.size;
    /* The first line would do as a row, and the quote opens before its size. */
    bool whole = table->row.count == table->header.row.count &&
                 cell_is_duration(row_cell(&table->row, size));

    for (int i = size; whole && *table->row.cell[i] != '"'; i--)
        whole = i > 0;
    for (unsigned tries = 0; status > 0 && tries < 1000; status = reader_next(reader)) {
        const char *text = reader->line.text;
        size_t length = strlen(text);

        if (used + length > INPUT_LINE_MAX)
            break;
        if (RESERVE(table->joined, table->joined_capacity, used + length + 2) < 0)
            return fail(reader->error, ENOMEM, "%m");
        used += (size_t)sprintf(table->joined + used, "%s ", text);
        if (!strchr(text, '"'))
            continue;
        tries++;
        if ((status = split(table, table->joined)) < 0)
            return status;
        if (table->row.stray_quote)
            break;
        if (table->row.open_quote)
            continue;
        if (whole)
            NOTE_ONCE(reader, &table->said_joined,
                      "quotes make one row of lines %" PRIu64 " to %" PRIu64
                      "; if they are rows of their own, remove the quotes",
                      first, reader->line.number);
        return 0;
    }
    reader->line.number = first;
    return status < 0 ? status : fail_at(reader, "a quote is never closed; close it or remove it");
}

static bool repeats_header(const struct table *table)
{
    const struct header *header = &table->header;
    int size = header->columns.size;

    return !table->headless && strcasecmp(row_cell(&table->row, size), header->row.cell[size]) == 0;
}

/* A row of units, right below the header. */
static bool take_units(struct table *table, const char *size)
{
    if (table->rows > 0 || strpbrk(table->reader->line.text, "0123456789"))
        return false;

    int64_t unit = columns_unit(size);

    if (unit && !table->reader->options->unit)
        table->reader->unit = unit;
    return unit != 0;
}

static bool is_total(struct table *table, const char *size)
{
    struct reader *reader = table->reader;
    int name = table->header.columns.name;
    enum totals totals = totals_judge(reader, row_cell(&table->row, 0),
                                      name < 0 ? NULL : row_cell(&table->row, name), size);

    if (totals == TOTALS_YES)
        reader_note(reader, "left out the total on line %" PRIu64, reader->line.number);
    else if (totals == TOTALS_MAYBE && table->header.columns.dialect == DIALECT_CSV)
        NOTE_ONCE(reader, &table->said_total,
                  "line %" PRIu64 " counts as a task; if it is a total or an average, remove it",
                  reader->line.number);
    return totals == TOTALS_YES;
}

static int check_width(struct table *table)
{
    const struct header *header = &table->header;
    size_t width = row_width(&table->row), expected = row_width(&header->row);
    bool spaces = header->layout.separator == SPLIT_SPACES;

    /* Extra fields are harmless only if they are empty, and every row has them. */
    if (table->rows == 0 && header->columns.dialect != DIALECT_SACCT)
        table->first_count = table->row.count;

    bool extra =
        width > header->row.count || table->row.count > MAX(header->row.count, table->first_count);

    if ((extra && !header->layout.cells) || (spaces && width < expected))
        return fail_at(table->reader,
                       "%zu fields, but line %" PRIu64 " has %zu; put quotes around a field that "
                       "holds the separator, or use another separator",
                       table->row.count, header->line->number, header->row.count);
    if (table->row.count < expected) {
        NOTE_ONCE(table->reader, &table->said_short,
                  "line %" PRIu64 " has fewer fields than the header; took the "
                  "last ones as empty",
                  table->reader->line.number);
    }
    return 0;
}

static bool has_one_colon(const char *text)
{
    return strchr(text, ':') && strchr(text, ':') == strrchr(text, ':');
}

/* A wrong unit keeps the order, so it matters only where gaps do. */
static void doubt_arrival(struct table *table, const char *text, const struct time_cell *cell)
{
    struct reader *reader = table->reader;

    if (has_one_colon(text))
        NOTE_ONCE(
            reader, &table->said_arrival,
            "read the arrival '%.40s' as minutes and seconds; write a time of day as 10:30:00",
            text);
    else if (cell->bare && !table->header.columns.arrival_unit && reader->unit &&
             reader->unit != UNIT_SECOND)
        NOTE_ONCE(reader, &table->said_arrival,
                  "read the arrivals in the unit of the durations; for another, head their column "
                  "arrival_s, for example");
}

/* Unless the user asked for them, times that cannot be read cost only the order. */
static int read_arrival(struct table *table, int64_t *arrival_us)
{
    struct reader *reader = table->reader;
    struct columns *columns = &table->header.columns;
    const char *text = row_cell(&table->row, columns->arrival);
    int64_t unit = columns->arrival_unit ? columns->arrival_unit : reader->unit;
    struct time_cell cell;

    *arrival_us = NO_ARRIVAL;
    if (cell_is_missing(text) || cell_timestamp(text, arrival_us) == 0)
        return 0;
    if (cell_duration(text, unit ? unit : UNIT_SECOND, &cell) == 0) {
        char mark = reader->mark ? reader->mark : reader->likely_mark;

        *arrival_us = cell.doubtful && cell.mark != mark ? cell.grouped_us : cell.us;
        if (reader->options->by_arrival)
            doubt_arrival(table, text, &cell);
        return 0;
    }
    if (reader->options->by_arrival || reader->options->arrival_column)
        return fail_at(reader,
                       "'%.40s' is not an arrival time; write a number or a date such as "
                       "2024-01-31 12:00:00",
                       text);
    reader_note(reader,
                "line %" PRIu64 ": '%.40s' is not a number or a date such as 2024-01-31 "
                "12:00:00, so arrival times are ignored",
                reader->line.number, text);
    columns->arrival = -1;
    for (size_t i = 0; i < reader->trace->tasks; i++)
        reader->trace->detail[i].arrival_us = NO_ARRIVAL;
    return 0;
}

static int read_size(struct table *table, const char *text, int64_t *size_us)
{
    struct reader *reader = table->reader;
    const struct columns *columns = &table->header.columns;
    const char *comma = strchr(text, ',');

    if (columns->dialect == DIALECT_SACCT && *text && text[strlen(text) - 1] == '+')
        return fail_at(reader, "the time '%.40s' is cut off; run sacct with -P", text);
    if (columns->dialect == DIALECT_JOBLOG && !reader->mark && strpbrk(text, ".,")) {
        reader->mark = comma && !strchr(comma, '.') ? ',' : '.'; /* always three decimals */
        reader->mark_line = reader->line.number;
    }

    char clock[64];

    if (table->hours_and_minutes && has_one_colon(text) &&
        snprintf(clock, sizeof clock, "%s:00", text) < (int)sizeof clock)
        text = clock;

    int status = reader_size(reader, text, size_us);

    if (status == 0 && columns->vague && *size_us > 30 * YEAR)
        return fail_at(reader,
                       "'%.40s' under '%.40s' looks like a date; name the durations with "
                       "--column",
                       text, table->header.row.cell[columns->size]);
    return status;
}

static int add_task(struct table *table, const char *size)
{
    struct reader *reader = table->reader;
    const struct row *row = &table->row;
    const char *name = row_cell(row, table->header.columns.name);
    const char *sequence = row_cell(row, table->sequence);
    struct trace_detail detail = {0};
    int64_t size_us, processors;
    char label[TRACE_NAME_MAX];
    int status;

    if ((status = check_width(table)) < 0 || (status = read_size(table, size, &size_us)) < 0 ||
        (status = read_arrival(table, &detail.arrival_us)) < 0)
        return status;
    if (table->sequence >= 0) {
        if (cell_integer(sequence, &detail.order) < 0)
            return fail_at(reader, "Seq is '%.40s', not a number; correct the line or remove it",
                           sequence);
        detail.order += MIN(table->section, 1 << 20) << 41; /* past any cell_integer() */
    }
    if (size_us > 0 && cell_integer(row_cell(row, table->processors), &processors) == 0)
        reader->trace->parallel += processors > 1;
    if (table->header.columns.dialect == DIALECT_SACCT && table->sacct.id >= 0 &&
        table->header.columns.name == table->sacct.name) {
        snprintf(label, sizeof label, "%s %s", row_cell(row, table->sacct.id), name);
        name = label;
    }
    table->rows++;
    return reader_add(reader, size_us, &detail, name);
}

/* A name may start with #, too. */
static bool is_comment(const struct table *table)
{
    return cell_is_comment(table->reader->line.text) &&
           (table->row.count == 1 || table->row.count != table->header.row.count ||
            table->reader->line.text[1] == ' ');
}

/* GNU parallel writes a command as it is, with any line breaks. */
static bool continues_command(struct table *table)
{
    if (table->sequence < 0 || table->rows == 0 || table->row.count > 1 ||
        cell_is_duration(row_cell(&table->row, 0)))
        return false;
    NOTE_ONCE(table->reader, &table->said_continued,
              "took line %" PRIu64 " as part of the command above it", table->reader->line.number);
    return true;
}

/* sacct and Nextflow quote nothing, so in a whole row a quote that stays open is just a letter. */
static bool needs_next_line(const struct table *table)
{
    enum dialect dialect = table->header.columns.dialect;

    return table->row.open_quote && (dialect == DIALECT_CSV || dialect == DIALECT_JOBLOG ||
                                     table->row.count < table->header.row.count);
}

static int read_row(struct table *table)
{
    struct reader *reader = table->reader;
    enum dialect dialect = table->header.columns.dialect;
    int status = split(table, reader->line.text);

    if (status == 0 && needs_next_line(table))
        status = join_lines(table);
    if (status < 0)
        return status;

    const char *size = row_cell(&table->row, table->header.columns.size);

    if (repeats_header(table)) {
        table->section++;
        return 0;
    }
    if (row_width(&table->row) == 0 || take_units(table, size) || is_comment(table) ||
        continues_command(table) || is_total(table, size))
        return 0;
    if (dialect == DIALECT_SACCT &&
        (status = sacct_is_job(reader, &table->sacct, &table->row)) <= 0)
        return status;
    if (table->headless && strstr(row_cell(&table->row, 0), ".batch"))
        return fail_at(reader, "this is a step of a Slurm job; run sacct without --noheader");
    return add_task(table, size);
}

static int read_rows(struct table *table)
{
    struct reader *reader = table->reader;
    const struct header *header = &table->header;
    uint64_t first = header->line->number + !table->headless;
    int status;

    while ((status = reader_next(reader)) > 0) {
        if (reader->line.number >= first && !row_is_ruler(reader->line.text) &&
            (status = read_row(table)) < 0)
            return status;
    }
    if (header->columns.dialect == DIALECT_CSV && reader->saw_bare && !reader->options->unit &&
        !header->columns.unit && reader->unit == UNIT_SECOND)
        reader_note(reader, "read column %d as seconds; --unit sets another unit",
                    header->columns.size + 1);
    return status;
}

int table_read(struct reader *reader)
{
    struct table table = {.reader = reader};
    const struct line *head;
    size_t count = input_head(reader->input, &head);
    int status = 0;

    header_find(head, count, reader->options, &table.header);
    if (table.header.line) {
        reader->line = *table.header.line;
        status = check_columns(&table);
    }
    if (table.header.line && status == 0) {
        prepare(&table);
        status = read_rows(&table);
    }
    row_free(&table.header.row);
    row_free(&table.row);
    free(table.joined);
    return status;
}
