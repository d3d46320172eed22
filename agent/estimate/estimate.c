#include "estimate/estimate.h"

#include "base/memory.h"

/* A command line follows its last runs closely. A program's mean spans many different tasks. */
#define LINE_WINDOW 2
#define PROGRAM_WINDOW 32

#define MAX_SIZE_US 1e13 /* four months; far from overflow with any number of tasks */

/* A program's runs with input files and without are kept apart, since only the former scale. */
static uint64_t kind_key(uint64_t key, int64_t bytes)
{
    return bytes > 0 ? ~key : key;
}

static struct estimate scale(const struct record *record, int64_t bytes, enum basis basis)
{
    /* Another command line's traits are only hints, which call for a closer look. */
    unsigned traits = record->traits & (basis == BASIS_LINE ? ~0U : TRAIT_WAITS | TRAIT_THREADS);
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
        return scale(&record, bytes, BASIS_LINE);
    if (bytes != 0 && history_find(history, kind_key(keys->options, 1), &record))
        return scale(&record, bytes, bytes > 0 ? BASIS_SCALED : BASIS_PROGRAM);
    if (bytes <= 0 && history_find(history, kind_key(keys->options, 0), &record))
        return scale(&record, bytes, BASIS_PROGRAM);
    if (history_find(history, kind_key(keys->program, bytes), &record))
        return scale(&record, bytes, BASIS_PROGRAM);
    return (struct estimate){DEFAULT_SIZE_US, BASIS_DEFAULT, 0, false};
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
        [BASIS_RULE] = "rule",       [BASIS_LINE] = "command line", [BASIS_SCALED] = "input size",
        [BASIS_PROGRAM] = "program", [BASIS_DEFAULT] = "default",
    };

    return names[basis];
}
