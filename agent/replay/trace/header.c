#include "replay/trace/header.h"

#include "base/memory.h"
#include "replay/trace/cell.h"
#include "replay/trace/date.h"

#include <string.h>

#define SEARCHED_LINES 100

struct search {
    const struct line *head;
    size_t count;
    const struct trace_options *options;
    struct row row;
};

/* Returns the number of cells: none, if the line cannot be split. */
static size_t split(struct search *search, const char *text, struct layout layout)
{
    if (row_split(&search->row, text, &layout) < 0)
        search->row.count = 0;
    return search->row.count;
}

static bool has_ruler(const struct search *search, size_t index)
{
    const char *below = index + 1 < search->count ? search->head[index + 1].text : "";

    return row_is_ruler(below) && !below[strspn(below, "- ")] && strstr(below, "- -");
}

/* Splits a line by whichever separator gives the most cells. Spaces are a last resort, since every
 * title has them. */
static struct layout split_best(struct search *search, size_t index, bool spaces)
{
    const char *text = search->head[index].text;
    struct layout best = {.separator = spaces ? SPLIT_SPACES : SPLIT_NOWHERE};
    size_t most = 1;

    for (const char *separator = "\t;|,"; *separator && !spaces; separator++) {
        struct layout layout = {.separator = *separator};

        if (split(search, text, layout) > most) {
            best = layout;
            most = search->row.count;
        }
    }
    if (has_ruler(search, index))
        best = (struct layout){.separator = SPLIT_RULER, .ruler = search->head[index + 1].text};

    size_t cells = split(search, text, best);

    /* Names have no spaces, and copying from a terminal may have cost the first its indent. */
    if (best.separator == SPLIT_RULER &&
        split(search, text, (struct layout){.separator = SPLIT_SPACES}) != cells)
        split(search, text, best);
    return best;
}

/* Takes the line that was split last. */
static void adopt(struct search *search, size_t index, struct layout layout, struct header *header)
{
    struct row spare = header->row;

    *header = (struct header){&search->head[index], layout, search->row,
                              columns_choose(&search->row, search->options)};
    search->row = spare;
}

static const char *size_under(struct search *search, size_t index, const struct header *header)
{
    split(search, search->head[index].text, header->layout);
    return row_cell(&search->row, header->columns.size);
}

/* "Duration: 5 min" above a table has the right name, but a value beside it. */
static bool names_size(const struct search *search)
{
    int size = columns_choose(&search->row, search->options).size;

    return size >= 0 && (search->row.count > 2 || !cell_is_duration(row_cell(&search->row, 1)));
}

/* The header is the last line to name a size column before a size appears in that column. Returns
 * whether one did appear. */
static bool find_named(struct search *search, bool spaces, struct header *header)
{
    for (size_t i = 0; i < search->count; i++) {
        if (header->row.count > 0) {
            const char *size = size_under(search, i, header);

            if (cell_is_duration(size) ||
                (header->columns.span && date_read(size, &(struct date){0}) == 0))
                return true;
            if ((cell_is_missing(size) && search->row.count == header->row.count) ||
                (columns_unit(size) && !strpbrk(size + 1, " _([,;|\t")) ||
                strcmp(search->head[i].text, header->line->text) == 0)
                continue;
        }

        struct layout layout = split_best(search, i, spaces);

        if (names_size(search))
            adopt(search, i, layout, header);
    }
    return false;
}

/* The first line that has as many cells as the last, which is surely in the table. */
static void find_unnamed(struct search *search, struct header *header)
{
    size_t sample = search->count - 1 - (search->count > 2);

    while (sample > 0 && row_is_ruler(search->head[sample].text))
        sample--;

    bool spaces = split_best(search, sample, false).separator == SPLIT_NOWHERE;

    if (spaces)
        split_best(search, sample, true);

    size_t cells = search->row.count;

    for (size_t i = 0; i <= sample; i++) {
        struct layout layout = split_best(search, i, spaces);

        if (search->row.count == cells || layout.separator == SPLIT_RULER) {
            adopt(search, i, layout, header);
            return;
        }
    }
}

/* Splits a line so that the column with the given number is a duration, if that can be done. */
static bool split_for_size(struct search *search, size_t index, bool spaces, struct layout *layout)
{
    *layout = split_best(search, index, spaces);
    return !cell_is_comment(search->head[index].text) &&
           cell_is_duration(
               row_cell(&search->row, columns_named(&search->row, search->options->column)));
}

/* Rows of unequal length must not pass for a title. Moves the header up to the first line with a
 * duration in the numbered column, or to the names above that line. */
static void find_first_row(struct search *search, struct header *header)
{
    size_t found = (size_t)(header->line - search->head);
    bool spaces = header->layout.separator == SPLIT_SPACES;
    struct layout layout;

    for (size_t i = 0; i < found; i++) {
        if (!split_for_size(search, i, spaces, &layout) ||
            layout.separator != header->layout.separator)
            continue;

        size_t width = row_width(&search->row);

        adopt(search, i, layout, header);
        if (i > 0 && split(search, search->head[i - 1].text, layout) >= MAX(width, 2))
            adopt(search, i - 1, layout, header);
        return;
    }
}

bool header_find(const struct line *head, size_t count, const struct trace_options *options,
                 struct header *header)
{
    struct search search = {head, MIN(count, SEARCHED_LINES), options, {0}};
    bool numbered = options->column && !options->column[strspn(options->column, "0123456789")];
    struct header spaced = {0};

    if (count == 0)
        return false;
    if (!numbered && !find_named(&search, false, header) && find_named(&search, true, &spaced)) {
        struct header spare = *header;

        *header = spaced;
        spaced = spare;
    }

    bool found = header->line != NULL;

    if (!found)
        find_unnamed(&search, header);
    if (numbered && header->line)
        find_first_row(&search, header);
    row_free(&spaced.row);
    row_free(&search.row);
    return found;
}
