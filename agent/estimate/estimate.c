#include "estimate/estimate.h"

#include "base/memory.h"

/* A guess has the pace of gzip. Small inputs differ little, since starting up is most of the work.
 */
#define GUESS_US_PER_BYTE 0.04
#define START_UP_BYTES (32 << 10)

struct estimate estimate_from(const struct record *record, int64_t bytes, enum basis basis)
{
    double size = (double)record->cpu_us;

    if (bytes > 0 && record->bytes > 0)
        size *= (double)bytes / (double)record->bytes;
    return (struct estimate){(int64_t)MIN(MAX(size, 1), MAX_SIZE_US), basis, record->traits};
}

struct estimate estimate_size(struct history *history, const struct keys *keys, int64_t bytes)
{
    struct record record;

    if (history_find(history, keys->line, &record))
        return estimate_from(&record, bytes, BASIS_LINE);
    if (history_find(history, key_for_input(keys->options, bytes), &record))
        return estimate_from(&record, bytes, bytes > 0 ? BASIS_SCALED : BASIS_PROGRAM);
    if (history_find(history, key_for_input(keys->program, bytes), &record))
        return estimate_from(&record, bytes, BASIS_PROGRAM);
    return estimate_guess(0);
}

struct estimate estimate_guess(int64_t bytes)
{
    double size = ((double)bytes + START_UP_BYTES) * GUESS_US_PER_BYTE;

    if (bytes <= 0)
        return (struct estimate){.size_us = DEFAULT_SIZE_US, .basis = BASIS_DEFAULT};
    return (struct estimate){.size_us = (int64_t)MIN(size, MAX_SIZE_US), .basis = BASIS_INPUT};
}

const char *basis_name(enum basis basis)
{
    static const char *const names[] = {
        [BASIS_RULE] = "rule",         [BASIS_LINE] = "command line", [BASIS_SCALED] = "input size",
        [BASIS_PROGRAM] = "program",   [BASIS_DEFAULT] = "default",   [BASIS_NAME] = "name",
        [BASIS_RANK] = "launch order", [BASIS_INPUT] = "input size",  [BASIS_PROGRESS] = "progress",
        [BASIS_SIBLINGS] = "siblings", [BASIS_OVERRUN] = "overrun",
    };

    return names[basis];
}
