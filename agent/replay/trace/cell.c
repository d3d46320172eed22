#include "replay/trace/cell.h"

#include "base/memory.h"
#include "base/text.h"

#include <evenkeel.h>
#include <string.h>

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ\xc2\xb5\xce\xbc"
#define DIGITS_LIMIT 1000000000000000000U

/* digits * 10^exponent */
struct decimal {
    uint64_t digits;
    int exponent;
    char mark;
    bool doubtful;
};

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static int64_t unit_of(const char *word, size_t length)
{
    static const struct {
        int64_t unit;
        const char *names[7];
    } units[] = {
        {UNIT_SECOND, {"s", "sec", "secs", "second", "seconds"}},
        {UNIT_MILLISECOND, {"ms", "msec", "msecs", "millis", "millisecond", "milliseconds"}},
        {60 * UNIT_SECOND, {"m", "min", "mins", "minute", "minutes"}},
        {3600 * UNIT_SECOND, {"h", "hr", "hrs", "hour", "hours"}},
        {86400 * UNIT_SECOND, {"d", "day", "days"}},
        {1000, {"us", "\xc2\xb5s", "\xce\xbcs", "usec", "micros", "microsecond", "microseconds"}},
        {1, {"ns", "nsec", "nanos", "nanosecond", "nanoseconds"}},
    };

    for (size_t i = 0; i < COUNT(units); i++) {
        for (size_t j = 0; j < COUNT(units[i].names) && units[i].names[j]; j++) {
            const char *name = units[i].names[j];

            if (strlen(name) == length && strncasecmp(word, name, length) == 0)
                return units[i].unit;
        }
    }
    return 0;
}

int64_t cell_unit(const char *word)
{
    return *word ? unit_of(word, strlen(word)) : 0;
}

/* The length of the no-break space, wide or narrow, that the text starts with, or 0. */
static size_t no_break_space(const char *text)
{
    if (text[0] == '\xc2' && text[1] == '\xa0')
        return 2;
    return text[0] == '\xe2' && text[1] == '\x80' && text[2] == '\xaf' ? 3 : 0;
}

static size_t spaces(const char *text)
{
    size_t length = 0;

    for (size_t step = 1; step; length += step)
        step = text[length] == ' ' || text[length] == '\t' ? 1 : no_break_space(text + length);
    return length;
}

char *cell_trim(char *text)
{
    text += spaces(text);
    for (char *end = text + strlen(text); end > text; *end = '\0') {
        if (end[-1] == ' ' || end[-1] == '\t')
            end--;
        else if (end - text >= 2 && no_break_space(end - 2) == 2)
            end -= 2;
        else
            break;
    }
    return text;
}

bool cell_is_missing(const char *text)
{
    static const char *const words[] = {"",    "-",    "--",   "na",      "n/a",    "#n/a",
                                        "nan", "null", "none", "unknown", "invalid"};

    for (size_t i = 0; i < COUNT(words); i++) {
        if (strcasecmp(text, words[i]) == 0)
            return true;
    }
    return false;
}

bool cell_is_comment(const char *text)
{
    size_t length = strspn(text, "#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");

    return *text == '#' && text[length] != '!' && text[length] != '?' &&
           strncmp(text, "#N/A", 4) != 0;
}

/* Appends a run of digits to the number and returns its length. */
static size_t take_digits(const char **text, struct decimal *number, bool fraction)
{
    const char *start = *text;

    for (; is_digit(**text); ++*text) {
        if (number->digits < DIGITS_LIMIT) {
            number->digits = number->digits * 10 + (uint64_t)(**text - '0');
            number->exponent -= fraction;
        } else {
            number->exponent += !fraction;
        }
    }
    return (size_t)(*text - start);
}

static bool three_digits(const char *text)
{
    return is_digit(text[0]) && is_digit(text[1]) && is_digit(text[2]) && !is_digit(text[3]);
}

/* Takes the groups of "1,234,567" or "1.234,5" that follow the first. A lone point or comma before
 * three digits is left in doubt. Returns the character that grouped, or 0. */
static char take_groups(const char **text, struct decimal *number)
{
    const char *first = *text;
    bool punctuation = *first == '.' || *first == ',';
    size_t width = punctuation || *first == '\'' ? 1 : no_break_space(first);

    if (width == 0 || !three_digits(first + width))
        return 0;
    if (punctuation && first[4] != '.' && first[4] != ',') {
        number->doubtful = first[4] != 'e' && first[4] != 'E';
        return 0;
    }
    while (strncmp(*text, first, width) == 0 && three_digits(*text + width)) {
        *text += width;
        take_digits(text, number, false);
    }
    if (punctuation)
        number->mark = *first == '.' ? ',' : '.';
    return *first;
}

static void take_exponent(const char **text, struct decimal *number)
{
    const char *digit = *text + 1;
    int exponent = 0;

    if (**text != 'e' && **text != 'E')
        return;

    bool negative = *digit == '-';

    for (digit += negative || *digit == '+'; is_digit(*digit); *text = ++digit)
        exponent = MIN(exponent * 10 + (*digit - '0'), 100000000);
    number->exponent += negative ? -exponent : exponent;
}

static bool take_decimal(const char **text, struct decimal *number)
{
    bool leading_zero = **text == '0';
    char grouping = 0;

    *number = (struct decimal){0};

    size_t digits = take_digits(text, number, false);

    if (digits >= 1 && digits <= 3 && !leading_zero)
        grouping = take_groups(text, number);
    if ((**text == '.' || (**text == ',' && is_digit((*text)[1]))) && **text != grouping) {
        number->mark = *(*text)++;
        digits += take_digits(text, number, true);
    }
    take_exponent(text, number);
    return digits > 0;
}

/* Adds number * unit to *us. */
static int add_scaled(struct decimal number, int64_t unit, int64_t *us)
{
    unsigned __int128 value = (unsigned __int128)number.digits * (uint64_t)unit, divisor = 1;
    int exponent = number.exponent - 3;

    if (value == 0 || exponent < -36)
        return 0;
    for (; exponent > 0 && value <= EK_MAX_TOTAL; exponent--)
        value *= 10;
    for (; exponent < 0; exponent++)
        divisor *= 10;
    value = (value + divisor / 2) / divisor;
    if (value > (uint64_t)(EK_MAX_TOTAL - *us))
        return -ERANGE;
    *us += (int64_t)value;
    return 0;
}

/* [D-]HH:MM:SS or MM:SS, where the seconds may have a fraction. */
static int read_clock(const char *text, int64_t *us)
{
    static const int64_t seconds[] = {1, 60, 3600, 86400};
    struct decimal part[4];
    bool days = text[strspn(text, "0123456789")] == '-';
    size_t count = 0;

    for (;; text++) {
        if (count == COUNT(part) || !take_decimal(&text, &part[count]))
            return -EINVAL;
        count++;
        if (!*text)
            break;
        if (*text != (days && count == 1 ? '-' : ':') || part[count - 1].exponent != 0)
            return -EINVAL;
    }
    if (days != (count == 4))
        return -EINVAL;
    for (size_t i = 0; i < count; i++) {
        int64_t before = *us, unit = seconds[count - 1 - i];

        if (add_scaled(part[i], unit * UNIT_SECOND, us) < 0)
            return -ERANGE;
        if (i > 0 && *us - before > 60 * unit * SECOND)
            return -EINVAL;
    }
    return 0;
}

/* "1h 5s": numbers with units that get smaller. The first number has been taken. */
static int read_terms(const char *text, struct decimal number, struct time_cell *cell)
{
    for (int64_t previous = INT64_MAX;;) {
        text += spaces(text);

        size_t length = strspn(text, LETTERS);

        if (length > 0 && no_break_space(text + length - 1))
            length--;

        int64_t unit = unit_of(text, length);

        if (unit == 0 || unit >= previous)
            return -EINVAL;
        if (add_scaled(number, unit, &cell->us) < 0)
            return -ERANGE;
        text += length + spaces(text + length);
        if (!*text) {
            number.exponent += 3;
            return cell->doubtful ? add_scaled(number, unit, &cell->grouped_us) : 0;
        }
        if (!take_decimal(&text, &number))
            return -EINVAL;
        cell->doubtful = false;
        previous = unit;
    }
}

int cell_duration(const char *text, int64_t unit, struct time_cell *cell)
{
    bool negative = *text == '-';
    const char *start = text + (negative || *text == '+'), *rest = start;
    struct decimal number;
    int status;

    if (!take_decimal(&rest, &number))
        return -EINVAL;

    struct time_cell read = {.mark = number.mark, .doubtful = number.doubtful, .bare = !*rest};

    if (read.bare) {
        status = add_scaled(number, unit, &read.us);
        number.exponent += 3;
        if (status == 0 && read.doubtful)
            status = add_scaled(number, unit, &read.grouped_us);
    } else if (*rest == ':' || *rest == '-') {
        status = read_clock(start, &read.us);
    } else {
        status = read_terms(rest, number, &read);
    }
    if (status < 0)
        return status;
    if (negative) {
        read.us = -read.us;
        read.grouped_us = -read.grouped_us;
    }
    *cell = read;
    return 0;
}

bool cell_is_duration(const char *text)
{
    struct time_cell cell;

    return cell_duration(text, UNIT_SECOND, &cell) != -EINVAL;
}

bool cell_has_one_colon(const char *text)
{
    return strchr(text, ':') && strchr(text, ':') == strrchr(text, ':');
}

int cell_integer(const char *text, int64_t *number)
{
    struct time_cell cell;

    /* A million times the number, so that a fraction shows. */
    if (cell_duration(text, UNIT_SECOND, &cell) < 0 || !cell.bare || cell.doubtful ||
        cell.us % SECOND != 0)
        return -EINVAL;
    *number = cell.us / SECOND;
    return 0;
}
