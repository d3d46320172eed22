#include "front/template.h"

#include "base/memory.h"
#include "front/shell.h"

#include <ctype.h>
#include <string.h>

struct token {
    enum {
        TEXT,
        FIELD,
        BLANK, /* within a word of the command */
        WORD_END,
    } kind;
    const char *text;
    size_t length;
    unsigned part;
    long position; /* from 1, or from the end if negative; 0 for every argument */
};

static const struct {
    const char *text;
    unsigned part;
} usual[PLACEHOLDERS] = {
    {"{}", PART_WHOLE},    {"{.}", PART_STEM},
    {"{/}", PART_NAME},    {"{/.}", PART_NAME | PART_STEM},
    {"{//}", PART_FOLDER}, {"{#}", PART_NUMBER},
    {"{%}", PART_SLOT},
};

static bool begins_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Makes the token the longest replacement string that lies at `rest`, less its first `skip` bytes,
 * if that is longer than what it has. */
static void match_rest(const struct template *template, const char *rest, size_t skip,
                       long position, struct token *token)
{
    for (size_t i = 0; i < (skip ? PLACEHOLDER_NUMBER : PLACEHOLDERS); i++) {
        const char *own = template->settings.placeholder[i] ?: usual[i].text;
        size_t length = (size_t)(rest - token->text) + strlen(own) - skip;

        if ((!skip || *own == '{') && begins_with(rest, own + skip) && length > token->length)
            *token = (struct token){FIELD, token->text, length, usual[i].part, position};
    }
}

/* A position or a column's name may follow the brace of any replacement string that has one. */
static struct token match(const struct template *template, const char *text)
{
    const struct words *names = template->settings.names;
    struct token token = {.kind = isblank((unsigned char)*text) ? BLANK : TEXT, .text = text};

    match_rest(template, text, 0, 0, &token);
    if (*text == '{' && isdigit((unsigned char)text[1 + (text[1] == '-')])) {
        char *rest;
        long position = strtol(text + 1, &rest, 10);

        match_rest(template, rest + strspn(rest, " \t"), 1, position, &token);
    }
    for (size_t i = 0; *text == '{' && token.kind != FIELD && names && i < names->count; i++)
        if (*names->word[i] && begins_with(text + 1, names->word[i]))
            match_rest(template, text + 1 + strlen(names->word[i]), 1, (long)i + 1, &token);
    token.length = token.length ?: 1;
    return token;
}

static bool add(struct template *template, struct token token)
{
    struct token *last = template->count ? &template->token[template->count - 1] : NULL;

    if (last && last->kind == TEXT && token.kind == TEXT) {
        last->length += token.length;
        return true;
    }
    if (RESERVE(template->token, template->capacity, template->count + 1) < 0)
        return false;
    template->token[template->count++] = token;
    template->has_positions |= token.position != 0;
    return true;
}

/* As with an empty command, or ./{}. The arguments then are commands, and so not quoted. */
static bool is_in_program(const struct template *template)
{
    const struct token *token = template->token;

    if (token->kind == TEXT && !memchr(token->text, '=', token->length) &&
        !memchr(token->text, '\n', token->length))
        token++;
    return token->kind == FIELD;
}

static int refuse_perl(char *const *words, struct error *error)
{
    bool is_open = false;

    for (; *words; words++) {
        const char *open = is_open ? *words : strstr(*words, "{=");

        if (open && strstr(open + (is_open ? 0 : 2), "=}"))
            return fail(error, EINVAL, "a Perl expression {= =} is not supported; %s", way_out());
        is_open = open;
    }
    return 0;
}

int template_init(struct template *template, char *const *words,
                  const struct template_settings *settings, struct error *error)
{
    bool has_room = true;

    template->settings = *settings;
    for (char *const *word = words; *word; word++) {
        for (const char *at = *word; *at;) {
            struct token token = match(template, at);

            template->parts |= token.part;
            has_room &= add(template, token);
            at += token.length;
        }
        has_room &= add(template, (struct token){.kind = WORD_END});
    }
    if (!template->parts && settings->appends)
        has_room &= add(template, (struct token){.kind = FIELD, .part = PART_WHOLE}) &&
                    add(template, (struct token){.kind = WORD_END});
    if (!has_room)
        return fail(error, ENOMEM, "cannot hold the command: %m; raise the limit on memory");
    if (settings->quoting == QUOTE_ARGUMENTS && template->count && is_in_program(template))
        template->settings.quoting = QUOTE_NOTHING;
    return refuse_perl(words, error);
}

void template_clear(struct template *template)
{
    free(template->token);
    free(template->argument);
    words_free(&template->scratch);
    *template = (struct template){0};
}

/* One expansion. With QUOTE_WORDS, the template's scratch holds the open word. */
struct writing {
    struct template *template;
    uint64_t number;
    uint32_t slot;
    struct words *line, *out;
};

static void flush_quoted(const struct writing *writing)
{
    struct words *scratch = &writing->template->scratch;

    words_end_word(scratch);
    words_append_quoted(writing->line, scratch->failed ? "" : scratch->text);
    writing->line->failed |= scratch->failed;
    words_reset(scratch);
}

static void part_words(const struct writing *writing)
{
    if (writing->template->settings.quoting == QUOTE_WORDS)
        flush_quoted(writing);
    words_append(writing->line, " ", 1);
}

static void put_value(const struct writing *writing, unsigned part, const char *argument)
{
    struct template *template = writing->template;
    bool quotes = template->settings.quoting == QUOTE_ARGUMENTS;

    pattern_append_part(quotes ? &template->scratch : writing->out, part, argument,
                        part == PART_SLOT ? writing->slot : writing->number);
    if (quotes)
        flush_quoted(writing);
}

/* A field without a position gets the arguments from `first` up to `end`. */
static void put(const struct writing *writing, const struct token *token, size_t first, size_t end)
{
    const struct template *template = writing->template;
    long count = (long)template->arguments;
    long index = token->position + (token->position < 0 ? count : -1);

    if (token->kind != FIELD)
        words_append(writing->out, token->text, token->length);
    else if (token->part >= PART_NUMBER)
        put_value(writing, token->part, "");
    else if (token->position && index >= 0 && index < count)
        put_value(writing, token->part, template->argument[index]);
    else if (!token->position)
        for (size_t i = first; i < end; i++) {
            if (i > first)
                part_words(writing);
            put_value(writing, token->part, template->argument[i]);
        }
}

/* Writes the tokens up to the next blank, and returns that. */
static const struct token *put_context(const struct writing *writing, const struct token *first)
{
    const struct template *template = writing->template;
    const struct token *end = first;
    bool repeats = false;

    for (; end->kind <= FIELD; end++)
        repeats |= end->kind == FIELD && !end->position && end->part < PART_NUMBER;
    repeats &= template->settings.repeats_context && template->arguments > 0;
    for (size_t i = 0; i < (repeats ? template->arguments : 1); i++) {
        if (i > 0)
            part_words(writing);
        for (const struct token *token = first; token < end; token++)
            put(writing, token, i, repeats ? i + 1 : template->arguments);
    }
    return end;
}

static int index_arguments(struct template *template, struct item_text arguments)
{
    template->arguments = 0;
    for (size_t at = 0; at < arguments.length; at += strlen(arguments.text + at) + 1) {
        if (RESERVE(template->argument, template->argument_capacity, template->arguments + 1) < 0)
            return -ENOMEM;
        template->argument[template->arguments++] = arguments.text + at;
    }
    return 0;
}

/* Quoted, a word that is only the arguments would otherwise pass an empty one for none. */
static bool vanishes(const struct template *template, const struct token *word)
{
    return template->settings.quoting == QUOTE_WORDS && template->arguments == 0 &&
           word->kind == FIELD && !word->position && word->part < PART_NUMBER &&
           word[1].kind == WORD_END;
}

int template_expand(struct template *template, struct item_text arguments, uint64_t number,
                    uint32_t slot, struct words *line)
{
    bool quotes_words = template->settings.quoting == QUOTE_WORDS, has_word = false;
    struct writing writing = {template, number, slot, line,
                              quotes_words ? &template->scratch : line};

    words_reset(line);
    if (index_arguments(template, arguments) < 0)
        return -ENOMEM;
    for (const struct token *token = template->token; token < template->token + template->count;
         token++) {
        if (vanishes(template, token)) {
            token++;
            continue;
        }
        if (has_word)
            part_words(&writing);
        has_word = true;
        while ((token = put_context(&writing, token))->kind == BLANK)
            put(&writing, token++, 0, 0);
    }
    if (quotes_words && has_word)
        flush_quoted(&writing);
    words_end_word(line);
    return words_finish(line);
}
