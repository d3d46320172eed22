#include "shard/shard.h"

#include "base/memory.h"
#include "base/say.h"
#include "base/text.h"
#include "shard/split.h"
#include "shard/timings.h"

#include <endian.h>
#include <evenkeel.h>
#include <inttypes.h>
#include <string.h>

#define LEAST_US MILLISECOND /* no job starts for less, so the briefest are spread too */

struct shard {
    struct source source, *whole;
    struct items items; /* in the end, this shard's as they were listed */
    size_t next;
    size_t listed, timed; /* of all shards */
    int64_t own_us;
    uint64_t digest;
};

static int next(struct source *source, struct item_text *text, struct error *error)
{
    struct shard *shard = (struct shard *)source;

    (void)error;
    if (shard->next == shard->items.count)
        return 0;

    const struct listed *item = &shard->items.item[shard->next++];

    *text = items_text(&shard->items, item);
    source->last =
        (struct item_facts){item->number, shard->timed ? item->time_us : 0, item->is_timed};
    return 1;
}

static int prepare(struct source *source, struct item_text item, uint64_t number, uint32_t slot,
                   struct recipe *recipe)
{
    struct source *whole = ((struct shard *)source)->whole;

    return whole->prepare(whole, item, number, slot, recipe);
}

static void close_shard(struct source *source)
{
    struct shard *shard = (struct shard *)source;

    shard->whole->close(shard->whole);
    items_clear(&shard->items);
    free(shard);
}

/* An item without a time gets the median of the others. `time` has room for all. */
static void complete_times(struct shard *shard, int64_t *time)
{
    struct listed *first = shard->items.item, *end = first + shard->items.count;

    for (const struct listed *item = first; item < end; item++)
        if (item->is_timed)
            time[shard->timed++] = item->time_us;
    if (shard->timed < shard->listed)
        qsort(time, shard->timed, sizeof *time, split_by_time);
    for (struct listed *item = first; item < end; item++) {
        int64_t us = item->is_timed ? item->time_us : time[shard->timed / 2];

        item->time_us = MIN(MAX(us, LEAST_US), EK_MAX_TOTAL / (int64_t)shard->listed);
    }
}

/* Only items with the same bytes are equal, so the input's order leaves no trace. */
static int by_rank(const void *a, const void *b, void *items)
{
    const struct listed *x = a, *y = b;

    if (x->time_us != y->time_us)
        return x->time_us > y->time_us ? -1 : 1;
    if (x->key != y->key)
        return x->key < y->key ? -1 : 1;
    if (x->length != y->length)
        return x->length < y->length ? -1 : 1;
    return memcmp(items_text(items, x).text, items_text(items, y).text, x->length)
               ?: (x->number > y->number) - (x->number < y->number);
}

static int by_number(const void *a, const void *b)
{
    const struct listed *x = a, *y = b;

    return (x->number > y->number) - (x->number < y->number);
}

static int keep_own(struct shard *shard, struct place place, int64_t *time, uint32_t *owner)
{
    struct items *items = &shard->items;
    struct listed *item = items->item;

    for (size_t i = 0; i < items->count; i++)
        item[i].key = hash_bytes(0, items_text(items, &item[i]).text, item[i].length);
    qsort_r(item, items->count, sizeof *item, by_rank, items);
    for (size_t i = 0; i < items->count; i++)
        time[i] = item[i].time_us;
    if (split_evenly(time, items->count, place.count, owner) < 0)
        return -ENOMEM;
    items->count = 0;
    shard->digest = place.count;
    for (size_t i = 0; i < shard->listed; i++) {
        uint64_t row[] = {htole64(item[i].key), htole64(owner[i])};

        shard->digest = hash_bytes(shard->digest, row, sizeof row);
        if (owner[i] == place.index) {
            shard->own_us += time[i];
            item[items->count++] = item[i];
        }
    }
    qsort(item, items->count, sizeof *item, by_number);
    return 0;
}

static int split(struct shard *shard, struct place place, struct error *error)
{
    int64_t *time = calloc(shard->listed, sizeof *time);
    uint32_t *owner = calloc(shard->listed, sizeof *owner);
    int r = time && owner ? 0 : -ENOMEM;

    if (r == 0)
        complete_times(shard, time);
    if (r == 0 && place.count > 0)
        r = keep_own(shard, place, time, owner);
    free(time);
    free(owner);
    return r < 0 ? fail(error, -r, "cannot split the items: %m; raise the limit on memory") : 0;
}

static void sum_up(const struct shard *shard, const struct shard_settings *settings)
{
    char basis[128] = "split by count";

    if (shard->timed)
        snprintf(basis, sizeof basis, "%s of work; timings for %zu", DURATION(shard->own_us),
                 shard->timed);
    if (settings->place.count > 0)
        say(LOG_NOTICE, "shard %" PRIu32 "/%" PRIu32 ": %zu of %zu item%s, %s; digest %08" PRIx64,
            settings->place.index + 1, settings->place.count, shard->items.count,
            COUNTED(shard->listed, "s"), basis, shard->digest >> 32);
    else
        say(LOG_NOTICE, "timings for %zu of %zu item%s", shard->timed, COUNTED(shard->listed, "s"));
    if (settings->timings_count > 0 && 2 * shard->timed < shard->listed)
        say(LOG_WARNING,
            "the timings match only %zu of %zu item%s; unless this is a first run, check that they "
            "name the items as the input does",
            shard->timed, COUNTED(shard->listed, "s"));
}

int shard_open(const struct shard_settings *settings, const char *own_log, struct source **source,
               struct error *error)
{
    struct shard *shard = malloc(sizeof *shard);
    struct source *whole = *source;

    if (!shard)
        return fail(error, ENOMEM, "cannot start the queue: %m; raise the limit on memory");
    *shard = (struct shard){.source = *whole, whole};
    shard->source.next = next;
    shard->source.prepare = prepare;
    shard->source.close = close_shard;
    *source = &shard->source;

    int r = items_read(&shard->items, whole, error);

    shard->source.input = NULL;
    if (r == 0 && settings->timings_count > 0)
        r = timings_apply(settings->timings, settings->timings_count,
                          settings->place.count > 0 ? own_log : NULL, whole, &shard->items, error);
    if (r == 0 && (shard->listed = shard->items.count) > 0)
        r = split(shard, settings->place, error);
    if (r == 0)
        sum_up(shard, settings);
    return r;
}
