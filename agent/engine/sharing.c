/* The tasks of a lane all run at one speed, so each lane has a clock that counts the work done per
 * task, and a heap of the readings at which its tasks end. */
#include "engine/sharing.h"

#include "base/memory.h"

#include <math.h>

struct entry {
    double end;
    size_t task;
};

struct lane {
    struct entry *heap;
    size_t crowd, capacity;
    double clock, speed;
    bool lent;
};

struct position {
    uint32_t lane;
    size_t index;
};

struct sharing {
    struct position *position; /* by task */
    uint32_t machines;
    struct lane lane[];
};

struct sharing *sharing_new(uint32_t machines, size_t tasks)
{
    struct sharing *sharing = calloc(1, sizeof *sharing + machines * sizeof *sharing->lane);

    if (!sharing)
        return NULL;
    sharing->machines = machines;
    sharing->position = calloc(MAX(tasks, 1), sizeof *sharing->position);
    if (sharing->position)
        return sharing;
    free(sharing);
    return NULL;
}

void sharing_free(struct sharing *sharing)
{
    if (!sharing)
        return;
    for (uint32_t i = 0; i < sharing->machines; i++)
        free(sharing->lane[i].heap);
    free(sharing->position);
    free(sharing);
}

void sharing_lend(struct sharing *sharing, uint32_t lane, bool lent)
{
    sharing->lane[lane].lent = lent;
}

static void store(struct sharing *sharing, struct lane *lane, size_t index, struct entry entry)
{
    lane->heap[index] = entry;
    sharing->position[entry.task].index = index;
}

/* Fills the hole at `index`, moving it up or down to where the entry belongs. */
static void sift(struct sharing *sharing, struct lane *lane, size_t index, struct entry entry)
{
    for (; index > 0 && lane->heap[(index - 1) / 2].end > entry.end; index = (index - 1) / 2)
        store(sharing, lane, index, lane->heap[(index - 1) / 2]);
    for (size_t child; (child = 2 * index + 1) < lane->crowd; index = child) {
        child += child + 1 < lane->crowd && lane->heap[child + 1].end < lane->heap[child].end;
        if (lane->heap[child].end >= entry.end)
            break;
        store(sharing, lane, index, lane->heap[child]);
    }
    store(sharing, lane, index, entry);
}

int sharing_add(struct sharing *sharing, size_t task, uint32_t lane, double work)
{
    struct lane *into = &sharing->lane[lane];

    if (RESERVE(into->heap, into->capacity, into->crowd + 1) < 0)
        return -ENOMEM;
    if (into->crowd++ == 0)
        into->clock = 0;
    sharing->position[task].lane = lane;
    sift(sharing, into, into->crowd - 1, (struct entry){into->clock + work, task});
    return 0;
}

double sharing_left(const struct sharing *sharing, size_t task)
{
    const struct lane *lane = &sharing->lane[sharing->position[task].lane];

    return fmax(lane->heap[sharing->position[task].index].end - lane->clock, 0);
}

double sharing_remove(struct sharing *sharing, size_t task)
{
    struct position position = sharing->position[task];
    struct lane *lane = &sharing->lane[position.lane];
    double left = sharing_left(sharing, task);

    if (position.index < --lane->crowd)
        sift(sharing, lane, position.index, lane->heap[lane->crowd]);
    return left;
}

size_t sharing_crowd(const struct sharing *sharing, uint32_t lane)
{
    return sharing->lane[lane].crowd;
}

size_t sharing_task(const struct sharing *sharing, uint32_t lane, size_t index)
{
    return sharing->lane[lane].heap[index].task;
}

/* The speed of the tasks that use the lent CPUs: those of the lent lanes, and those of every lane
 * that would be slower alone. Each round leaves out the lanes that are faster alone. */
static double lent_speed(const struct sharing *sharing)
{
    for (double speed = INFINITY;;) {
        size_t cpus = 0, tasks = 0;

        for (const struct lane *lane = sharing->lane; lane < sharing->lane + sharing->machines;
             lane++) {
            if (lane->lent || (lane->crowd > 0 && (double)lane->crowd * speed >= 1 - 1e-9)) {
                cpus++;
                tasks += lane->crowd;
            }
        }
        if (tasks == 0 || (double)cpus / (double)tasks >= speed)
            return fmin(speed, 1);
        speed = (double)cpus / (double)tasks;
    }
}

double sharing_next_end(struct sharing *sharing)
{
    double shared = lent_speed(sharing), next = INFINITY;

    for (struct lane *lane = sharing->lane; lane < sharing->lane + sharing->machines; lane++) {
        if (lane->crowd == 0)
            continue;
        lane->speed = lane->lent ? shared : MAX(shared, 1 / (double)lane->crowd);
        next = MIN(next, (lane->heap[0].end - lane->clock) / lane->speed);
    }
    return fmax(next, 0);
}

double sharing_run(struct sharing *sharing, double time)
{
    double used = 0;

    for (struct lane *lane = sharing->lane; lane < sharing->lane + sharing->machines; lane++) {
        lane->clock += time * lane->speed;
        used += time * lane->speed * (double)lane->crowd;
    }
    return used;
}

bool sharing_reap(struct sharing *sharing, uint32_t lane, size_t *task)
{
    const struct lane *from = &sharing->lane[lane];

    /* The margin is for rounding, which must not leave a rest too small to run off. */
    if (from->crowd == 0 || from->heap[0].end > from->clock * (1 + 1e-14) + 1e-6)
        return false;
    *task = from->heap[0].task;
    sharing_remove(sharing, *task);
    return true;
}
