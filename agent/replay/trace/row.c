#include "replay/trace/row.h"

#include "base/memory.h"
#include "replay/trace/cell.h"

#include <csv.h>
#include <string.h>

struct splitter {
    struct row *row;
    char *free_text;
    int status;
};

static void add_cell(void *text, size_t length, void *context)
{
    struct splitter *splitter = context;
    struct row *row = splitter->row;
    char *cell = splitter->free_text;

    if (splitter->status == 0)
        splitter->status = row->count == ROW_CELLS_MAX
                               ? -E2BIG
                               : RESERVE(row->cell, row->cell_capacity, row->count + 1);
    if (splitter->status < 0)
        return;
    if (length > 0)
        memcpy(cell, text, length);
    cell[length] = '\0';
    splitter->free_text += length + 1;
    row->cell[row->count++] = cell_trim(cell);
}

static int is_space(unsigned char c)
{
    return c == ' ';
}

/* False if the quotes do not follow the rules of CSV, as in a shell command. */
static bool split_quoted(struct splitter *splitter, const char *text, char separator)
{
    struct csv_parser parser;
    size_t length = strlen(text);

    csv_init(&parser, CSV_STRICT | CSV_STRICT_FINI);
    csv_set_delim(&parser, (unsigned char)separator);
    csv_set_space_func(&parser, is_space);
    csv_set_blk_size(&parser, length + 2);

    bool parsed = csv_parse(&parser, text, length, add_cell, NULL, splitter) == length;

    splitter->row->stray_quote = !parsed;
    splitter->row->open_quote = parsed && csv_fini(&parser, add_cell, NULL, splitter) != 0;
    if (csv_error(&parser) == CSV_ENOMEM)
        splitter->status = -ENOMEM;
    csv_free(&parser);
    return parsed && !splitter->row->open_quote;
}

static void split_literally(struct splitter *splitter, const char *text,
                            const struct layout *layout)
{
    bool spaces = layout->separator == SPLIT_SPACES;
    const char *separators = spaces ? " \t" : (char[]){layout->separator, '\0'};

    for (; splitter->status == 0; text++) {
        if (spaces && !*(text += strspn(text, separators)))
            return;

        size_t length = strcspn(text, splitter->row->count + 1 == layout->cells ? "" : separators);

        add_cell((void *)text, length, splitter);
        if (!*(text += length))
            return;
    }
}

/* A value that is too wide for its column, such as ten days, pushes the rest to the right. */
static void split_by_ruler(struct splitter *splitter, const char *text, const char *ruler)
{
    while (*ruler && splitter->status == 0) {
        size_t width = strspn(ruler, " ");

        width += strcspn(ruler + width, " ");
        ruler += width;

        size_t length = ruler[strspn(ruler, " ")] ? strnlen(text, width) : strlen(text);

        if (length > 0 && text[length - 1] != ' ')
            length += strcspn(text + length, " ");
        add_cell((void *)text, length, splitter);
        text += length;
        if (!ruler[strspn(ruler, " ")])
            return;
    }
}

int row_split(struct row *row, const char *text, const struct layout *layout)
{
    if (RESERVE(row->text, row->text_capacity, strlen(text) + ROW_CELLS_MAX + 1) < 0)
        return -ENOMEM;

    struct splitter splitter = {row, row->text, 0};

    row->count = 0;
    row->open_quote = row->stray_quote = false;
    if (layout->separator == SPLIT_RULER) {
        split_by_ruler(&splitter, text, layout->ruler);
        return splitter.status;
    }
    if (layout->separator != SPLIT_SPACES && strchr(text, '"') &&
        split_quoted(&splitter, text, layout->separator))
        return splitter.status;
    row->count = 0;
    splitter.free_text = row->text;
    split_literally(&splitter, text, layout);
    return splitter.status;
}

void row_free(struct row *row)
{
    free(row->cell);
    free(row->text);
}

const char *row_cell(const struct row *row, int column)
{
    return column >= 0 && (size_t)column < row->count ? row->cell[column] : "";
}

size_t row_width(const struct row *row)
{
    size_t width = row->count;

    while (width > 0 && !*row->cell[width - 1])
        width--;
    return width;
}

bool row_is_ruler(const char *text)
{
    return !text[strspn(text, "-+|: \t")] && strstr(text, "---");
}
