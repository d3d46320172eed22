#include "queue/pattern.h"

#include "base/memory.h"

#include <inttypes.h>
#include <string.h>

/* The length of the placeholder that `text` begins with, or 0. */
static size_t match(const struct pattern *pattern, const char *text, unsigned *part)
{
    const struct {
        const char *text;
        unsigned part;
    } known[] = {
        {pattern->whole, PART_WHOLE},    {"{.}", PART_STEM},    {"{/}", PART_NAME},
        {"{/.}", PART_NAME | PART_STEM}, {"{//}", PART_FOLDER}, {"{#}", PART_NUMBER},
    };

    for (size_t i = 0; (*text == '{' || *text == *pattern->whole) && i < COUNT(known); i++)
        if (strncmp(text, known[i].text, strlen(known[i].text)) == 0) {
            *part = known[i].part;
            return strlen(known[i].text);
        }
    return 0;
}

static unsigned parts_of(const struct pattern *pattern, const char *word)
{
    unsigned all = 0;

    while (*word) {
        unsigned part = 0;

        word += match(pattern, word, &part) ?: 1;
        all |= part;
    }
    return all;
}

void pattern_init(struct pattern *pattern, char *const *words, const char *whole)
{
    *pattern = (struct pattern){.word = words, .whole = whole ?: "{}", .appends = true};
    for (; words[pattern->count]; pattern->count++)
        pattern->appends &= !parts_of(pattern, words[pattern->count]);
}

/* As dirname(1). */
static void append_folder(struct words *command, const char *path)
{
    size_t length = strlen(path);

    while (length > 1 && path[length - 1] == '/')
        length--;
    while (length > 0 && path[length - 1] != '/')
        length--;
    while (length > 1 && path[length - 1] == '/')
        length--;
    words_append(command, length ? path : ".", length ?: 1);
}

void pattern_append_part(struct words *command, unsigned part, const char *item, uint64_t number)
{
    const char *slash = strrchr(item, '/'), *name = slash ? slash + 1 : item;
    const char *start = part & PART_NAME ? name : item;
    const char *dot = part & PART_STEM ? strrchr(name, '.') : NULL;
    char digits[24];

    if (part >= PART_NUMBER)
        words_append(command, digits, (size_t)snprintf(digits, sizeof digits, "%" PRIu64, number));
    else if (part == PART_FOLDER)
        append_folder(command, item);
    else
        words_append(command, start, dot ? (size_t)(dot - start) : strlen(start));
}

int pattern_expand(const struct pattern *pattern, const char *item, uint64_t number,
                   struct words *command)
{
    words_reset(command);
    for (size_t i = 0; i < pattern->count; i++) {
        const char *literal = pattern->word[i], *at = literal;

        while (*at) {
            unsigned part;
            size_t length = match(pattern, at, &part);

            if (length) {
                words_append(command, literal, (size_t)(at - literal));
                pattern_append_part(command, part, item, number);
                literal = at + length;
            }
            at += length ?: 1;
        }
        words_append(command, literal, (size_t)(at - literal));
        words_end_word(command);
    }
    if (pattern->appends) {
        words_append(command, item, strlen(item));
        words_end_word(command);
    }
    return words_finish(command);
}

bool pattern_takes_item(const struct pattern *pattern, const char *word)
{
    return parts_of(pattern, word) & ~(unsigned)PART_NUMBER;
}
