/* Everything here is stored, and must never change. */
#include "history/rows.h"

#include "base/memory.h"

enum size_flags {
    OF_LAUNCHER = 1 << 3,
    SHARE_UNIT = 1 << 16, /* of a byte */
    MIXED = 1 << 25,
    DOUBTED = 1 << 26,
    MIXED_PACE = 1 << 29,
};

bool size_row_find(const struct history *history, uint64_t key, struct size_row *row)
{
    const struct record *record = history_find(history, key);

    if (record)
        *row = (struct size_row){.time_us = record->first,
                                 .input_bytes = record->second,
                                 .share = (uint8_t)(record->flags / SHARE_UNIT),
                                 .whole_job = record->flags & FLAG_WHOLE_JOB,
                                 .of_launcher = record->flags & OF_LAUNCHER,
                                 .failed = record->flags & FLAG_FAILED,
                                 .doubted = record->flags & DOUBTED,
                                 .mixed = record->flags & MIXED,
                                 .mixed_pace = record->flags & MIXED_PACE};
    return record;
}

void size_row_add(struct history *history, uint64_t key, const struct size_row *run, int window)
{
    int flags = run->share * SHARE_UNIT | run->whole_job * FLAG_WHOLE_JOB |
                run->of_launcher * OF_LAUNCHER | run->failed * FLAG_FAILED |
                run->doubted * DOUBTED | run->mixed * MIXED | run->mixed_pace * MIXED_PACE;

    history_add(history, key, (struct record){run->time_us, run->input_bytes, (unsigned)flags},
                window);
}

/* An error is kept in millionths, plus 2. Less than that is for one that is untested. */
static double error_from(int64_t stored)
{
    return stored >= 2 ? (double)(stored - 2) / 1e6 : -1;
}

static int64_t error_to(double error, int64_t untested)
{
    return error < 0 ? untested : 2 + (int64_t)(error * 1e6);
}

bool error_row_find(const struct history *history, uint64_t key, struct error_row *row)
{
    const struct record *record = history_find(history, key);

    *row = record ? (struct error_row){error_from(record->first), error_from(record->second)}
                  : (struct error_row){-1, -1};
    return record;
}

/* The flag has the first test replace the mark of an untested row, and not be averaged with it. */
void error_row_add(struct history *history, uint64_t key, struct error_row run)
{
    history_add(history, key,
                (struct record){error_to(run.as_is, 1), error_to(run.scaled, -1),
                                run.as_is < 0 ? 0 : FLAG_WHOLE_JOB},
                PROGRAM_WINDOW);
}

enum width_flags {
    NARROW = 1 << 8,
    WIDE = 1 << 9,
    SUSPECT = 1 << 10,
    THREADED = 1 << 11,
    PARENT = 1 << 12,
};

static const unsigned verdict_flag[] = {
    [WIDTH_NARROW] = NARROW, [WIDTH_WIDE] = WIDE, [WIDTH_SUSPECT] = SUSPECT};

struct width_row width_row_find(const struct history *history, uint64_t key)
{
    const struct record *record = history_find(history, key);

    for (enum width_verdict verdict = WIDTH_SUSPECT; record && verdict != WIDTH_UNKNOWN; verdict--)
        if (record->flags & verdict_flag[verdict])
            return (struct width_row){verdict, record->first, MAX(record->second - 1, 0),
                                      record->flags & THREADED, record->flags & PARENT};
    return (struct width_row){0};
}

void width_row_add(struct history *history, uint64_t key, const struct width_row *run)
{
    unsigned flags =
        verdict_flag[run->verdict] | (run->threaded ? THREADED : 0) | (run->parent ? PARENT : 0);

    history_add(history, key, (struct record){run->cpu_us, run->wide_us + 1, flags}, LINE_WINDOW);
}

struct foresight launcher_row_find(const struct history *history, uint64_t key)
{
    const struct record *record = history_find(history, key);

    if (!record || record->flags > LONG_WAITS_FOR_LAUNCHER)
        return (struct foresight){0};
    return (struct foresight){record->flags, (uint64_t)MAX(record->second - 1, 0),
                              (uint64_t)MAX(record->first - 1, 0)};
}

void launcher_row_add(struct history *history, uint64_t key, struct foresight run)
{
    history_add(history, key,
                (struct record){(int64_t)run.until + 1, (int64_t)run.from + 1, run.wait}, 1);
}

bool footprint_row_find(const struct history *history, uint64_t key, struct footprint_row *row)
{
    const struct record *record = history_find(history, ~key);

    if (record)
        *row = (struct footprint_row){MAX(record->second, 0), (unsigned)record->first};
    return record;
}

void footprint_row_add(struct history *history, uint64_t key, struct footprint_row run, int window)
{
    history_add(history, ~key, (struct record){run.width, run.peak_bytes, 0}, window);
}

bool item_row_find(const struct history *history, uint64_t key, struct size_row *size,
                   struct footprint_row *footprint)
{
    const struct record *time = history_find(history, key);
    const struct record *memory = time ? history_find(history, ~key) : NULL;

    if (!time)
        return false;
    *size = (struct size_row){.time_us = time->first, .input_bytes = time->second};
    *footprint =
        (struct footprint_row){memory ? MAX(memory->second, 0) : 0, time->flags & 0xffffffU};
    return true;
}
