#include "queue/words.h"

#include "base/memory.h"
#include "base/text.h"

#include <ctype.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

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
    while (*word) {
        uint32_t character;

        for (size_t left = text_decode(word, &character); left > 0; left--, word++)
            if (*word == '\'')
                fputs("'\"'\"'", stream);
            else if (quoting == QUOTE_FOR_PERSON && is_control(character))
                fprintf(stream, "'$'\\x%02x''", (unsigned char)*word);
            else
                fputc(*word == '\n' ? '\0' : *word, stream);
    }
    fputc('\'', stream);
}

void words_append_quoted(struct words *words, const char *text)
{
    if (!*text || !needs_quotes(text)) {
        words_append(words, *text ? text : "''", strlen(text) ?: 2);
        return;
    }
    for (const char *at = text; *at; at += *at == '\'') {
        size_t length = strcspn(at, "'");

        if (length > 0 || at > text) {
            words_append(words, "'", 1);
            words_append(words, at, length);
            words_append(words, "'", 1);
        }
        if (*(at += length))
            words_append(words, "\"'\"", 3);
    }
}

/* The length of the character, or 0 if it cannot be printed. */
static size_t printable_length(const char *text)
{
    wchar_t character;
    size_t length = mbrtowc(&character, text, strnlen(text, MB_CUR_MAX), &(mbstate_t){0});

    return length <= MB_CUR_MAX && iswprint((wint_t)character) ? length : 0;
}

static bool is_printable(const char *text)
{
    for (size_t length; *text; text += length)
        if (!(length = printable_length(text)))
            return false;
    return true;
}

static void print_escaped(const char *word, FILE *stream)
{
    static const char controls[] = "\a\b\t\n\v\f\r";
    bool escapes = false;

    fputc('\'', stream);
    for (size_t length; *word; word += length ?: 1) {
        const char *control = strchr(controls, *word);

        length = printable_length(word);
        if (escapes != (length == 0) && *word != '\'')
            fputs(escapes ? "''" : "'$'", stream);
        escapes = length == 0;
        if (*word == '\'')
            fputs("'\\''", stream);
        else if (length)
            fwrite(word, 1, length, stream);
        else if (control)
            fprintf(stream, "\\%c", "abtnvfr"[control - controls]);
        else
            fprintf(stream, "\\%03o", (unsigned char)*word);
    }
    fputc('\'', stream);
}

static void print_as_xargs(const char *word, FILE *stream)
{
    bool is_tame = is_printable(word) && !strpbrk(word, "!\"$&()*;<=>?[\\^`|");

    if (is_tame && *word && !strpbrk(word, " '") && !strchr(word[1] ? "#~" : "#~{}", *word))
        fputs(word, stream);
    else if (is_tame && strchr(word, '\'') && !strpbrk(word + 1, "#~") && !strpbrk(word, "{}"))
        fprintf(stream, "\"%s\"", word);
    else
        print_escaped(word, stream);
}

void words_print(const char *const *word, enum quoting quoting, FILE *stream)
{
    for (size_t i = 0; word[i]; i++) {
        if (i > 0)
            fputc(' ', stream);
        if (quoting == QUOTE_AS_XARGS)
            print_as_xargs(word[i], stream);
        else if (needs_quotes(word[i]))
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

        size_t plain = 1;

        while (*line && line + plain < end && line[plain] > '\'' && line[plain] != '\\')
            plain++;
        words_append(words, *line ? line : "\n", plain);
        line += plain - 1;
    }
    if (open)
        words_end_word(words);
    return words_finish(words);
}
