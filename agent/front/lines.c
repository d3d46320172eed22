#include "front/lines.h"

#include "base/memory.h"
#include "front/code.h"

#include <string.h>

struct lines {
    struct source source;
    struct pattern pattern;
    struct words command;
    struct splitter input;
};

/* For --print-order without one: an item that stood first would be taken for the program. */
static char no_program[] = "-", *const no_command[] = {no_program, NULL};

static int next(struct source *source, struct item_text *item, struct error *error)
{
    int r = splitter_next(source->input, &item->text, error);

    item->length = r > 0 ? strlen(item->text) + 1 : 0;
    return r;
}

static int prepare(struct source *source, struct item_text item, uint64_t number, uint32_t slot,
                   struct recipe *recipe)
{
    struct lines *lines = (struct lines *)source;

    (void)slot;
    *recipe = (struct recipe){.command = &lines->command, .known_as = &lines->command};
    return pattern_expand(&lines->pattern, item.text, number, &lines->command);
}

static void close_lines(struct source *source)
{
    splitter_close(source->input);
    words_free(&((struct lines *)source)->command);
    free(source);
}

/* A word that is only the item makes the items commands, which is what it says. */
int lines_check(const struct lines_settings *settings, struct error *error)
{
    struct pattern pattern;

    pattern_init(&pattern, settings->command, settings->whole);
    for (char *const *word = settings->command; *word; word++) {
        if (strcmp(*word, pattern.whole) == 0 || !pattern_takes_item(&pattern, *word))
            continue;
        for (char *const *program = settings->command; program < word; program++)
            if (is_code(program, word))
                return fail(error, EINVAL,
                            "%s would run an item's text as code in '%.200s'; pass the item as an "
                            "argument, as in sh -c 'gzip \"$1\"' _ %s",
                            *program, *word, pattern.whole);
    }
    return 0;
}

int lines_open(const struct lines_settings *settings, struct source **source, struct error *error)
{
    struct lines *lines = calloc(1, sizeof *lines);

    if (!(*source = (struct source *)lines))
        return fail(error, ENOMEM, "cannot start the queue: %m; raise the limit on memory");
    pattern_init(&lines->pattern, *settings->command ? settings->command : no_command,
                 settings->whole);
    lines->source =
        (struct source){next, prepare, close_lines, &lines->input, .words = settings->command};
    return splitter_open(&lines->input, settings->file, settings->delimiter, error);
}
