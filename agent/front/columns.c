#include "front/columns.h"

#include "base/memory.h"
#include "front/shell.h"

#include <ctype.h>
#include <string.h>

static void put(struct words *out, const char *text)
{
    words_append(out, text, strlen(text));
}

/* The byte after a backslash. False if POSIX has nothing like it. */
static bool translate_escape(struct words *out, char byte, bool in_brackets)
{
    static const char *const sets[][2] = {
        {"t", "\t"},        {"n", "\n"},        {"r", "\r"},        {"f", "\f"},
        {"s", "[:space:]"}, {"d", "[:digit:]"}, {"w", "[:alnum:]_"}};

    for (size_t i = 0; i < COUNT(sets); i++) {
        bool is_opposite = byte == toupper(*sets[i][0]) && sets[i][1][1] && !in_brackets;

        if (byte != *sets[i][0] && !is_opposite)
            continue;
        put(out, in_brackets ? "" : is_opposite ? "[^" : "[");
        put(out, sets[i][1]);
        put(out, in_brackets ? "" : "]");
        return true;
    }
    if (!byte || isalnum((unsigned char)byte))
        return false;
    /* A collating symbol is the one way to have any character within brackets. */
    put(out, in_brackets ? "[." : "[[.");
    words_append(out, &byte, 1);
    put(out, in_brackets ? ".]" : ".]]");
    return true;
}

/* Perl makes a column of what a group matches, and lets a second mark change a repeat. It takes
 * the first alternative that matches where POSIX takes the longest, so each becomes a word. */
static bool translate(const char *text, struct words *out)
{
    const char *first = NULL; /* of the characters in the open brackets */

    for (const char *at = text; *at; at++) {
        if (*at == '\\') {
            if (!translate_escape(out, *++at, first))
                return false;
            continue;
        }
        if (!first &&
            (strchr("()^$", *at) || (strchr("*+?}", *at) && at[1] && strchr("?+", at[1]))))
            return false;
        if (first && *at == '[' && at[1] == ':' && strstr(at, ":]")) {
            words_append(out, at, (size_t)(strstr(at, ":]") + 1 - at));
            at = strstr(at, ":]") + 1;
        } else if (!first && *at == '[') {
            first = at + 1 + (at[1] == '^');
        } else if (first && *at == ']' && at > first) {
            first = NULL;
        }
        if (!first && *at == '|')
            words_end_word(out);
        else
            words_append(out, at, 1);
    }
    words_end_word(out);
    return words_finish(out) == 0;
}

int columns_set_separator(struct columns *columns, const char *expression, struct error *error)
{
    struct words posix = {0};

    columns_clear(columns);

    bool is_posix = translate(expression, &posix) && posix.count <= SEPARATORS_MAX;
    bool matches_nothing = false;

    for (size_t i = 0; is_posix && i < posix.count; i++) {
        is_posix = regcomp(&columns->separator[i], posix.word[i], REG_EXTENDED) == 0;
        columns->separators += is_posix;
        matches_nothing |= is_posix && regexec(&columns->separator[i], "", 0, NULL, 0) == 0;
    }
    words_free(&posix);
    if (!is_posix)
        return fail(error, EINVAL, "--colsep '%s' is not supported: it needs Perl; %s", expression,
                    way_out());
    if (matches_nothing)
        return fail(error, EINVAL,
                    "--colsep '%s' matches between any two characters; write \\| for a bar",
                    expression);
    return 0;
}

void columns_clear(struct columns *columns)
{
    while (columns->separators > 0)
        regfree(&columns->separator[--columns->separators]);
}

static bool find_separator(const struct columns *columns, const char *line, regmatch_t *first)
{
    regmatch_t match;

    first->rm_so = -1;
    for (size_t i = 0; i < columns->separators; i++)
        if (regexec(&columns->separator[i], line, 1, &match, 0) == 0 &&
            (first->rm_so < 0 || match.rm_so < first->rm_so))
            *first = match;
    return first->rm_so >= 0;
}

static void add_column(const struct columns *columns, const char *start, const char *end,
                       struct words *words)
{
    while (columns->trim & TRIM_LEFT && start < end && isspace((unsigned char)*start))
        start++;
    while (columns->trim & TRIM_RIGHT && start < end && isspace((unsigned char)end[-1]))
        end--;
    words_append(words, start, (size_t)(end - start));
    words_end_word(words);
}

void columns_split(const struct columns *columns, const char *line, struct words *words)
{
    for (regmatch_t match; find_separator(columns, line, &match); line += match.rm_eo)
        add_column(columns, line, line + match.rm_so, words);
    add_column(columns, line, line + strlen(line), words);
}
