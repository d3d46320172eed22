/* Sets up, restores and remembers the plans of a search. */
#include "search.h"

#include "ratio.h"

#include <string.h>

/* Traces often count whole seconds, and then most makespans are not worth aiming for. */
static int64_t grain_of(const struct search *search)
{
    uint64_t grain = 0;

    for (uint32_t i = 0; i < search->tasks && grain != 1; i++)
        grain = ek_gcd((uint64_t)search->task[i].size, grain);
    for (uint32_t j = 0; j < search->machines && grain != 1; j++)
        grain = ek_gcd((uint64_t)search->fixed[j], grain);
    return grain > 0 ? (int64_t)grain : 1;
}

void ek_search_init(struct search *search)
{
    search->at = TAKE(search->arena, search->tasks, uint32_t);
    search->next = TAKE(search->arena, search->tasks, uint32_t);
    search->previous = TAKE(search->arena, search->tasks, uint32_t);
    search->first = TAKE(search->arena, search->machines, uint32_t);
    search->load = TAKE(search->arena, search->machines, int64_t);
    search->best.at = TAKE(search->arena, search->tasks, uint32_t);
    search->best.makespan = INT64_MAX;
    search->grain = grain_of(search);
}

void ek_search_raise_bound(struct search *search, int64_t bound)
{
    if (bound > search->bound)
        search->bound = (bound + search->grain - 1) / search->grain * search->grain;
}

void ek_search_reset(struct search *search, const uint32_t *at)
{
    for (uint32_t j = 0; j < search->machines; j++) {
        search->first[j] = NONE;
        search->load[j] = search->fixed[j];
    }
    search->moves = search->tasks;
    for (uint32_t task = search->tasks; task-- > 0;)
        search_attach(search, task, at ? at[task] : search->task[task].machine);
}

int64_t ek_search_offer(struct search *search)
{
    int64_t makespan = 0;

    for (uint32_t j = 0; j < search->machines; j++)
        makespan = search->load[j] > makespan ? search->load[j] : makespan;
    if (search->moves > search->budget || makespan > search->best.makespan ||
        (makespan == search->best.makespan && search->moves >= search->best.moves))
        return makespan;
    memcpy(search->best.at, search->at, search->tasks * sizeof *search->at);
    search->best.makespan = makespan;
    search->best.moves = search->moves;
    return makespan;
}
