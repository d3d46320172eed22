#include "replay/trace/date.h"

#include "base/memory.h"
#include "base/text.h"

#include <ctype.h>
#include <string.h>
#include <time.h>

#define DIGITS "0123456789"
#define NO_YEAR (-2000)

/* strptime(), but *tm changes only on success, and failure leaves the text where it was. */
static bool take(const char **text, const char *pattern, struct tm *tm)
{
    struct tm read = *tm;
    const char *rest = strptime(*text, pattern, &read);

    if (rest) {
        *text = rest;
        *tm = read;
    }
    return rest != NULL;
}

/* Sets *swaps if the day and the month may be the other way round. Where they may, and the first
 * way is impossible, both are still filled in. */
static bool take_day(const char **text, struct tm *tm, bool *swaps)
{
    static const char *const year_first[] = {"%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%b-%d"};
    /* Every country that writes points puts the day first. */
    static const char *const year_last[] = {"%d.%m.%Y",  "%d %b %Y", "%d. %b %Y", "%d-%b-%Y",
                                            "%b %d, %Y", "%d/%b/%Y", "%b %d"};
    size_t digits = strspn(*text, DIGITS);
    char mark = (*text)[digits];

    if ((digits == 1 || digits == 2) && (mark == '/' || mark == '-') &&
        isdigit((unsigned char)(*text)[digits + 1])) {
        struct tm first = {0};

        *swaps = take(text, "%d", &first) && take(text, mark == '/' ? "/%d/%Y" : "-%d-%Y", tm);
        tm->tm_mon = tm->tm_mday - 1;
        tm->tm_mday = first.tm_mday;
        return *swaps;
    }
    for (size_t i = 0; i < (digits == 4 ? COUNT(year_first) : COUNT(year_last)); i++) {
        if (take(text, digits == 4 ? year_first[i] : year_last[i], tm))
            return true;
    }
    return false;
}

static void take_year(const char **text, struct tm *tm)
{
    if (tm->tm_year == NO_YEAR && strspn(*text + strspn(*text, " "), DIGITS) == 4)
        take(text, " %Y", tm);
}

static int64_t take_fraction(const char **text)
{
    int64_t tenths_of_us = 0, worth = SECOND;

    if (**text != '.' && **text != ',')
        return 0;
    for (++*text; isdigit((unsigned char)**text); ++*text, worth /= 10)
        tenths_of_us += (**text - '0') * worth;
    return (tenths_of_us + 5) / 10;
}

/* Returns the microseconds since midnight, which are 0 if no time follows. */
static int64_t take_clock(const char **text, bool *coarse)
{
    const char *at = *text + strspn(*text, "Tt_:, ");
    struct tm clock = {0};

    *coarse = true;
    if (!take(&at, "%H:%M", &clock) && !take(&at, "at %H:%M", &clock))
        return 0;
    *coarse = !take(&at, ":%S", &clock);

    int64_t fraction_us = *coarse ? 0 : take_fraction(&at);
    const char *word = at + strspn(at, " \xc2\xa0\xe2\x80\xaf"); /* no-break spaces too */
    bool afternoon = strncasecmp(word, "pm", 2) == 0;

    if ((afternoon || strncasecmp(word, "am", 2) == 0) && clock.tm_hour <= 12) {
        clock.tm_hour = clock.tm_hour % 12 + 12 * afternoon;
        at = word + 2;
    }
    *text = at;
    return (clock.tm_hour * 3600 + clock.tm_min * 60 + clock.tm_sec) * SECOND + fraction_us;
}

/* A zone that has only a name, such as CET, shifts every row alike and is passed over. */
static int64_t take_zone(const char **text)
{
    struct tm zone = {0};
    const char *name = *text + strspn(*text, " ");
    size_t letters = strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");

    if (letters >= 3 && letters <= 5)
        *text = name + letters;
    take(text, " %z", &zone);
    return zone.tm_gmtoff * SECOND;
}

static int64_t midnight(int year, int month, int day)
{
    struct tm tm = {.tm_year = year, .tm_mon = month - 1, .tm_mday = day};
    time_t seconds = timegm(&tm);

    return tm.tm_mon == month - 1 && tm.tm_mday == day ? seconds * SECOND : NO_TIME;
}

int date_read(const char *text, struct date *date)
{
    struct tm tm = {.tm_year = NO_YEAR};
    struct date read;
    bool swaps = false;

    if (isalpha((unsigned char)*text) && take(&text, "%a", &tm))
        text += strspn(text, ", ");
    if (!take_day(&text, &tm, &swaps))
        return -EINVAL;
    take_year(&text, &tm);

    int64_t clock_us = take_clock(&text, &read.coarse);

    clock_us -= take_zone(&text);
    take_year(&text, &tm);
    if (*text || tm.tm_year == NO_YEAR)
        return -EINVAL;
    if (tm.tm_year + 1900 < 100)
        tm.tm_year += tm.tm_year + 1900 < 69 ? 2000 : 1900;
    read.us[DAY_FIRST] = midnight(tm.tm_year, tm.tm_mon + 1, tm.tm_mday);
    read.us[MONTH_FIRST] =
        swaps ? midnight(tm.tm_year, tm.tm_mday, tm.tm_mon + 1) : read.us[DAY_FIRST];
    if (read.us[DAY_FIRST] == NO_TIME && read.us[MONTH_FIRST] == NO_TIME)
        return -EINVAL;
    for (size_t i = 0; i < COUNT(read.us); i++)
        read.us[i] += read.us[i] == NO_TIME ? 0 : clock_us;
    *date = read;
    return 0;
}
