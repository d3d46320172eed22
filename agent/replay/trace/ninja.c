/* .ninja_log, versions 5 to 7: start, end, mtime, output and command hash, with times in
 * milliseconds since that row's build began. Each build appends its rows, and ninja now and then
 * rewrites the file in no particular order, so builds cannot be told apart. */
#include "replay/trace/reader.h"
#include "replay/trace/row.h"

#include "base/memory.h"
#include "base/text.h"

#include <string.h>

#define SIGNATURE "# ninja log v"
#define TITLE_LINES_MAX 8

enum field {
    START,
    END,
    MTIME,
    OUTPUT,
    HASH,
    FIELDS,
};

struct entry {
    int64_t start_ms, end_ms;
    uint64_t hash, line;
    char *output;
};

struct log {
    struct entry *entries;
    size_t count, capacity;
    struct row row;
};

static const char *version_in(const char *text)
{
    text += strspn(text, " \"");
    return strncasecmp(text, SIGNATURE, strlen(SIGNATURE)) == 0 ? text + strlen(SIGNATURE) : NULL;
}

static uint64_t signature_line(const struct line *head, size_t count)
{
    for (size_t i = 0; i < count && i <= TITLE_LINES_MAX; i++) {
        if (version_in(head[i].text))
            return head[i].number;
    }
    return 0;
}

bool ninja_recognise(const struct line *head, size_t count)
{
    return signature_line(head, count) > 0;
}

/* Ninja writes tabs; the others come from a spreadsheet or a terminal. */
static bool split_entry(struct row *row, const char *text, struct entry *entry)
{
    for (const char *separator = "\t,; "; *separator; separator++) {
        if (row_split(row, text, &(struct layout){.separator = *separator}) == 0 &&
            row_width(row) == FIELDS && cell_integer(row->cell[START], &entry->start_ms) == 0 &&
            cell_integer(row->cell[END], &entry->end_ms) == 0)
            return true;
    }
    return false;
}

static int read_entry(struct reader *reader, struct log *log)
{
    const char *text = reader->line.text, *version = version_in(text);
    struct entry entry = {.line = reader->line.number};

    if (version && (*version < '5' || *version > '7' || strspn(version, "0123456789") > 1))
        return fail_at(reader,
                       "this is ninja log version %.8s, and evenkeel reads 5 to 7; save the "
                       "durations as a plain list",
                       version);
    if (version || *text == '#')
        return 0;
    if (!split_entry(&log->row, text, &entry)) {
        if (!reader->line.unfinished)
            return fail_at(reader, "expected start, end, mtime, output and hash, with tabs between "
                                   "them; correct the line or remove it");
        reader_note(reader, "left out line %" PRIu64 ", which is cut off", entry.line);
        return 0;
    }
    if (log->count == TRACE_TASKS_MAX)
        return fail_at(reader, "more than the limit of %d rows; run ninja -t recompact",
                       TRACE_TASKS_MAX);
    entry.hash = hash_bytes(0, log->row.cell[HASH], strlen(log->row.cell[HASH]));
    if (RESERVE(log->entries, log->capacity, log->count + 1) < 0 ||
        !(entry.output = strdup(log->row.cell[OUTPUT])))
        return fail(reader->error, ENOMEM, "%m");
    log->entries[log->count++] = entry;
    return 0;
}

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static int same_output(const struct entry *a, const struct entry *b)
{
    return strcmp(a->output, b->output);
}

static int same_command(const struct entry *a, const struct entry *b)
{
    if (a->start_ms != b->start_ms)
        return ORDER(a->start_ms, b->start_ms);
    return a->end_ms != b->end_ms ? ORDER(a->end_ms, b->end_ms) : ORDER(a->hash, b->hash);
}

struct key {
    int (*compare)(const struct entry *a, const struct entry *b); /* or NULL */
};

static int by_key_then_line(const void *left, const void *right, void *context)
{
    const struct entry *a = left, *b = right;
    const struct key *key = context;
    int order = key->compare ? key->compare(a, b) : 0;

    return order ? order : ORDER(a->line, b->line);
}

/* Keeps the last of the rows that are equal by the key. */
static void keep_last(struct log *log, struct key key)
{
    size_t kept = 0;

    qsort_r(log->entries, log->count, sizeof *log->entries, by_key_then_line, &key);
    for (size_t i = 0; i < log->count; i++) {
        if (i + 1 < log->count && key.compare(&log->entries[i], &log->entries[i + 1]) == 0)
            free(log->entries[i].output);
        else
            log->entries[kept++] = log->entries[i];
    }
    log->count = kept;
}

static int add_commands(struct reader *reader, struct log *log)
{
    size_t rows = log->count;
    int status = 0;

    keep_last(log, (struct key){same_output});
    if (log->count < rows)
        reader_note(reader, "the log covers several builds; took the last time of each output");
    keep_last(log, (struct key){same_command});
    qsort_r(log->entries, log->count, sizeof *log->entries, by_key_then_line, &(struct key){0});
    for (size_t i = 0; i < log->count && status == 0; i++) {
        const struct entry *entry = &log->entries[i];

        reader->line.number = entry->line;
        status = reader_add(
            reader, (entry->end_ms - entry->start_ms) * MILLISECOND,
            &(struct trace_detail){.moment_us = {entry->start_ms * MILLISECOND, NO_TIME, NO_TIME}},
            entry->output);
    }
    return status;
}

int ninja_read(struct reader *reader)
{
    const struct line *head;
    size_t count = input_head(reader->input, &head);
    uint64_t first = signature_line(head, count);
    struct log log = {0};
    int status;

    if (reader->options->unit && reader->options->unit != UNIT_MILLISECOND)
        return fail(reader->error, EINVAL, "a ninja log counts in milliseconds; drop --unit");
    reader->trace->origin = TRACE_BUILD;
    if (first > 0 && first > head->number)
        reader_note(reader, "took the text above line %" PRIu64 " as a title", first);
    while ((status = reader_next(reader)) > 0) {
        if (reader->line.number >= first && (status = read_entry(reader, &log)) < 0)
            break;
    }
    if (status == 0 && log.count > 0)
        status = add_commands(reader, &log);
    for (size_t i = 0; i < log.count; i++)
        free(log.entries[i].output);
    free(log.entries);
    row_free(&log.row);
    return status;
}
