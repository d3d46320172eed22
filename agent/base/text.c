#include "base/text.h"

#include "base/memory.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

int parse_duration(const char *text, int64_t *microseconds)
{
    static const struct {
        const char *name;
        double microseconds;
    } units[] = {{"", 1e6},  {"us", 1},    {"ms", 1e3}, {"s", 1e6},
                 {"m", 6e7}, {"min", 6e7}, {"h", 36e8}, {"d", 864e8}};
    const char *unit = text + strspn(text, "0123456789.");
    char *end;
    double number = strtod(text, &end);

    if (end == text || end != unit)
        return -EINVAL;
    unit += strspn(unit, " ");
    for (size_t i = 0; i < COUNT(units); i++) {
        if (strcmp(unit, units[i].name) == 0 && number * units[i].microseconds < 1e15) {
            *microseconds = (int64_t)__builtin_llround(number * units[i].microseconds);
            return 0;
        }
    }
    return -EINVAL;
}

int parse_count(const char *text, uint64_t max, uint64_t *count)
{
    char *end;

    errno = 0;

    uint64_t number = strtoull(text, &end, 10);

    if (!isdigit((unsigned char)*text) || *end || errno || number > max)
        return -EINVAL;
    *count = number;
    return 0;
}

const char *format_duration(int64_t microseconds, char text[DURATION_TEXT_MAX])
{
    double seconds = (double)microseconds / 1e6;

    if (microseconds < MILLISECOND)
        snprintf(text, DURATION_TEXT_MAX, "%" PRId64 " us", microseconds);
    else if (seconds < 0.9995)
        snprintf(text, DURATION_TEXT_MAX, "%.3g ms", seconds * 1e3);
    else if (seconds < 600)
        snprintf(text, DURATION_TEXT_MAX, "%.2f s", seconds);
    else if (seconds < 3 * 3600)
        snprintf(text, DURATION_TEXT_MAX, "%.1f min", seconds / 60);
    else if (seconds < 100 * 3600)
        snprintf(text, DURATION_TEXT_MAX, "%.2f h", seconds / 3600);
    else
        snprintf(text, DURATION_TEXT_MAX, "%.2f d", seconds / 86400);
    return text;
}

size_t text_decode(const char *bytes, uint32_t *character)
{
    const unsigned char *text = (const unsigned char *)bytes;
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    size_t length = *text >= 0xf0 ? 4 : *text >= 0xe0 ? 3 : 2;
    uint32_t value = *text & (0x7fU >> length);

    *character = *text;
    if (*text < 0xc2 || *text > 0xf4)
        return 1;
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 1;
        value = value << 6 | (text[i] & 0x3fU);
    }
    if (value < least[length] || value > 0x10ffff || (value >= 0xd800 && value < 0xe000))
        return 1;
    *character = value;
    return length;
}

const char *clean_text(const char *text, bool for_terminal, char *out, size_t size)
{
    size_t used = 0;

    while (*text) {
        uint32_t c;
        size_t taken = text_decode(text, &c), length = taken;
        char piece[8];

        if (for_terminal && is_control(c))
            length = (size_t)sprintf(piece, "\\x%02x", c);
        else if (taken == 1 && c >= 0x80)
            length = (size_t)sprintf(piece, "%c%c", 0xc0 | c >> 6, 0x80 | (c & 0x3f));
        else
            memcpy(piece, text, taken);
        if (used + length >= size)
            break;
        memcpy(out + used, piece, length);
        used += length;
        text += taken;
    }
    out[used] = '\0';
    return out;
}

uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t length)
{
    uint64_t hash = seed ^ 0xcbf29ce484222325U;

    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3U;
    hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15U;
    return hash ^ hash >> 29;
}

bool has_word_of_length(const char *list, const char *word, size_t word_length)
{
    for (size_t length; *list; list += length + (list[length] != '\0')) {
        length = strcspn(list, ", \n");
        if (length == word_length && strncmp(list, word, length) == 0)
            return true;
    }
    return false;
}

bool has_word(const char *list, const char *word)
{
    return has_word_of_length(list, word, strlen(word));
}
