/* A batch: checks the arguments, remembers the tasks, and leaves the decisions to its policy. */
#include "policy.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(EK_MAX_MACHINES - 1 <= UINT16_MAX, "batch->machine holds any machine");

/* The first is the default. */
static const struct policy *const policies[] = {&ek_policy_ab, &ek_policy_profile, &ek_policy_list,
                                                NULL};

static const char *configure(const struct ek_config *config, struct ek_batch *batch)
{
    const struct policy *const *policy = policies;
    struct ek_ratio ratio = ek_ratio_reduce(config->ratio);

    while (config->policy && *policy && strcmp(config->policy, (*policy)->name) != 0)
        policy++;
    if (!*policy)
        return "the policy must be ab, profile or list";
    if (config->machines < 1 || config->machines > EK_MAX_MACHINES)
        return "the number of machines must be from 1 to 65536";
    if ((ratio.den == 0 && ratio.num != 0) || ratio.num > EK_MAX_TERM || ratio.den > EK_MAX_TERM)
        return "the ratio must be a short fraction, such as 5/3";
    *batch = (struct ek_batch){.policy = *policy, .ratio = ratio, .machines = config->machines};
    return batch->policy->settle_ratio(&batch->ratio, batch->machines);
}

const char *ek_config_problem(const struct ek_config *config)
{
    struct ek_batch batch;

    return configure(config, &batch);
}

int ek_batch_new(const struct ek_config *config, struct ek_batch **batch)
{
    struct ek_batch configured, *made;

    if (configure(config, &configured))
        return -EINVAL;
    made = malloc(sizeof *made);
    if (!made)
        return -ENOMEM;
    *made = configured;
    made->state = ek_arena_take(&made->arena, 1, made->policy->state_size);
    if (made->policy->migrate)
        made->shortlist = TAKE(&made->arena, made->machines, struct shortlist);
    if (made->state)
        made->policy->start(made);
    if (made->arena.failed) {
        ek_batch_free(made);
        return -ENOMEM;
    }
    *batch = made;
    return 0;
}

void ek_batch_free(struct ek_batch *batch)
{
    if (!batch)
        return;
    ek_arena_free(&batch->arena);
    free(batch->machine);
    free(batch);
}

static int grow(struct ek_batch *batch)
{
    size_t room = batch->room ? 2 * batch->room : 32;
    uint16_t *machine = realloc(batch->machine, room * sizeof *machine);

    if (!machine)
        return -ENOMEM;
    batch->machine = machine;
    batch->room = room;
    return 0;
}

int ek_batch_place(struct ek_batch *batch, int64_t size, struct ek_placement *placement)
{
    if (size < 0)
        return -EINVAL;
    if (size > EK_MAX_TOTAL - batch->total || batch->tasks == EK_MAX_TASKS)
        return -EOVERFLOW;
    if (batch->tasks == batch->room && grow(batch) < 0)
        return -ENOMEM;
    batch->total += size;
    *placement = batch->policy->place(batch, size);
    if (batch->shortlist)
        shortlist_add(&batch->shortlist[placement->machine], (uint32_t)batch->tasks, size);
    batch->machine[batch->tasks++] = (uint16_t)placement->machine;
    return 0;
}

int ek_batch_plan(const struct ek_batch *batch, uint32_t *plan)
{
    SCRATCH(scratch);
    struct task *moved = NULL;
    size_t count = 0;

    if (batch->tasks == 0)
        return 0;
    if (batch->policy->migrate) {
        int result = batch->policy->migrate(batch, &scratch, &moved, &count);

        if (result < 0)
            return result;
    }
    for (size_t i = 0; i < batch->tasks; i++)
        plan[i] = batch->machine[i];
    for (size_t i = 0; i < count; i++)
        plan[moved[i].id] = moved[i].machine;
    return 0;
}

uint64_t ek_batch_budget(const struct ek_batch *batch)
{
    return batch->policy->budget(batch->ratio, batch->machines);
}

struct ek_ratio ek_batch_ratio(const struct ek_batch *batch)
{
    return batch->ratio;
}

int64_t ek_batch_threshold(const struct ek_batch *batch)
{
    return (int64_t)divide_up(batch->scaled_bound, batch->machines);
}
