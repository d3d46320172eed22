#include "queue/words.h"

#include "base/memory.h"

#include <ctype.h>
#include <string.h>

void words_reset(struct words *words)
{
    words->length = words->count = 0;
    words->failed = false;
}

void words_free(struct words *words)
{
    free(words->text);
    free(words->word);
    *words = (struct words){0};
}

void words_append(struct words *words, const char *text, size_t length)
{
    words->failed |= RESERVE(words->text, words->capacity, words->length + length + 1) < 0;
    if (words->failed)
        return;
    memcpy(words->text + words->length, text, length);
    words->length += length;
}

void words_end_word(struct words *words)
{
    words_append(words, "", 1);
    words->count++;
}

int words_finish(struct words *words)
{
    char *text = words->text;

    if (words->failed || RESERVE(words->word, words->slots, words->count + 1) < 0)
        return -ENOMEM;
    for (size_t i = 0; i < words->count; i++, text += strlen(text) + 1)
        words->word[i] = text;
    words->word[words->count] = NULL;
    return 0;
}

static bool needs_quotes(const char *word)
{
    for (const char *at = word; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("-_.+/", *at))
            return true;
    return !*word;
}

static void print_quoted(const char *word, enum quoting quoting, FILE *stream)
{
    fputc('\'', stream);
    for (; *word; word++)
        if (*word == '\'')
            fputs("'\"'\"'", stream);
        else if (quoting == QUOTE_FOR_PERSON && iscntrl((unsigned char)*word))
            fprintf(stream, "'$'\\x%02x''", *word);
        else
            fputc(*word == '\n' ? '\0' : *word, stream);
    fputc('\'', stream);
}

void words_print(const char *const *word, enum quoting quoting, FILE *stream)
{
    for (size_t i = 0; word[i]; i++) {
        if (i > 0)
            fputc(' ', stream);
        if (needs_quotes(word[i]))
            print_quoted(word[i], quoting, stream);
        else
            fputs(word[i], stream);
    }
}

int words_parse(struct words *words, const char *line, size_t length)
{
    bool open = false;
    char quote = 0;

    words_reset(words);
    for (const char *end = line + length; line < end; line++) {
        if (!quote && *line == ' ') {
            if (open)
                words_end_word(words);
            open = false;
            continue;
        }
        open = true;
        if (quote ? *line == quote : *line == '\'' || *line == '"') {
            quote = quote ? 0 : *line;
            continue;
        }
        if (!quote && *line == '\\' && line + 1 < end)
            line++;
        words_append(words, *line ? line : "\n", 1);
    }
    if (open)
        words_end_word(words);
    return words_finish(words);
}
