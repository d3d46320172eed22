/* Dates with a time of day, as tools print them and spreadsheets save them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define NO_TIME INT64_MIN

enum date_order {
    DAY_FIRST,
    MONTH_FIRST,
};

struct date {
    /* Microseconds since 1970, by enum date_order. The two differ only for a date such as 1/5/2026;
     * 1/15/2026 has NO_TIME as its first. A date without a zone is taken as UTC. */
    int64_t us[2];
    bool coarse; /* it has no seconds */
};

/* Reads "2026-01-05", "5.1.2026", "1/5/26", "05-Jan-26" or "Mon, January 5, 2026", then perhaps
 * "T02:00:00.5" or "2:00 AM", then perhaps a zone; and what date(1) prints. 0 or -EINVAL. */
int date_read(const char *text, struct date *date);
