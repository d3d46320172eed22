/* A plain list: one duration on each line. */
#include "replay/trace/reader.h"

#include "replay/trace/row.h"

#include <stdio.h>
#include <string.h>

#define TITLE_LINES_MAX 8

/* The value, without what a spreadsheet puts around it. */
static char *unwrap(char *text)
{
    size_t length = strlen(text = cell_trim(text));

    while (length > 0 && (text[length - 1] == ',' || text[length - 1] == ';'))
        text[--length] = '\0';
    if (length >= 2 && text[0] == '"' && text[length - 1] == '"') {
        text[length - 1] = '\0';
        return cell_trim(text + 1);
    }
    return text;
}

/* What starts like a number is a value, perhaps a bad one, and never a title. */
static bool is_title(const char *text)
{
    return !strchr("0123456789+-.#", *text) && !cell_is_missing(text) &&
           strncasecmp(text, "inf", sizeof "inf") != 0;
}

bool plain_recognise(const struct line *head, size_t count)
{
    size_t titles = 0;
    bool names_columns = false; /* then 1,5 is two numbers */

    for (size_t i = 0; i < count && titles <= TITLE_LINES_MAX; i++) {
        char copy[128];

        snprintf(copy, sizeof copy, "%s", head[i].text);

        const char *text = unwrap(copy);

        if (cell_is_duration(text))
            return !names_columns || !strchr(text, ',');
        if (cell_is_comment(text) || row_is_ruler(text) || cell_is_missing(text))
            continue;
        if (!is_title(text))
            return titles == 0 && (!strpbrk(text, " \t,;|") ||
                                   (i + 1 < count && cell_is_duration(head[i + 1].text)));
        names_columns = strchr(text, ',') != NULL;
        titles++;
    }
    return titles == 0;
}

int plain_read(struct reader *reader)
{
    const struct trace *trace = reader->trace;
    uint64_t last_title = 0;
    size_t titles = 0;
    char title[61];
    int status;

    while ((status = reader_next(reader)) > 0) {
        const char *text = unwrap(reader->line.text);
        int64_t size_us;

        if (cell_is_comment(text) || (*text == '-' && row_is_ruler(text)))
            continue;
        if (trace->tasks + trace->skipped == 0 && titles < TITLE_LINES_MAX && is_title(text)) {
            titles++;
            last_title = reader->line.number;
            snprintf(title, sizeof title, "%s", text);
        } else if ((status = reader_size(reader, text, &size_us)) < 0 ||
                   (status = reader_add(reader, size_us, NULL, NULL)) < 0) {
            return status;
        }
    }
    if (titles > 0)
        reader_note(reader, "took '%s' on line %" PRIu64 " as a title%s", title, last_title,
                    titles > 1 ? ", with the text above it" : "");
    if (reader->mark == ',' && !reader->options->decimal_mark)
        reader_note(reader, "read the commas as decimal marks; if they separate columns, choose "
                            "one with --column NUMBER");
    return status;
}
