/* The last stage of refinement: undoes the moves that the makespan does not need. */
#include "search.h"

#include <errno.h>

enum {
    MAX_LOOK = 64,  /* tasks of one machine that are tried against one moved task */
    MAX_SWEEPS = 8, /* of trades; plain returns go on until none is left */
};

/* Sends a task home if it fits. */
static bool go_home(struct search *search, uint32_t task)
{
    uint32_t home = search->task[task].machine;

    if (search->load[home] + search->task[task].size > search->best.makespan)
        return false;
    search_move(search, task, home);
    return true;
}

/* Sends a task home in the place of a guest there. */
static bool trade_with_guest(struct search *search, uint32_t task)
{
    uint32_t from = search->at[task], home = search->task[task].machine;
    uint32_t guest = search->first[home];

    for (int look = 0; look < MAX_LOOK && guest != NONE; look++, guest = search->next[guest]) {
        int64_t shift = search->task[task].size - search->task[guest].size;

        if (search->task[guest].machine != home &&
            search->load[home] + shift <= search->best.makespan &&
            search->load[from] - shift <= search->best.makespan) {
            search_move(search, guest, from);
            search_move(search, task, home);
            return true;
        }
    }
    return false;
}

/* Lists a machine's tasks and adds what sending them all to `to` would cost. -1 if too many. */
static int list_tasks(const struct search *search, uint32_t machine, uint32_t to, uint32_t *list,
                      int *cost)
{
    int count = 0;

    for (uint32_t task = search->first[machine]; task != NONE; task = search->next[task]) {
        if (count == MAX_LOOK)
            return -1;
        list[count++] = task;
        *cost += (search->task[task].machine == machine) - (search->task[task].machine == to);
    }
    return count;
}

/* Lets the task's machine and its home swap all their tasks, if that saves moves. */
static bool trade_machines(struct search *search, uint32_t task)
{
    uint32_t from = search->at[task], home = search->task[task].machine;
    uint32_t leaving[MAX_LOOK], coming[MAX_LOOK];
    int cost = 0, leavers, comers;

    if (search->fixed[from] != search->fixed[home])
        return false;
    leavers = list_tasks(search, from, home, leaving, &cost);
    comers = list_tasks(search, home, from, coming, &cost);
    if (leavers < 0 || comers < 0 || cost >= 0)
        return false;
    while (leavers > 0)
        search_move(search, leaving[--leavers], home);
    while (comers > 0)
        search_move(search, coming[--comers], from);
    return true;
}

int ek_send_home(struct search *search)
{
    bool changed = true;

    ek_search_reset(search, search->best.at);
    for (int sweep = 0; changed; sweep++) {
        changed = false;
        for (uint32_t task = search->tasks; task-- > 0;) {
            if (search->at[task] != search->task[task].machine)
                changed |= go_home(search, task) ||
                           (sweep < MAX_SWEEPS &&
                            (trade_with_guest(search, task) || trade_machines(search, task)));
        }
    }
    ek_search_offer(search);
    return 0;
}
