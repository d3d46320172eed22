#include "engine/hold.h"

#include "base/memory.h"

#include <string.h>

#define NONE UINT32_MAX

struct candidate {
    uint32_t lane;
    uint32_t keeps;  /* the longest of the tasks to be held that has this lane, or NONE */
    uint32_t others; /* the large tasks in it that are not to be held */
    uint32_t flaws;  /* of its CPU, as a place for a long task */
    uint64_t cost;   /* a move for each of the others, and one if a task must be brought */
};

/* The lanes in the order of their uses: the held ones, the spare ones, and the lent ones. */
struct ranking {
    struct candidate *lane, *by_lane;
    uint32_t *others;
    uint32_t closed; /* how many are held or spare; never all */
};

int plan_init(struct plan *plan, size_t tasks, uint32_t machines)
{
    *plan =
        (struct plan){calloc(MAX(tasks, 1), sizeof *plan->lane),
                      calloc(machines, sizeof *plan->held), calloc(machines, sizeof *plan->spare)};
    return plan->lane && plan->held && plan->spare ? 0 : -ENOMEM;
}

void plan_clear(struct plan *plan)
{
    free(plan->lane);
    free(plan->held);
    free(plan->spare);
    *plan = (struct plan){0};
}

void plan_let_go(struct plan plan, uint32_t machines)
{
    memset(plan.held, 0, machines * sizeof *plan.held);
    memset(plan.spare, 0, machines * sizeof *plan.spare);
}

uint32_t plan_count(struct plan plan, uint32_t machines, enum spare why)
{
    uint32_t count = 0;

    for (uint32_t i = 0; i < machines; i++)
        count += plan.spare[i] == why;
    return count;
}

static int ranking_init(struct ranking *ranking, uint32_t machines)
{
    *ranking = (struct ranking){calloc(machines, sizeof *ranking->lane),
                                calloc(machines, sizeof *ranking->by_lane),
                                calloc(machines, sizeof *ranking->others), 0};
    return ranking->lane && ranking->by_lane && ranking->others ? 0 : -ENOMEM;
}

static void ranking_clear(struct ranking *ranking)
{
    free(ranking->lane);
    free(ranking->by_lane);
    free(ranking->others);
}

static int by_cost(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;

    if (a->flaws != b->flaws)
        return a->flaws < b->flaws ? -1 : 1;
    if (a->cost != b->cost)
        return a->cost < b->cost ? -1 : 1;
    return a->lane < b->lane ? -1 : 1;
}

static int by_use(const void *left, const void *right, void *context)
{
    const struct candidate *a = left, *b = right;
    const struct plan *plan = context;
    int order = 2 * (plan->held[b->lane] - plan->held[a->lane]) +
                (plan->spare[b->lane] != SPARE_NOT) - (plan->spare[a->lane] != SPARE_NOT);

    return order ?: by_cost(a, b);
}

static void count_tasks(const struct holding *holding, uint32_t count, struct candidate *lane)
{
    const struct ek_schedule *now = holding->now;

    for (uint32_t i = 0; i < now->machines; i++) {
        const struct seat *seat = &holding->capacity->seat[i];

        lane[i] = (struct candidate){i, NONE, 0, holding->taken[i] ? 4 : seat_flaws(seat),
                                     holding->taken[i] ? UINT32_MAX : 1};
    }
    for (size_t rank = 0; rank < MAX(holding->large, count); rank++) {
        uint32_t task = holding->longest[rank];
        struct candidate *its = &lane[now->machine[task]];

        if (rank >= count && holding->lane[task] < now->machines) {
            its->others++;
            its->cost++;
        } else if (rank < count && its->keeps == NONE) {
            its->keeps = task;
            its->cost--;
        }
    }
}

/* Holds the first `count` lanes; for whole cores, it passes over the siblings of held ones while
 * there are others. */
static void pick_held(const struct holding *holding, uint32_t count, const struct candidate *lane,
                      bool *held)
{
    memset(held, 0, holding->now->machines * sizeof *held);
    for (int choosy = holding->whole_cores; choosy >= 0; choosy--) {
        for (uint32_t i = 0; count > 0 && i < holding->now->machines; i++) {
            bool fits = !held[lane[i].lane];

            for_each_sibling(other, holding->capacity, lane[i].lane)
                fits &= !(choosy && held[other]);
            held[lane[i].lane] |= fits;
            count -= fits;
        }
    }
}

/* Chooses the held and the spare lanes for `count` long tasks, and returns what that costs. */
static uint64_t rank_lanes(const struct holding *holding, uint32_t count, struct ranking *ranking,
                           struct plan plan)
{
    uint32_t machines = holding->now->machines, others = 0;
    struct holds holds = {plan.held, 0, holding->whole_cores};
    struct candidate *lane = ranking->lane;
    uint64_t moves = 0;

    count_tasks(holding, count, ranking->by_lane);
    for (uint32_t i = 0; i < machines; i++) {
        lane[i] = ranking->by_lane[i];
        if (holding->whole_cores)
            for_each_sibling(other, holding->capacity, i)
                lane[i].cost += ranking->by_lane[other].others;
    }
    qsort(lane, machines, sizeof *lane, by_cost);
    pick_held(holding, count, lane, plan.held);
    for (uint32_t i = 0; i < machines; i++)
        if (!plan.held[lane[i].lane])
            ranking->others[others++] = lane[i].lane;
    for (uint32_t rank = 0; rank < count; rank++)
        holds.threads += holding->threads[holding->longest[rank]] - 1;
    capacity_spare(holding->capacity, holds, ranking->others, others, plan.spare);
    qsort_r(lane, machines, sizeof *lane, by_use, &plan);
    ranking->closed = machines - plan_count(plan, machines, SPARE_NOT) + count;
    for (uint32_t i = 0; i < ranking->closed; i++)
        moves += i < count ? ranking->by_lane[lane[i].lane].cost : lane[i].others;
    return moves;
}

int hold_most(const struct holding *holding)
{
    const struct ek_schedule *now = holding->now;
    uint32_t low = 0, high = MIN((uint32_t)MIN(now->machines, now->tasks) - 1, holding->eligible);
    struct ranking ranking;
    struct plan plan = {0};
    int r = ranking_init(&ranking, now->machines) ?: plan_init(&plan, 0, now->machines);

    while (r == 0 && low < high) {
        uint32_t middle = (low + high + 1) / 2;

        if (rank_lanes(holding, middle, &ranking, plan) <= holding->budget)
            low = middle;
        else
            high = middle - 1;
    }
    ranking_clear(&ranking);
    plan_clear(&plan);
    return r ?: (int)low;
}

/* Gives each long task one of the first `count` lanes. */
static void place_long(const struct holding *holding, uint32_t count, const struct candidate *lane,
                       struct plan plan)
{
    const struct candidate *vacant = lane;

    for (uint32_t rank = 0; rank < count; rank++)
        plan.lane[holding->longest[rank]] = NONE;
    for (uint32_t i = 0; i < count; i++)
        if (lane[i].keeps != NONE)
            plan.lane[lane[i].keeps] = lane[i].lane;
    for (uint32_t rank = 0; rank < count; rank++) {
        if (plan.lane[holding->longest[rank]] != NONE)
            continue;
        while (vacant->keeps != NONE)
            vacant++;
        plan.lane[holding->longest[rank]] = vacant++->lane;
    }
}

/* The lent lanes all have the same CPUs, so it does not matter which of them takes a large task
 * that has to make way. They take turns, which keeps each cheap to clear. */
static void place_others(const struct holding *holding, uint32_t count,
                         const struct ranking *ranking, struct plan plan)
{
    uint32_t machines = holding->now->machines, turn = 0;

    for (size_t rank = count; rank < holding->now->tasks; rank++) {
        uint32_t task = holding->longest[rank];
        uint32_t lane = rank < holding->large ? holding->lane[task] : machines;

        if (lane < machines && (plan.held[lane] || plan.spare[lane]))
            lane = ranking->lane[ranking->closed + turn++ % (machines - ranking->closed)].lane;
        plan.lane[task] = lane;
    }
}

int hold_longest(const struct holding *holding, uint32_t count, struct plan plan)
{
    struct ranking ranking;
    int r = ranking_init(&ranking, holding->now->machines);

    if (r == 0 && rank_lanes(holding, count, &ranking, plan) <= holding->budget) {
        place_long(holding, count, ranking.lane, plan);
        place_others(holding, count, &ranking, plan);
        r = 1;
    }
    ranking_clear(&ranking);
    return r;
}

bool hold_one_more(const struct holding *holding, uint32_t rank, struct plan plan)
{
    const struct ek_schedule *now = holding->now;
    uint32_t least = plan.lane[holding->longest[0]];
    int64_t load[CPUS_MAX];
    uint64_t moves = 0;

    memset(load, 0, now->machines * sizeof *load);
    for (uint32_t i = 0; i < rank; i++)
        load[plan.lane[holding->longest[i]]] += now->size[holding->longest[i]];
    for (uint32_t lane = 0; lane < now->machines; lane++)
        least = plan.held[lane] && load[lane] < load[least] ? lane : least;
    plan.lane[holding->longest[rank]] = least;
    for (size_t i = 0; i < now->tasks; i++)
        moves += plan.lane[i] < now->machines && plan.lane[i] != now->machine[i];
    return moves <= holding->budget;
}
