#include "observe/census.h"

#include "base/memory.h"

void census_add(struct census *census, int pid, const struct process_state *state)
{
    if (RESERVE(census->process, census->capacity, census->count + 1) == 0)
        census->process[census->count++] = (struct counted){.pid = pid, .state = *state};
}

static int by_age(const void *left, const void *right)
{
    const struct counted *a = left, *b = right;

    if (a->state.start_ticks != b->state.start_ticks)
        return a->state.start_ticks < b->state.start_ticks ? -1 : 1;
    return a->pid - b->pid;
}

/* A parent sorts after its child only if the PIDs wrapped around within one tick. */
static void visit_from(struct census *census, size_t index, size_t first, counted_fn *visit,
                       void *context)
{
    struct counted *process = &census->process[index];

    if (process->visited || (index > 0 && process[-1].pid == process->pid))
        return;
    process->visited = true;
    for (size_t i = first; process->state.parent > process->pid && i < census->count &&
                           census->process[i].state.start_ticks == process->state.start_ticks;
         i++)
        if (census->process[i].pid == process->state.parent)
            visit_from(census, i, first, visit, context);
    visit(context, process->pid, &process->state);
}

void census_finish(struct census *census, counted_fn *visit, void *context)
{
    if (census->count > 0)
        qsort(census->process, census->count, sizeof *census->process, by_age);
    for (size_t i = 0; i < census->count; i++)
        visit_from(census, i, i, visit, context);
    free(census->process);
    *census = (struct census){0};
}
