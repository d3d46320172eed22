#include "estimate/width.h"

#include "base/memory.h"
#include "base/recent.h"
#include "base/text.h"

#include <string.h>

/* In CPU time. */
#define BRIEF_PROBATION_US (2 * MILLISECOND)    /* for the likes of nproc to have counted */
#define RUNTIME_PROBATION_US (10 * MILLISECOND) /* for a runtime to have sized its helpers */
#define RULED_PROBATION_US (20 * MILLISECOND)
#define UNKNOWN_PROBATION_US SECOND
#define WORTH_LEARNING_US (10 * MILLISECOND)
#define WORKING_US (40 * MILLISECOND) /* a shorter run may have been all start-up */

#define WINDOW 4
#define CACHED 1024
#define SEED 0x7769647468U /* keeps these keys apart from those of sizes */

/* A record's cpu_us is that of a free run, and its bytes the CPU time until which that was wide,
 * plus one. The traits are stored, and must never change. */
enum {
    NARROW = 1 << 8,
    WIDE = 1 << 9,
    SUSPECT = 1 << 10, /* it grew in a lane, so it has to run free to show its width */
    THREADED = 1 << 11,
    PARENT = 1 << 12,
};

struct known {
    struct record record; /* without traits if history has none */
    bool asked, reads;
};

struct widths {
    struct recent known;
    struct known last_resort; /* without memory */
};

struct widths *widths_new(void)
{
    return calloc(1, sizeof(struct widths));
}

void widths_free(struct widths *widths)
{
    if (widths)
        recent_clear(&widths->known);
    free(widths);
}

/* An option counts with a small number, as in -T0 or --threads=1, but without any other value. */
static size_t option_length(const char *option)
{
    size_t length = strcspn(option, "=./");
    size_t digits = option[length] == '=' ? strspn(option + length + 1, "0123456789") : 0;

    return digits > 0 && digits <= 3 && !option[length + 1 + digits] ? length + 1 + digits : length;
}

static bool is_subcommand(const char *word)
{
    return !word[strspn(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_")];
}

struct width_keys width_keys(const struct command *command, uint32_t uid, bool forked)
{
    const char *name = basename(command->arguments), *script = command_script(command);
    const char *end = command->arguments + command->length, *before = "";
    uint64_t seed = SEED ^ (uint64_t)uid << 40 ^ forked;
    uint64_t kind = hash_bytes(~seed, name, strlen(name));
    bool first_operand = true;

    for (const char *word = command->arguments; (word += strlen(word) + 1) < end; before = word) {
        bool code = (!strcmp(before, "-c") || !strcmp(before, "-e")) && strpbrk(word, " (");

        if (word == script)
            kind = hash_bytes(kind, basename(word), strlen(basename(word)));
        else if (*word == '-' && !code)
            kind = hash_bytes(kind, word, option_length(word));
        else if (code || (first_operand && is_subcommand(word)))
            kind = hash_bytes(kind, word, strlen(word));
        first_operand &= *word == '-' || word == script;
    }
    return (struct width_keys){hash_bytes(seed, command->arguments, command->length), kind};
}

static struct known *look_up(struct widths *widths, struct history *history, uint64_t key)
{
    struct known *known = recent_use(&widths->known, key, sizeof *known, CACHED);

    if (!known)
        *(known = &widths->last_resort) = (struct known){0};
    if (!known->asked)
        history_find(history, key, &known->record);
    known->asked = true;
    return known;
}

static int64_t probation_of_narrow(const struct record *record, bool reads)
{
    int64_t wide_us = record->bytes - 1;

    if (wide_us > 0)
        return wide_us + wide_us / 4;
    if (record->cpu_us < WORKING_US && !reads)
        return WORKING_US;
    return record->traits & THREADED ? RUNTIME_PROBATION_US : BRIEF_PROBATION_US;
}

int64_t width_probation(struct widths *widths, struct history *history, struct width_keys keys,
                        struct signs signs)
{
    struct record line = look_up(widths, history, keys.line)->record;
    const struct known *kind = look_up(widths, history, keys.kind);
    const struct record *record = line.traits ? &line : &kind->record;

    if (record->traits & (WIDE | SUSPECT))
        return NEVER;
    if (record->traits & NARROW)
        return probation_of_narrow(record, signs.reading || kind->reads);
    if (signs.reading || kind->reads)
        return BRIEF_PROBATION_US;
    return signs.ruled ? RULED_PROBATION_US : UNKNOWN_PROBATION_US;
}

static void teach(struct widths *widths, struct history *history, uint64_t key, struct record run)
{
    look_up(widths, history, key)->record = run;
    history_add(history, key, &run, WINDOW);
}

/* Threads and children that the free runs started too are no reason for suspicion. */
static void learn_from_confined(struct widths *widths, struct history *history,
                                struct width_keys keys, const struct program_run *run)
{
    struct record suspect = {run->cpu_us, 1, SUSPECT};
    unsigned line = look_up(widths, history, keys.line)->record.traits;
    unsigned kind = look_up(widths, history, keys.kind)->record.traits;

    if (!run->grew_confined || line || kind & (THREADED | PARENT))
        return;
    teach(widths, history, keys.line, suspect);
    if (!kind)
        teach(widths, history, keys.kind, suspect);
}

void width_learn(struct widths *widths, struct history *history, struct width_keys keys,
                 const struct program_run *run)
{
    bool wide = run->launched || 2 * run->wide_us > run->cpu_us;
    struct record record = {run->cpu_us, run->wide_us + 1,
                            (wide ? WIDE : NARROW) | (run->threaded ? THREADED : 0) |
                                (run->parent ? PARENT : 0)};

    if (run->cpu_us < WORTH_LEARNING_US)
        return;
    if (run->confined && !wide) {
        learn_from_confined(widths, history, keys, run);
        return;
    }

    unsigned kind = look_up(widths, history, keys.kind)->record.traits;

    /* A line gets a record of its own only where the kind's does not tell enough. */
    if (wide || kind & (WIDE | SUSPECT) || look_up(widths, history, keys.line)->record.traits)
        teach(widths, history, keys.line, record);
    teach(widths, history, keys.kind, record);
}

void width_note_reading(struct widths *widths, struct history *history, struct width_keys keys)
{
    look_up(widths, history, keys.kind)->reads = true;
}
