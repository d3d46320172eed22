#include "replay/trace/refusal.h"

#include "base/memory.h"
#include "replay/trace/foreign.h"

#include <string.h>

#define SAMPLE_LINES 20

/* What a column holds, from the least like a duration to the most. */
enum look {
    LOOK_TEXT,
    LOOK_NUMBER,
    LOOK_TIME, /* 00:10:00 or 5s */
};

static enum look look_of(const char *text)
{
    struct time_cell cell;

    if (cell_duration(text, 1, &cell) < 0)
        return LOOK_TEXT;
    return cell.bare ? LOOK_NUMBER : LOOK_TIME;
}

static enum look best_look(const struct row *row)
{
    enum look best = LOOK_TEXT;

    for (size_t i = 0; i < row->count; i++)
        best = MAX(best, look_of(row->cell[i]));
    return best;
}

/* Whether --column could work at all. It might for a header with nothing below it. */
static bool has_durations(const struct reader *reader, const struct header *header)
{
    const struct line *head;
    size_t count = input_head(reader->input, &head), first = (size_t)(header->line - head);
    struct row row = {0};
    bool found = first + 1 == count;

    for (size_t i = first; i < MIN(count, first + SAMPLE_LINES) && !found; i++)
        found = row_split(&row, head[i].text, &header->layout) == 0 && best_look(&row) > LOOK_TEXT;
    row_free(&row);
    return found;
}

static int explain_no_header(struct reader *reader, const struct row *row)
{
    enum look best = best_look(row);
    char list[256] = "";
    size_t used = 0, first = 0;

    for (size_t i = 0; i < row->count && used + 64 < sizeof list; i++) {
        if (look_of(row->cell[i]) != best)
            continue;
        used += (size_t)snprintf(list + used, sizeof list - used, "%scolumn %zu ('%.24s')",
                                 first ? ", " : "", i + 1, row->cell[i]);
        first = first ? first : i + 1;
    }
    return fail_at(reader,
                   "the header is missing; what looks like a time is in %s. Choose the durations "
                   "by number, as with --column %zu",
                   list, first);
}

static int explain_no_size(struct reader *reader, const struct header *header, const char *found)
{
    const char *option = reader->options->column;

    if (header->columns.dialect == DIALECT_CSV && header->row.count > 1 &&
        !has_durations(reader, header) && columns_find(&header->row, "jobid") < 0)
        return fail_at(reader,
                       "the format is unknown: no field of '%.60s' or of the lines below "
                       "it is a duration; " FOREIGN_ADVICE,
                       header->line->text);
    if (option)
        return fail_at(reader, "there is no column '%s'; choose from: %s", option, found);
    if (header->columns.dialect == DIALECT_SACCT || columns_find(&header->row, "jobid") == 0)
        return fail_at(reader,
                       "no duration among the columns %s; run sacct -P --format "
                       "JobID,JobName,Submit,Start,Elapsed,AllocCPUS, or name one with --column",
                       found);
    if (header->row.count == 1)
        return fail_at(
            reader, "'%s' is neither a duration nor the header of a known format; " FOREIGN_ADVICE,
            found);
    if (best_look(&header->row) > LOOK_TEXT)
        return explain_no_header(reader, &header->row);
    return fail_at(reader,
                   "no duration among the columns %s; choose one with --column NAME or "
                   "--column NUMBER",
                   found);
}

int refusal_check(struct reader *reader, const struct header *header)
{
    const struct columns *columns = &header->columns;
    const struct row *names = &header->row;
    const char *absent = columns->name < 0 ? reader->options->name_column : NULL;
    char found[640];

    columns_list(names, found, sizeof found);
    if (columns->size < 0)
        return explain_no_size(reader, header, found);
    if (columns->rival >= 0)
        return fail_at(reader,
                       "both '%.40s' and '%.40s' could be the duration; choose one with "
                       "--column",
                       names->cell[columns->size], names->cell[columns->rival]);
    if (!absent && columns->moment[MOMENT_ARRIVAL] < 0)
        absent = reader->options->arrival_column;
    return absent ? fail_at(reader, "there is no column '%s'; choose from: %s", absent, found) : 0;
}
