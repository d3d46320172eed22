/* Refinement: chooses the tasks that may move, and runs the stages of the search over them. */
#include "schedule.h"
#include "search.h"
#include "tree.h"

#include <errno.h>
#include <string.h>

/* A crowded machine offers only its largest tasks, as those shift the most load per move. */
enum {
    MIN_QUOTA = 64,     /* tasks per machine */
    MAX_MOVABLE = 65536 /* tasks in all, unless MIN_QUOTA gives more */
};

static size_t quota_per_machine(const struct ek_schedule *now, uint64_t budget)
{
    size_t quota = MAX_MOVABLE / now->machines < budget ? MAX_MOVABLE / now->machines : budget;

    if (now->tasks <= (size_t)MIN_QUOTA * now->machines)
        return now->tasks;
    return quota > MIN_QUOTA ? quota : MIN_QUOTA;
}

/* Fills movable[] with the `quota` largest tasks of each machine, and those that the fall-back
 * moves. Returns their number. */
static size_t choose_largest(const struct ek_schedule *now, const uint32_t *fallback, size_t quota,
                             struct task *movable, struct arena *arena)
{
    struct heap *heaps = TAKE(arena, now->machines, struct heap);
    struct task *room = TAKE(arena, now->machines * quota, struct task);
    size_t count = 0;

    if (arena->failed)
        return 0;
    for (uint32_t j = 0; j < now->machines; j++)
        heaps[j].task = room + j * quota;
    for (uint32_t id = 0; id < now->tasks; id++) {
        struct task task = {now->size[id], id, now->machine[id]};
        struct heap *heap = &heaps[task.machine];

        if (fallback[id] != task.machine) {
            movable[count++] = task;
        } else if (heap->count < quota) {
            ek_heap_push(heap, task);
        } else if (task.size > heap->task[0].size) {
            ek_heap_pop(heap);
            ek_heap_push(heap, task);
        }
    }
    for (uint32_t j = 0; j < now->machines; j++) {
        memcpy(movable + count, heaps[j].task, heaps[j].count * sizeof *movable);
        count += heaps[j].count;
    }
    return count;
}

/* Sets search->task, and takes those tasks out of load[], which becomes search->fixed. */
static int choose_movable(struct search *search, const struct ek_schedule *now,
                          const uint32_t *fallback, size_t fallback_moves, int64_t *load)
{
    size_t quota = quota_per_machine(now, (uint64_t)search->budget);
    size_t count = now->machines * quota + fallback_moves;
    struct task *movable, *spare;

    if (count > now->tasks)
        count = now->tasks;
    movable = TAKE(search->arena, count, struct task);
    spare = TAKE(search->arena, count, struct task);
    if (search->arena->failed)
        return -ENOMEM;
    if (count < now->tasks) {
        count = choose_largest(now, fallback, quota, movable, search->arena);
    } else {
        for (uint32_t id = 0; id < count; id++)
            movable[id] = (struct task){now->size[id], id, now->machine[id]};
    }
    ek_tasks_sort(movable, spare, count);
    for (size_t i = 0; i < count; i++)
        load[movable[i].machine] -= movable[i].size;
    search->task = movable;
    search->tasks = (uint32_t)count;
    search->fixed = load;
    ek_search_init(search);
    return search->arena->failed ? -ENOMEM : 0;
}

/* A safety net for the rare batch on which the search loses to plain LPT. */
static int offer_lpt(struct search *search)
{
    struct tree load;

    ek_tree_init(&load, search->arena, 0, search->machines, search->fixed);
    if (search->arena->failed)
        return -ENOMEM;
    for (uint32_t i = 0; i < search->tasks; i++)
        search->at[i] = tree_assign(&load, search->task[i].size);
    ek_search_reset(search, search->at);
    ek_search_offer(search);
    return 0;
}

static int run_stages(struct search *search, const uint32_t *fallback)
{
    int result = 0;

    for (uint32_t i = 0; i < search->tasks; i++)
        search->at[i] = fallback[search->task[i].id];
    ek_search_reset(search, search->at);
    ek_search_offer(search);
    ek_search_reset(search, NULL);
    if (!close_enough(ek_search_offer(search), search->bound))
        result = ek_repack(search);
    if (result == 0 && !close_enough(search->best.makespan, search->bound))
        result = ek_exchange(search);
    if (result == 0 && !close_enough(search->best.makespan, search->bound))
        result = offer_lpt(search);
    if (result == 0 && search->best.moves > 0)
        result = ek_send_home(search);
    return result;
}

int ek_refine(const struct ek_schedule *now, uint64_t budget, uint32_t *plan)
{
    SCRATCH(scratch);
    struct search search = {.arena = &scratch, .machines = now->machines};
    int64_t total, makespan, *load;
    size_t fallback_moves = 0;
    int result = ek_schedule_total(now, &total);

    if (result == 0)
        result = ek_schedule_loads(now, now->machine, &scratch, &load, &makespan);
    if (result != 0)
        return result;
    for (size_t i = 0; i < now->tasks; i++) {
        if (plan[i] >= now->machines)
            return -EINVAL;
        fallback_moves += plan[i] != now->machine[i];
    }
    search.budget = (int64_t)(budget < now->tasks ? budget : now->tasks);
    if (search.budget > 0) {
        result = choose_movable(&search, now, plan, fallback_moves, load);
        if (result < 0)
            return result;
        ek_search_raise_bound(
            &search, ek_bound_from_largest(search.task, search.tasks, now->machines, total));
        result = run_stages(&search, plan);
        if (result < 0)
            return result;
    }
    for (size_t i = 0; i < now->tasks; i++)
        plan[i] = now->machine[i];
    for (uint32_t i = 0; i < search.tasks; i++)
        plan[search.task[i].id] = search.best.at[i];
    return 0;
}
