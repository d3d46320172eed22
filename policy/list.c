/* Graham's List: each task goes to the least loaded machine and stays there. */
#include "threshold.h"
#include "tree.h"

static const char *settle_ratio(struct ek_ratio *ratio, uint32_t machines)
{
    if (ratio->den != 0)
        return "policy list takes no ratio; leave it out, or choose ab or profile";
    *ratio = (struct ek_ratio){2 * (uint64_t)machines - 1, machines};
    return NULL;
}

static uint64_t budget(struct ek_ratio ratio, uint32_t machines)
{
    (void)ratio;
    (void)machines;
    return 0;
}

static void start(struct ek_batch *batch)
{
    ek_tree_init(batch->state, &batch->arena, 0, batch->machines, NULL);
}

static struct ek_placement place(struct ek_batch *batch, int64_t size)
{
    raise_bound(batch, (uint64_t)batch->total);
    raise_bound(batch, (wide)(uint64_t)size * batch->machines);
    return (struct ek_placement){tree_assign(batch->state, size), "least loaded"};
}

const struct policy ek_policy_list = {
    .name = "list",
    .settle_ratio = settle_ratio,
    .budget = budget,
    .state_size = sizeof(struct tree),
    .start = start,
    .place = place,
};
