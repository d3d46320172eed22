#include "engine/hold.h"

#include "base/memory.h"

#include <string.h>

#define NONE UINT32_MAX

struct candidate {
    uint32_t lane;
    uint32_t keeps; /* the longest of the long tasks that it has, or NONE */
    uint64_t cost;  /* a move for each short task, and one if a long task must be brought */
};

static int by_cost(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;

    if (a->cost != b->cost)
        return a->cost < b->cost ? -1 : 1;
    return a->lane < b->lane ? -1 : 1;
}

/* Sorts the lanes by what it costs to hold them, and returns the cost of the first `count`. */
static uint64_t rank_lanes(const struct holding *holding, uint32_t count, struct candidate *lane)
{
    const struct ek_schedule *now = holding->now;
    uint64_t moves = 0;

    for (uint32_t i = 0; i < now->machines; i++)
        lane[i] = (struct candidate){i, NONE, holding->taken[i] ? UINT32_MAX : 1};
    for (size_t rank = 0; rank < now->tasks; rank++) {
        struct candidate *its = &lane[now->machine[holding->longest[rank]]];

        if (rank >= count) {
            its->cost++;
        } else if (its->keeps == NONE) {
            its->keeps = holding->longest[rank];
            its->cost--;
        }
    }
    qsort(lane, now->machines, sizeof *lane, by_cost);
    for (uint32_t i = 0; i < count; i++)
        moves += lane[i].cost;
    return moves;
}

int hold_most(const struct holding *holding)
{
    struct candidate *lane = calloc(holding->now->machines, sizeof *lane);
    uint32_t low = 0, high = holding->now->machines - 1;

    if (!lane)
        return -ENOMEM;
    while (low < high) {
        uint32_t middle = (low + high + 1) / 2;

        if (rank_lanes(holding, middle, lane) <= holding->moves.budget)
            low = middle;
        else
            high = middle - 1;
    }
    free(lane);
    return (int)low;
}

/* Gives each long task one of the first `count` lanes. */
static void place_long(const struct holding *holding, uint32_t count, const struct candidate *lane,
                       struct plan plan)
{
    const struct candidate *vacant = lane;

    for (uint32_t rank = 0; rank < count; rank++)
        plan.lane[holding->longest[rank]] = NONE;
    memset(plan.held, 0, holding->now->machines * sizeof *plan.held);
    for (uint32_t i = 0; i < count; i++) {
        plan.held[lane[i].lane] = true;
        if (lane[i].keeps != NONE)
            plan.lane[lane[i].keeps] = lane[i].lane;
    }
    for (uint32_t rank = 0; rank < count; rank++) {
        if (plan.lane[holding->longest[rank]] != NONE)
            continue;
        while (vacant->keeps != NONE)
            vacant++;
        plan.lane[holding->longest[rank]] = vacant++->lane;
    }
}

/* The short tasks on the lanes that are not held, which count from 0 here. */
struct rest {
    struct ek_schedule schedule;
    int64_t *size, *load;
    uint32_t *machine, *refined;
    uint32_t *index; /* by lane */
};

/* Those from held lanes go, longest first, to the least loaded lane. */
static void gather_short(const struct holding *holding, const uint32_t *task, const bool *held,
                         struct rest *rest)
{
    const struct ek_schedule *now = holding->now;

    for (size_t i = 0; i < rest->schedule.tasks; i++) {
        uint32_t lane = now->machine[task[i]];

        rest->size[i] = now->size[task[i]];
        rest->machine[i] = held[lane] ? NONE : rest->index[lane];
        if (!held[lane])
            rest->load[rest->machine[i]] += rest->size[i];
    }
    for (size_t i = 0; i < rest->schedule.tasks; i++) {
        uint32_t least = 0;

        if (rest->machine[i] != NONE)
            continue;
        for (uint32_t j = 1; j < rest->schedule.machines; j++)
            least = rest->load[j] < rest->load[least] ? j : least;
        rest->machine[i] = least;
        rest->load[least] += rest->size[i];
    }
    memcpy(rest->refined, rest->machine, rest->schedule.tasks * sizeof *rest->refined);
}

static int place_short(const struct holding *holding, uint32_t count, const struct candidate *lane,
                       struct moves moves, struct plan plan)
{
    size_t tasks = holding->now->tasks - count;
    uint32_t machines = holding->now->machines - count;
    struct rest rest = {.size = calloc(tasks, sizeof *rest.size),
                        .load = calloc(machines, sizeof *rest.load),
                        .machine = calloc(tasks, sizeof *rest.machine),
                        .refined = calloc(tasks, sizeof *rest.refined),
                        .index = calloc(count + machines, sizeof *rest.index)};
    int r = -ENOMEM;

    rest.schedule = (struct ek_schedule){machines, tasks, rest.size, rest.machine};
    if (rest.size && rest.load && rest.machine && rest.refined && rest.index) {
        for (uint32_t i = 0; i < machines; i++)
            rest.index[lane[count + i].lane] = i;
        gather_short(holding, holding->longest + count, plan.held, &rest);
        r = refine_sparingly(&rest.schedule, moves, rest.refined);
    }
    for (size_t i = 0; r == 0 && i < tasks; i++)
        plan.lane[holding->longest[count + i]] = lane[count + rest.refined[i]].lane;
    free(rest.size);
    free(rest.load);
    free(rest.machine);
    free(rest.refined);
    free(rest.index);
    return r;
}

int hold_longest(const struct holding *holding, uint32_t count, struct plan plan)
{
    if (count >= holding->now->machines || count >= holding->now->tasks)
        return -EINVAL;

    struct candidate *lane = calloc(holding->now->machines, sizeof *lane);

    if (!lane)
        return -ENOMEM;

    uint64_t spent = rank_lanes(holding, count, lane);
    struct moves left = {holding->moves.budget - MIN(spent, holding->moves.budget), 0};

    place_long(holding, count, lane, plan);

    int r = place_short(holding, count, lane, left, plan);

    free(lane);
    return r;
}
