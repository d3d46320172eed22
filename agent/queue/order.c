#include "queue/order.h"

#include "base/memory.h"
#include "estimate/overrun.h"
#include "queue/tail.h"

#include <math.h>

#define FILLERS 128       /* tried at each end of the heap */
#define LIKELY_ERROR 0.25 /* of an estimate */
#define LEEWAY 2          /* the factor by which a job may outgrow what is known of it */

TAILQ_HEAD(entries, entry);

/* The sums for the jobs whose times are of one kind, timed or not. */
struct pace {
    double waiting_us;           /* as expected */
    double expected_us, took_us; /* of those that succeeded */
};

struct order {
    struct order_limits limits;
    struct entry **heap; /* those that wait, with the longest on top */
    size_t waiting, capacity, running;
    struct entries by_age, started;
    uint64_t added;
    bool closed, in_tail, oldest_first;
    struct pace pace[2];
    struct need sibling; /* of the last that succeeded */
    struct need most;    /* the longest expected time and the most memory among all that did */
    double left[];       /* for tail_pays() */
};

/* What the running jobs leave for another. */
struct room {
    int64_t cpus;
    uint64_t reserved; /* memory that they have yet to take */
    int64_t memory;    /* -1 until it is asked for */
    struct need typical;
    double longest_us;
};

bool order_precedes(const struct entry *a, const struct entry *b)
{
    if (a->expected.time_us != b->expected.time_us)
        return a->expected.time_us > b->expected.time_us;
    return a->input_bytes != b->input_bytes ? a->input_bytes > b->input_bytes
                                            : a->number < b->number;
}

static void put(struct order *order, struct entry *entry, size_t slot)
{
    order->heap[entry->slot = slot] = entry;
}

/* Puts the entry in the heap, which has a gap at `slot`. */
static void sift(struct order *order, struct entry *entry, size_t slot)
{
    struct entry **heap = order->heap;

    for (; slot > 0 && order_precedes(entry, heap[(slot - 1) / 2]); slot = (slot - 1) / 2)
        put(order, heap[(slot - 1) / 2], slot);
    for (size_t child; (child = 2 * slot + 1) < order->waiting; slot = child) {
        child += child + 1 < order->waiting && order_precedes(heap[child + 1], heap[child]);
        if (!order_precedes(heap[child], entry))
            break;
        put(order, heap[child], slot);
    }
    put(order, entry, slot);
}

struct order *order_new(const struct order_limits *limits)
{
    struct order *order = calloc(1, sizeof *order + 2 * limits->cpus * sizeof(double));

    if (order) {
        order->limits = *limits;
        TAILQ_INIT(&order->by_age);
        TAILQ_INIT(&order->started);
    }
    return order;
}

void order_free(struct order *order)
{
    if (order)
        free(order->heap);
    free(order);
}

int order_add(struct order *order, struct entry *entry)
{
    if (array_reserve(&order->heap, &order->capacity, order->waiting + 1, sizeof(void *)) < 0)
        return -ENOMEM;
    sift(order, entry, order->waiting++);
    TAILQ_INSERT_TAIL(&order->by_age, entry, link);
    entry->arrival = order->added++;
    order->pace[entry->expected.timed].waiting_us += (double)entry->expected.time_us;
    return 0;
}

int order_put_back(struct order *order, struct entry *entry)
{
    uint64_t arrival = entry->arrival;

    if (order_add(order, entry) < 0)
        return -ENOMEM;
    TAILQ_REMOVE(&order->by_age, entry, link);
    TAILQ_INSERT_HEAD(&order->by_age, entry, link);
    entry->arrival = arrival;
    order->added--;
    return 0;
}

void order_steer(struct order *order, uint32_t jobs, bool oldest_first)
{
    order->limits.jobs = jobs;
    order->oldest_first = oldest_first;
}

void order_close(struct order *order)
{
    order->closed = true;
}

/* Whether times of this kind can be turned into real ones. */
static bool has_pace(const struct order *order, bool timed)
{
    return timed || order->pace[false].expected_us > 0;
}

/* Real time over expected time. */
static double pace_of(const struct order *order, bool timed)
{
    const struct pace *pace = &order->pace[timed];

    return pace->expected_us > 0 ? pace->took_us / pace->expected_us : 1;
}

static double time_of(const struct order *order, const struct entry *entry)
{
    return (double)entry->expected.time_us * pace_of(order, entry->expected.timed);
}

static double waiting_work(const struct order *order)
{
    return order->pace[false].waiting_us * pace_of(order, false) +
           order->pace[true].waiting_us * pace_of(order, true);
}

static double left_of(const struct order *order, const struct entry *entry, int64_t now_us)
{
    if (!has_pace(order, entry->expected.timed))
        return time_of(order, entry);
    return WORK_LEFT(time_of(order, entry), (double)(now_us - entry->started_us));
}

static uint64_t memory_of(const struct entry *entry, const struct room *room)
{
    return entry->expected.width ? entry->expected.memory : room->typical.memory;
}

static uint32_t width_of(const struct order *order, const struct entry *entry,
                         const struct room *room)
{
    uint32_t width = entry->seen.width ?: entry->expected.width ?: room->typical.width;

    return order->limits.ignores_width ? 1 : MIN(MAX(width, 1), order->limits.cpus);
}

static struct room find_room(const struct order *order, int64_t now_us)
{
    struct room room = {MAX(order->limits.cpus, order->limits.jobs), 0, -1, order->sibling, 0};
    const struct entry *entry;

    if (!order->sibling.width)
        TAILQ_FOREACH(entry, &order->started, link) {
            room.typical.memory = MAX(room.typical.memory, entry->seen.memory);
            room.typical.width = MAX(room.typical.width, entry->seen.width);
        }
    TAILQ_FOREACH(entry, &order->started, link) {
        uint64_t peak = memory_of(entry, &room);

        room.cpus -= width_of(order, entry, &room);
        room.reserved += peak - MIN(peak, entry->resident);
        room.longest_us = fmax(room.longest_us, left_of(order, entry, now_us));
    }
    return room;
}

static bool fits(const struct order *order, const struct entry *entry, struct room *room)
{
    uint64_t memory = memory_of(entry, room);

    if (width_of(order, entry, room) > room->cpus)
        return false;
    if (memory < SMALL_MEMORY)
        return true;
    if (room->memory < 0) {
        uint64_t free = order->limits.free_memory(order->limits.context);

        room->memory = (int64_t)MIN(free - MIN(free, room->reserved), INT64_MAX);
    }
    return memory <= (uint64_t)room->memory;
}

/* While the first in line is held back, another may run that will be gone before those now running
 * are. So the first waits for no longer than it would for an empty host. */
static struct entry *find_filler(const struct order *order, struct room *room)
{
    struct entry *best = NULL;

    for (size_t i = 0; i < order->waiting; i++) {
        if (i == FILLERS && order->waiting - FILLERS > i)
            i = order->waiting - FILLERS;

        struct entry *entry = order->heap[i];

        if ((!best || order_precedes(entry, best)) && time_of(order, entry) <= room->longest_us &&
            fits(order, entry, room))
            best = entry;
    }
    return best;
}

/* If each running job takes `excess` of its whole time more than expected. */
static bool tail_pays_with(struct order *order, double excess, int64_t now_us)
{
    const struct entry *entry;
    size_t count = 0;

    TAILQ_FOREACH(entry, &order->started, link)
        order->left[count++] = left_of(order, entry, now_us) + excess * time_of(order, entry);
    TAILQ_FOREACH(entry, &order->by_age, link)
        order->left[count++] = time_of(order, entry);
    return tail_pays(order->left, count, order->running);
}

/* The most memory that the job may yet take, or -1 if that cannot be told. What it has taken so far
 * tells nothing, so this needs its history or the end of a sibling that was not much smaller. */
static int64_t most_growth(const struct order *order, const struct entry *entry)
{
    if (!entry->expected.width && entry->expected.time_us > LEEWAY * order->most.time_us)
        return -1;

    uint64_t peak = entry->expected.width ? entry->expected.memory : order->most.memory;

    peak = LEEWAY * MAX(MAX(peak, entry->seen.memory), SMALL_MEMORY);
    return (int64_t)(peak - MIN(entry->resident, peak));
}

/* Whether no job that would pass in its turn can fail if all run at once. */
static bool tail_is_safe(const struct order *order)
{
    const struct entries *lists[] = {&order->started, &order->by_age};
    const struct entry *entry;
    uint64_t memory = 0;

    for (size_t i = 0; i < COUNT(lists); i++)
        TAILQ_FOREACH(entry, lists[i], link) {
            int64_t growth = most_growth(order, entry);

            if (growth < 0 || entry->may_time_out)
                return false;
            memory += (uint64_t)growth;
        }
    return !order->limits.has_timeout &&
           (!order->limits.free_memory ||
            memory <= order->limits.free_memory(order->limits.context));
}

/* Only for narrow jobs: a wide one uses the CPUs that the others leave. A long job that seems about
 * to end may well not be, and would then lose more by sharing than the short ones gain. */
static bool tail_begins(struct order *order, const struct room *room, int64_t now_us)
{
    const struct entry *entry;

    if (order->limits.jobs || !order->closed || order->running != order->limits.cpus ||
        room->cpus != 0 || order->waiting > order->running)
        return false;
    TAILQ_FOREACH(entry, &order->by_age, link)
        if (width_of(order, entry, room) > 1)
            return false;
    return tail_pays_with(order, 0, now_us) && tail_pays_with(order, LIKELY_ERROR, now_us) &&
           tail_is_safe(order);
}

/* With -k, a job that starts ahead of its turn has to wait to be printed and logged, and a crash
 * meanwhile loses its work. So the longest goes ahead only once it could decide the end. */
static bool longest_can_wait(const struct order *order)
{
    double slots = order->limits.jobs ?: order->limits.cpus;

    return order->limits.keeps_order &&
           waiting_work(order) / slots > LEEWAY * LEEWAY * time_of(order, *order->heap);
}

struct entry *order_next(struct order *order, int64_t now_us)
{
    if (!order->waiting || (order->limits.jobs && order->running >= order->limits.jobs))
        return NULL;

    struct entry *oldest = TAILQ_FIRST(&order->by_age);
    bool is_due = order->oldest_first || longest_can_wait(order) ||
                  order->added - oldest->arrival > 2 * LOOK_AHEAD;
    struct entry *first = is_due ? oldest : *order->heap;

    if (!order->running)
        return first;

    struct room room = find_room(order, now_us);

    order->in_tail = order->in_tail || tail_begins(order, &room, now_us);
    if (order->in_tail)
        room.cpus += order->limits.cpus;
    if (room.cpus <= 0)
        return NULL;
    if (fits(order, first, &room))
        return first;
    return order->oldest_first ? NULL : find_filler(order, &room);
}

void order_start(struct order *order, struct entry *entry, int64_t now_us)
{
    struct entry *last = order->heap[--order->waiting];

    if (last != entry)
        sift(order, last, entry->slot);
    TAILQ_REMOVE(&order->by_age, entry, link);
    TAILQ_INSERT_TAIL(&order->started, entry, link);
    order->running++;
    order->pace[entry->expected.timed].waiting_us -= (double)entry->expected.time_us;
    entry->started_us = now_us;
}

void order_end(struct order *order, struct entry *entry, bool succeeded)
{
    struct pace *pace = &order->pace[entry->expected.timed];

    TAILQ_REMOVE(&order->started, entry, link);
    order->running--;
    if (!succeeded)
        return;
    pace->expected_us += (double)entry->expected.time_us;
    pace->took_us += (double)entry->seen.time_us;
    order->most.time_us = MAX(order->most.time_us, entry->expected.time_us);
    order->most.memory = MAX(order->most.memory, entry->seen.memory);
    order->sibling = entry->seen;
    order->sibling.width = MAX(entry->seen.width, 1);
}

size_t order_waiting(const struct order *order)
{
    return order->waiting;
}

size_t order_running(const struct order *order)
{
    return order->running;
}

int64_t order_time_left(const struct order *order, int64_t now_us)
{
    double sum = waiting_work(order), longest = order->waiting ? time_of(order, *order->heap) : 0;
    const struct entry *entry;

    if (!order->closed || !order->running)
        return -1;
    TAILQ_FOREACH(entry, &order->started, link) {
        double left = left_of(order, entry, now_us);

        if (!has_pace(order, entry->expected.timed))
            return -1;
        sum += left;
        longest = fmax(longest, left);
    }

    size_t slots = order->in_tail ? MIN(order->running, order->limits.cpus) : order->running;

    return (int64_t)fmin(fmax(longest, sum / (double)slots), 1e18);
}
