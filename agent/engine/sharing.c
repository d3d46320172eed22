/* The tasks of a lane all run at one speed, so each lane has a clock that counts the work done per
 * task, and a heap of the readings at which its tasks end. */
#include "engine/sharing.h"

#include "base/memory.h"
#include "engine/speeds.h"

#include <math.h>

struct entry {
    double end;
    size_t task;
};

struct lane {
    struct entry *heap;
    size_t crowd, capacity;
    double clock;
};

struct position {
    uint32_t lane, threads;
    size_t index;
};

struct sharing {
    const struct capacity *capacity;
    struct position *position; /* by task */
    size_t tasks, threads;     /* that run */
    struct lane_speed *speed;  /* by lane, like the next three, which are for sharing_follow() */
    bool *held;
    enum spare *spare;
    uint32_t *empty;
    uint32_t machines;
    struct lane lane[];
};

struct sharing *sharing_new(const struct capacity *capacity, size_t tasks)
{
    uint32_t machines = capacity->machines;
    struct sharing *sharing = calloc(1, sizeof *sharing + (machines + 1) * sizeof *sharing->lane);

    if (!sharing)
        return NULL;
    sharing->capacity = capacity;
    sharing->machines = machines;
    sharing->position = calloc(MAX(tasks, 1), sizeof *sharing->position);
    sharing->speed = calloc(machines + 1, sizeof *sharing->speed);
    sharing->held = calloc(machines, sizeof *sharing->held);
    sharing->spare = calloc(machines, sizeof *sharing->spare);
    sharing->empty = calloc(machines, sizeof *sharing->empty);
    if (sharing->position && sharing->speed && sharing->held && sharing->spare && sharing->empty) {
        sharing->speed[machines].lent = true;
        return sharing;
    }
    sharing_free(sharing);
    return NULL;
}

void sharing_free(struct sharing *sharing)
{
    if (!sharing)
        return;
    for (uint32_t i = 0; i <= sharing->machines; i++)
        free(sharing->lane[i].heap);
    free(sharing->position);
    free(sharing->speed);
    free(sharing->held);
    free(sharing->spare);
    free(sharing->empty);
    free(sharing);
}

void sharing_lend(struct sharing *sharing, uint32_t lane, bool lent)
{
    sharing->speed[lane].lent = lent;
}

/* On a plain host it changes nothing that the engine lets go once there is a CPU for each task. */
void sharing_follow(struct sharing *sharing, const bool *held, bool whole_cores)
{
    bool plain = capacity_is_plain(sharing->capacity) && sharing->threads == sharing->tasks;
    bool holds_any = plain || (double)sharing->threads > sharing->capacity->cpus;
    struct holds holds = {sharing->held, 0, whole_cores};
    uint32_t empty = 0;

    for (uint32_t i = 0; i < sharing->machines; i++) {
        struct lane_speed *lane = &sharing->speed[i];

        sharing->held[i] = holds_any && held[i] && lane->tasks > 0;
        lane->lent = !sharing->held[i];
        holds.threads += sharing->held[i] ? (uint32_t)(lane->threads - lane->tasks) : 0;
        if (lane->tasks == 0)
            sharing->empty[empty++] = i;
    }
    if (plain)
        return;
    capacity_spare(sharing->capacity, holds, sharing->empty, empty, sharing->spare);
    for (uint32_t i = 0; i < sharing->machines; i++)
        sharing->speed[i].lent &= sharing->spare[i] == SPARE_NOT;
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

int sharing_add(struct sharing *sharing, size_t task, uint32_t lane, double work, uint32_t threads)
{
    struct lane *into = &sharing->lane[lane];

    if (RESERVE(into->heap, into->capacity, into->crowd + 1) < 0)
        return -ENOMEM;
    if (into->crowd++ == 0)
        into->clock = 0;
    sharing->position[task] = (struct position){.lane = lane, .threads = threads};
    sharing->speed[lane].tasks++;
    sharing->speed[lane].threads += threads;
    sharing->tasks++;
    sharing->threads += threads;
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

    sharing->speed[position.lane].tasks--;
    sharing->speed[position.lane].threads -= position.threads;
    sharing->tasks--;
    sharing->threads -= position.threads;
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

double sharing_next_end(struct sharing *sharing)
{
    double next = INFINITY;

    speeds_find(sharing->capacity, sharing->speed);
    for (uint32_t i = 0; i <= sharing->machines; i++) {
        const struct lane *lane = &sharing->lane[i];

        if (lane->crowd > 0)
            next = MIN(next, (lane->heap[0].end - lane->clock) / sharing->speed[i].speed);
    }
    return fmax(next, 0);
}

double sharing_run(struct sharing *sharing, double time)
{
    double used = 0;

    for (uint32_t i = 0; i <= sharing->machines; i++) {
        sharing->lane[i].clock += time * sharing->speed[i].speed;
        used += time * sharing->speed[i].speed * (double)sharing->speed[i].threads;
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
