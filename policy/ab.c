/* ALG(c) of Albers and Hellwig, section 4. Tasks go to set A, the first half of the machines,
 * while it has room, which keeps set B free for the migration phase.
 *
 * L = max(mean load, largest size, twice the (m+1)-th largest). */
#include "threshold.h"
#include "tree.h"

#include <errno.h>

struct ab {
    struct multiple small;      /* (2c - 3) L: a task up to this size is small */
    struct multiple small_room; /* (c - 1) L: A takes small tasks up to this small load */
    struct multiple large_room; /* (3 - c) L: and large tasks up to this load */
    struct tree small_load_a, load_a, load_b;
    struct heap largest;
    struct heap large_on_a; /* each is over L / 3, so there are fewer than 3m */
};

static const char *settle_ratio(struct ek_ratio *c, uint32_t machines)
{
    const struct ek_ratio least = {5, 3}, most = {2, 1};

    (void)machines;
    if (c->den == 0)
        *c = least;
    if (ratio_below(*c, least) || ratio_below(most, *c))
        return "the ratio of policy ab must be from 5/3 to 2; policy profile goes lower";
    return NULL;
}

/* Theorems 4 and 5: at most 7, or from c = 7/4 on at most 4, tasks leave a machine of A, and one
 * leaves a machine of B. */
static uint64_t budget(struct ek_ratio c, uint32_t machines)
{
    return ratio_below(c, (struct ek_ratio){7, 4}) ? 4 * machines : 5 * machines / 2;
}

static void start(struct ek_batch *batch)
{
    struct ab *ab = batch->state;
    struct ek_ratio c = batch->ratio;
    uint32_t m = batch->machines;

    ab->small = multiple_of_bound(batch, 2 * c.num - 3 * c.den);
    ab->small_room = multiple_of_bound(batch, c.num - c.den);
    ab->large_room = multiple_of_bound(batch, 3 * c.den - c.num);
    /* With one machine A is empty, and its least load, ABSENT, is over every limit. */
    ek_tree_init(&ab->small_load_a, &batch->arena, 0, m / 2, NULL);
    ek_tree_init(&ab->load_a, &batch->arena, 0, m / 2, NULL);
    ek_tree_init(&ab->load_b, &batch->arena, m / 2, m - m / 2, NULL);
    ab->largest.task = TAKE(&batch->arena, m + 1, struct task);
    ab->large_on_a.task = TAKE(&batch->arena, 3 * m, struct task);
}

static struct ek_placement place_small(struct ek_batch *batch, struct ab *ab, int64_t size)
{
    uint32_t machine;

    if (!at_most(batch, tree_least(&ab->small_load_a), ab->small_room))
        return (struct ek_placement){tree_assign(&ab->load_b, size),
                                     "small, A is full: least loaded in B"};
    machine = tree_assign(&ab->small_load_a, size);
    tree_add(&ab->load_a, machine, size);
    return (struct ek_placement){machine, "small: least small load in A"};
}

static struct ek_placement place_large(struct ek_batch *batch, struct ab *ab, int64_t size)
{
    uint32_t machine;

    if (!at_most(batch, tree_least(&ab->load_a), ab->large_room))
        return (struct ek_placement){tree_assign(&ab->load_b, size),
                                     "large, A is full: least loaded in B"};
    machine = tree_assign(&ab->load_a, size);
    ek_heap_push(&ab->large_on_a, (struct task){.size = size, .machine = machine});
    return (struct ek_placement){machine, "large: least loaded in A"};
}

static struct ek_placement place(struct ek_batch *batch, int64_t size)
{
    struct ab *ab = batch->state;

    raise_bound(batch, (wide)(uint64_t)size * batch->machines);
    update_bound(batch, &ab->largest, 2, size);
    while (has_shrunk(batch, &ab->large_on_a, ab->small)) {
        struct task shrunk = ek_heap_pop(&ab->large_on_a);

        tree_add(&ab->small_load_a, shrunk.machine, shrunk.size);
    }
    return at_most(batch, size, ab->small) ? place_small(batch, ab, size)
                                           : place_large(batch, ab, size);
}

static int64_t stays(const struct ek_batch *batch, uint32_t machine)
{
    const struct ab *ab = batch->state;

    return machine < batch->machines / 2 ? limit_of(batch, ab->small_room) : LARGEST_ONLY;
}

static int migrate(const struct ek_batch *batch, struct arena *scratch, struct task **moved,
                   size_t *count)
{
    int64_t ceiling = limit_of(batch, multiple_of_bound(batch, batch->ratio.num));
    uint32_t m = batch->machines;
    struct removal removal;
    struct tree a, b;

    if (ek_remove_largest(batch, stays, scratch, &removal) < 0)
        return -ENOMEM;
    ek_tree_init(&a, scratch, 0, m / 2, removal.load);
    ek_tree_init(&b, scratch, m / 2, m - m / 2, removal.load);
    if (scratch->failed)
        return -ENOMEM;
    /* Lemmas 8 and 9: a task that does not fit under c L in B does in A. */
    for (struct task *task = removal.task; task < removal.task + removal.count; task++)
        task->machine = tree_assign(tree_least(&b) + task->size <= ceiling ? &b : &a, task->size);
    *moved = removal.task;
    *count = removal.count;
    return 0;
}

const struct policy ek_policy_ab = {
    .name = "ab",
    .settle_ratio = settle_ratio,
    .budget = budget,
    .state_size = sizeof(struct ab),
    .start = start,
    .place = place,
    .migrate = migrate,
};
