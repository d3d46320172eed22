#include "front/records.h"

#include "base/files.h"
#include "base/memory.h"
#include "front/shell.h"

#include <ctype.h>
#include <string.h>

#define PENDING (-EAGAIN) /* more has to be read first */

/* The values of one source so far, but for those that no record needs again. */
struct list {
    struct splitter *input; /* NULL for words */
    struct words values;
    size_t *end; /* of each value in their text */
    size_t capacity, dropped;
    size_t at; /* in the first source of a group: the step that the group is at */
    bool has_ended, has_begun, has_header;
    bool is_open; /* its last value goes on in the next line */
};

struct records {
    const struct records_settings *settings;
    struct words header;
    bool has_begun, has_ended;
    size_t *order; /* of a shuffle: the numbers of the combinations that are left */
    size_t left;
    struct splitter *awaited;
    struct list list[];
};

static int no_memory(struct error *error)
{
    return fail(error, ENOMEM, "cannot hold the input: %m; raise the limit on memory");
}

static void end_value(struct list *list)
{
    list->is_open = false;
    list->values.failed |= RESERVE(list->end, list->capacity, list->values.count + 1) < 0;
    words_end_word(&list->values);
    if (!list->values.failed)
        list->end[list->values.count - 1] = list->values.length;
}

static void take_value(struct records *records, struct list *list, const char *value)
{
    const struct records_settings *settings = records->settings;
    size_t length = strlen(value);
    bool is_first = !list->has_begun;

    list->has_begun = true;
    if (list->has_ended || (is_first && settings->skips_first && list == records->list))
        return;
    if (settings->has_header && !list->has_header) {
        columns_split(&settings->columns, value, &records->header);
        list->has_header = true;
    } else if (settings->end_word && strcmp(value, settings->end_word) == 0) {
        list->has_ended = true;
    } else if (!settings->skips_blanks || value[strspn(value, " \t\n\v\f\r")]) {
        words_append(&list->values, value, length);
        list->is_open =
            settings->joins_lines && length && isspace((unsigned char)value[length - 1]);
        if (!list->is_open)
            end_value(list);
    }
}

static void end_list(struct list *list)
{
    if (list->is_open)
        end_value(list);
    list->has_ended = true;
}

/* A word is cut at the delimiter too. */
static int take_words(struct records *records, struct list *list, const struct input_source *source,
                      struct error *error)
{
    for (size_t i = 0; i < source->count; i++) {
        char *copy = strdup(source->word[i]), delimiter[] = {(char)records->settings->delimiter, 0};

        if (!copy)
            return no_memory(error);
        for (char *rest = copy; rest;)
            take_value(records, list, strsep(&rest, delimiter));
        free(copy);
    }
    end_list(list);
    return list->values.failed ? no_memory(error) : 0;
}

/* 0 if it has taken a line or found the end, PENDING, or another negative errno. */
static int take_line(struct records *records, struct list *list, struct error *error)
{
    const char *value;
    int r = splitter_next(list->input, &value, error);

    if (r == 0 && !list->input->at_end) {
        records->awaited = list->input;
        return PENDING;
    }
    if (r > 0)
        take_value(records, list, value);
    if (list->has_ended)
        splitter_stop(list->input);
    if (r == 0 || list->has_ended)
        end_list(list);
    return list->values.failed ? no_memory(error) : MIN(r, 0);
}

static size_t length_of(const struct list *list)
{
    return list->dropped + list->values.count;
}

/* 1 if the source has a value with this index and 0 if not; or it fails as take_line() does. */
static int has_value(struct records *records, struct list *list, size_t index, struct error *error)
{
    int r = 0;

    while (r == 0 && index >= length_of(list) && !list->has_ended)
        r = take_line(records, list, error);
    return r ?: index < length_of(list);
}

/* Beside others, an empty source has one empty value. */
static const char *value_of(const struct list *list, size_t step)
{
    size_t index = length_of(list) ? step % length_of(list) - list->dropped : 0;

    return !length_of(list) ? "" : list->values.text + (index ? list->end[index - 1] : 0);
}

/* GNU parallel would deal the lines of one stream out to the two in turns. */
static bool is_read_twice(const struct records *records, const struct list *list)
{
    struct stat own, other;

    for (const struct list *earlier = records->list; earlier < list; earlier++)
        if (earlier->input && fstat(list->input->fd, &own) == 0 &&
            (earlier->input->fd == list->input->fd ||
             (S_ISFIFO(own.st_mode) && fstat(earlier->input->fd, &other) == 0 &&
              is_same_inode(&own, &other))))
            return true;
    return false;
}

/* Of a file it reads only the header, unless a shuffle needs all. */
static int open_list(struct records *records, size_t index, struct error *error)
{
    const struct records_settings *settings = records->settings;
    const struct input_source *source = &settings->source[index];
    struct list *list = &records->list[index];

    if (!source->file)
        return take_words(records, list, source, error);
    if (!(list->input = malloc(sizeof *list->input)))
        return no_memory(error);

    int r = splitter_open(list->input, source->file, settings->delimiter, error);

    if (r == 0 && is_read_twice(records, list))
        return fail(error, EINVAL, "one stream as two input sources is not supported; %s",
                    way_out());
    while (r == 0 && !list->has_ended &&
           (settings->shuffles || list->has_header != settings->has_header))
        if ((r = take_line(records, list, error)) == PENDING)
            r = splitter_await(list->input, error);
    return r;
}

/* The first source after those that move in step with this one. */
static size_t end_of_group(const struct records *records, size_t first)
{
    const struct records_settings *settings = records->settings;

    while (++first < settings->sources &&
           (settings->links_all || settings->source[first].is_linked))
        ;
    return first;
}

/* How many steps they make, once all have been read. */
static size_t length_of_group(const struct records *records, size_t first)
{
    bool wraps = records->settings->links_all;
    size_t length = wraps ? 0 : SIZE_MAX;

    for (size_t i = first; i < end_of_group(records, first); i++)
        length = wraps ? MAX(length, length_of(&records->list[i]))
                       : MIN(length, length_of(&records->list[i]));
    return MAX(length, 1);
}

static int shuffle(struct records *records, struct error *error)
{
    records->left = 1;
    for (size_t i = 0; i < records->settings->sources; i = end_of_group(records, i))
        if (__builtin_mul_overflow(records->left, length_of_group(records, i), &records->left))
            return no_memory(error);
    if (records->left > UINT32_MAX || !(records->order = calloc(records->left, sizeof(size_t))))
        return no_memory(error);
    for (size_t i = 0; i < records->left; i++) {
        size_t other = arc4random_uniform((uint32_t)i + 1);

        records->order[i] = records->order[other];
        records->order[other] = i;
    }
    return 0;
}

int records_open(const struct records_settings *settings, struct records **records,
                 struct error *error)
{
    struct records *made = calloc(1, sizeof *made + settings->sources * sizeof *made->list);
    int r = 0;

    if (!(*records = made))
        return no_memory(error);
    made->settings = settings;
    for (size_t i = 0; r == 0 && i < settings->sources; i++)
        r = open_list(made, i, error);
    if (r == 0 && words_finish(&made->header) < 0)
        return no_memory(error);
    made->awaited = made->list->input;
    return r == 0 && settings->shuffles ? shuffle(made, error) : r;
}

void records_close(struct records *records)
{
    if (!records)
        return;
    for (struct list *list = records->list; list < records->list + records->settings->sources;
         list++) {
        if (list->input)
            splitter_close(list->input);
        free(list->input);
        free(list->end);
        words_free(&list->values);
    }
    words_free(&records->header);
    free(records->order);
    free(records);
}

const struct words *records_header(const struct records *records)
{
    return &records->header;
}

struct splitter *records_input(const struct records *records)
{
    return records->awaited;
}

/* As has_value(), for whether any of the sources from `first` up to `end` has one. */
static int any_has(struct records *records, size_t first, size_t end, size_t index,
                   struct error *error)
{
    int any = 0;

    for (size_t i = first; any >= 0 && i < end; i++) {
        int r = has_value(records, &records->list[i], index, error);

        any = r < 0 ? r : any | r;
    }
    return any;
}

/* The same for all of them. One that has ended settles it, without a wait for the others. */
static int all_have(struct records *records, size_t first, size_t end, size_t index,
                    struct error *error)
{
    int all = 1;

    for (size_t i = first; i < end; i++) {
        int r = has_value(records, &records->list[i], index, error);

        if (r <= 0 && r != PENDING)
            return r;
        all = MIN(all, r);
    }
    return all;
}

/* The first group never goes back, so an endless file there takes no memory. */
static void drop_used_values(struct records *records, size_t end)
{
    for (struct list *list = records->list; list < records->list + end; list++)
        if (list->input && list->values.count == 1 && list->dropped == records->list->at) {
            words_reset(&list->values);
            list->dropped++;
        }
}

/* Moves the groups from `first` on to their next combination, the last one fastest. 0 if they have
 * been through all; or it fails as take_line() does, and has moved nothing. */
static int advance(struct records *records, size_t first, struct error *error)
{
    const struct records_settings *settings = records->settings;

    if (first == settings->sources)
        return 0;

    size_t end = end_of_group(records, first), step = records->list[first].at + 1;
    bool wraps = settings->links_all && settings->sources > 1;
    int r = advance(records, end, error);

    if (r != 0)
        return r;
    if (first == 0 && !wraps)
        drop_used_values(records, end);
    if ((r = (wraps ? any_has : all_have)(records, first, end, step, error)) <= 0)
        return r;
    for (size_t i = first; i < settings->sources; i++)
        records->list[i].at = i == first ? step : 0;
    return 1;
}

static bool draw(struct records *records)
{
    if (records->left == 0)
        return false;

    size_t number = records->order[--records->left];

    for (size_t i = 0; i < records->settings->sources; i = end_of_group(records, i)) {
        records->list[i].at = number % length_of_group(records, i);
        number /= length_of_group(records, i);
    }
    return true;
}

/* As advance(). */
static int move_on(struct records *records, struct error *error)
{
    int r = records->has_begun ? 1 : any_has(records, 0, records->settings->sources, 0, error);

    if (r > 0 && records->order)
        return draw(records);
    return records->has_begun ? advance(records, 0, error) : r;
}

int records_next(struct records *records, struct words *record, struct error *error)
{
    int r = records->has_ended ? 0 : move_on(records, error);

    if (r == PENDING)
        return 0;
    records->awaited = NULL;
    if ((records->has_ended = r <= 0))
        return r;
    records->has_begun = true;
    words_reset(record);
    for (size_t i = 0, first = 0; i < records->settings->sources; i++) {
        first = i == end_of_group(records, first) ? i : first;
        columns_split(&records->settings->columns,
                      value_of(&records->list[i], records->list[first].at), record);
    }
    return record->failed ? no_memory(error) : 1;
}
