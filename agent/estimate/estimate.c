#include "estimate/estimate.h"

#include "base/memory.h"

/* A guess has the pace of gzip. Small inputs differ little, since starting up is most of the work.
 */
#define GUESS_US_PER_BYTE 0.04
#define START_UP_BYTES (32 << 10)

/* A program's runs with input files and without are kept apart, since only the former scale. */
static uint64_t kind_key(uint64_t key, int64_t bytes)
{
    return bytes > 0 ? ~key : key;
}

struct estimate estimate_from(const struct record *record, int64_t bytes, enum basis basis)
{
    /* Another command line's traits are only hints, which call for a closer look. */
    unsigned traits =
        record->traits & (basis == BASIS_LINE ? ~0U : TRAIT_WAITS | TRAIT_THREADS | TRAIT_STEADY);
    double size = (double)record->cpu_us;

    if (bytes > 0 && record->bytes > 0)
        size *= (double)bytes / (double)record->bytes;
    return (struct estimate){(int64_t)MIN(MAX(size, 1), MAX_SIZE_US), basis, traits,
                             bytes < 0 && record->bytes != 0};
}

struct estimate estimate_size(struct history *history, const struct keys *keys, int64_t bytes)
{
    struct record record;

    if (history_find(history, keys->line, &record))
        return estimate_from(&record, bytes, BASIS_LINE);
    if (bytes != 0 && history_find(history, kind_key(keys->options, 1), &record))
        return estimate_from(&record, bytes, bytes > 0 ? BASIS_SCALED : BASIS_PROGRAM);
    if (bytes <= 0 && history_find(history, kind_key(keys->options, 0), &record))
        return estimate_from(&record, bytes, BASIS_PROGRAM);
    if (history_find(history, kind_key(keys->program, bytes), &record))
        return estimate_from(&record, bytes, BASIS_PROGRAM);
    return (struct estimate){DEFAULT_SIZE_US, BASIS_DEFAULT, 0, false};
}

struct estimate estimate_guess(int64_t bytes)
{
    double size = ((double)bytes + START_UP_BYTES) * GUESS_US_PER_BYTE;

    if (bytes <= 0)
        return (struct estimate){.size_us = DEFAULT_SIZE_US, .basis = BASIS_DEFAULT};
    return (struct estimate){.size_us = (int64_t)MIN(size, MAX_SIZE_US), .basis = BASIS_INPUT};
}

void estimate_learn(struct history *history, const struct keys *keys, const struct record *run)
{
    history_add(history, keys->line, run, LINE_WINDOW);
    if (run->bytes < 0)
        return;
    history_add(history, kind_key(keys->options, run->bytes), run, PROGRAM_WINDOW);
    history_add(history, kind_key(keys->program, run->bytes), run, PROGRAM_WINDOW);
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
