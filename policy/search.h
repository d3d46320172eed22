/* The state that the stages of refinement work on: the tasks that may move, and where they are.
 *
 * Tasks are numbered by rank, largest first. A task's home is where it was before the boundary,
 * so a move is a task away from home.
 */
#ifndef EVENKEEL_SEARCH_H
#define EVENKEEL_SEARCH_H

#include "tasks.h"

#define NONE UINT32_MAX

struct search {
    struct arena *arena;
    uint32_t machines, tasks;
    const struct task *task; /* .machine is the home */
    const int64_t *fixed;    /* each machine's load of tasks that are left out of the search */
    int64_t budget;

    int64_t grain; /* every load is a multiple of it */
    int64_t bound; /* no plan of this search has a smaller makespan */

    /* The plan being worked on. Each machine has a linked list of its tasks. */
    uint32_t *at, *next, *previous, *first;
    int64_t *load;
    int64_t moves;

    struct {
        uint32_t *at;
        int64_t makespan, moves;
    } best;
};

/* Sets up the fields from `grain` on, given those before. The caller checks the arena. */
void ek_search_init(struct search *search);

void ek_search_raise_bound(struct search *search, int64_t bound);

/* Starts again from a plan, or with every task at home if it is NULL. The lists are by rank. */
void ek_search_reset(struct search *search, const uint32_t *at);

/* Remembers the plan if it is within the budget and beats the best. Returns its makespan. */
int64_t ek_search_offer(struct search *search);

/* The three stages. Each may improve search->best, and returns 0 or -ENOMEM. */
int ek_repack(struct search *search);
int ek_exchange(struct search *search);
int ek_send_home(struct search *search);

/* The last 1/8192 of the makespan is below the error of any estimate, and not worth a move. */
static inline bool close_enough(int64_t makespan, int64_t bound)
{
    return makespan - bound <= bound >> 13;
}

static inline void search_attach(struct search *search, uint32_t task, uint32_t machine)
{
    uint32_t head = search->first[machine];

    search->next[task] = head;
    search->previous[task] = NONE;
    if (head != NONE)
        search->previous[head] = task;
    search->first[machine] = task;
    search->at[task] = machine;
    search->load[machine] += search->task[task].size;
    search->moves -= machine == search->task[task].machine;
}

/* A task that is nowhere counts as a move. */
static inline void search_detach(struct search *search, uint32_t task)
{
    uint32_t machine = search->at[task], next = search->next[task];
    uint32_t previous = search->previous[task];

    *(previous == NONE ? &search->first[machine] : &search->next[previous]) = next;
    if (next != NONE)
        search->previous[next] = previous;
    search->at[task] = NONE;
    search->load[machine] -= search->task[task].size;
    search->moves += machine == search->task[task].machine;
}

static inline void search_move(struct search *search, uint32_t task, uint32_t machine)
{
    search_detach(search, task);
    search_attach(search, task, machine);
}

#endif
