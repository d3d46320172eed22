/* The second stage of refinement: a tabu search. It aims a little below the best makespan, and
 * trades up to two tasks of a machine over that target for up to two of another machine. When no
 * trade lessens the total excess it still makes one, so that the excess wanders until it meets
 * idle time. Once none is left the target drops. */
#include "search.h"
#include "tree.h"

#include <errno.h>

enum {
    MAX_SINGLES = 16, /* of a machine's tasks, how many one round looks at */
    MAX_PAIRED = 5,   /* and how many of those it also tries in pairs */
    MAX_BUNDLES = 1 + MAX_SINGLES + MAX_PAIRED * (MAX_PAIRED - 1) / 2,
    WINDOW = 4, /* tasks of about the right size that a bundle is tried against */
    REST = 7,   /* a task that has moved sits out fewer rounds than this */
    KICKS = 2,  /* random moves that get the search out of a dead end */
};

/* A step is about one trade considered. A search gets STEPS_PER_PAIR for each pair of tasks, which
 * keeps small batches cheap, and no more than STEPS_PER_MACHINE for each machine. */
enum {
    STEPS_PER_PAIR = 200,
    STEPS_PER_MACHINE = 3072,
    FEWEST_MACHINES = 256, /* a smaller host gets as many steps as this one */
    ROUND_STEPS = 32,
    LOOKUP_STEPS = 8
};

/* No, one or two tasks of one machine. */
struct bundle {
    int64_t size;
    uint32_t task[2], home[2];
};

struct trade {
    struct bundle out, in;
    uint32_t partner;
    int64_t score; /* lower is better */
};

struct walk {
    struct search *search;
    int64_t target, excess;
    uint32_t *over, *slot, over_count; /* the machines above the target, and where each is listed */
    uint32_t *resting_until;           /* a task that has just moved sits out a few rounds */
    struct tree load;
    uint32_t round;
    uint64_t random;
    int64_t steps; /* left */

    /* This round's. */
    uint32_t machine;
    struct trade best;
};

static const struct bundle nothing = {0, {NONE, NONE}, {NONE, NONE}};

static uint32_t random_below(struct walk *walk, uint32_t limit)
{
    walk->random = walk->random * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)((walk->random >> 32) * limit >> 32);
}

static int64_t positive(int64_t value)
{
    return value > 0 ? value : 0;
}

static struct bundle single(const struct search *search, uint32_t task)
{
    return (struct bundle){
        search->task[task].size, {task, NONE}, {search->task[task].machine, NONE}};
}

static int homes_on(const struct bundle *bundle, uint32_t machine)
{
    return (bundle->home[0] == machine) + (bundle->home[1] == machine);
}

/* Lists a random sample of the machine's tasks that may move, and then some pairs of them. */
static size_t list_bundles(struct walk *walk, uint32_t machine, struct bundle *bundle)
{
    const struct search *search = walk->search;
    uint32_t seen = 0, count = 0, paired;

    for (uint32_t task = search->first[machine]; task != NONE; task = search->next[task]) {
        uint32_t place;

        walk->steps--;
        if (walk->resting_until[task] > walk->round)
            continue;
        place = random_below(walk, ++seen);
        if (count < MAX_SINGLES) {
            bundle[count] = place < count ? bundle[place] : nothing;
            count++;
        }
        if (place < count)
            bundle[place] = single(search, task);
    }
    paired = count < MAX_PAIRED ? count : MAX_PAIRED;
    for (const struct bundle *b = bundle + 1; b < bundle + paired; b++) {
        for (const struct bundle *a = bundle; a < b; a++)
            bundle[count++] = (struct bundle){
                a->size + b->size, {a->task[0], b->task[0]}, {a->home[0], b->home[0]}};
    }
    return count;
}

static int64_t excess_of(const struct walk *walk, uint32_t machine)
{
    return walk->search->load[machine] - walk->target;
}

/* The change in the total excess if `shift` went from this round's machine to the partner. */
static inline int64_t excess_change(const struct walk *walk, uint32_t partner, int64_t shift)
{
    int64_t ours = excess_of(walk, walk->machine), theirs = excess_of(walk, partner);

    return positive(ours - shift) - ours + positive(theirs + shift) - positive(theirs);
}

/* Scores a trade in quarters of excess. A move costs an eighth of this machine's excess, and a
 * little more to break ties. */
static inline void consider(struct walk *walk, const struct bundle *out, const struct bundle *in,
                            uint32_t partner)
{
    int64_t shift = out->size - in->size;
    int moves = homes_on(out, walk->machine) - homes_on(out, partner) + homes_on(in, partner) -
                homes_on(in, walk->machine);
    int64_t score =
        4 * excess_change(walk, partner, shift) + moves * (excess_of(walk, walk->machine) / 2 + 1);

    score = shift > 0 ? score : INT64_MAX;
    if (score < walk->best.score && walk->search->moves + moves <= walk->search->budget)
        walk->best = (struct trade){*out, *in, partner, score};
}

/* The rank of the first task of at most this size. */
static uint32_t rank_of(const struct search *search, int64_t size)
{
    uint32_t low = 0;

    for (uint32_t span = search->tasks; span > 1; span -= span / 2)
        low += search->task[low + span / 2 - 1].size > size ? span / 2 : 0;
    return low;
}

/* Tries tasks anywhere that are smaller than `out` by about the excess. The stride varies, to get
 * past long runs of equal sizes. */
static void try_by_size(struct walk *walk, const struct bundle *out)
{
    const struct search *search = walk->search;
    uint32_t stride = 1 + random_below(walk, 1 + (search->tasks / 16 >> random_below(walk, 6)));
    int64_t rank = rank_of(search, out->size - excess_of(walk, walk->machine));

    rank -= WINDOW / 2 * stride - random_below(walk, stride);
    walk->steps -= LOOKUP_STEPS + WINDOW;
    for (int i = 0; i < WINDOW; i++, rank += stride) {
        if (rank >= 0 && rank < search->tasks && search->at[rank] != walk->machine &&
            walk->resting_until[rank] <= walk->round) {
            struct bundle in = single(search, (uint32_t)rank);

            consider(walk, out, &in, search->at[rank]);
        }
    }
}

static void try_partner(struct walk *walk, const struct bundle *out, size_t outs, uint32_t partner)
{
    struct bundle in[MAX_BUNDLES];
    size_t ins;

    if (partner == walk->machine)
        return;
    ins = list_bundles(walk, partner, in);
    in[ins++] = nothing;
    walk->steps -= (int64_t)(outs * ins);
    for (size_t i = 0; i < outs; i++) {
        for (size_t k = 0; k < ins; k++)
            consider(walk, &out[i], &in[k], partner);
    }
}

/* Brings the tree and the list of machines over the target up to date with one machine. */
static void track(struct walk *walk, uint32_t machine)
{
    int64_t load = walk->search->load[machine];
    uint32_t slot = walk->slot[machine];

    if (load != tree_key(&walk->load, machine))
        tree_set(&walk->load, machine, load);
    if (load > walk->target && slot == NONE) {
        walk->slot[machine] = walk->over_count;
        walk->over[walk->over_count++] = machine;
    } else if (load <= walk->target && slot != NONE) {
        walk->over[slot] = walk->over[--walk->over_count];
        walk->slot[walk->over[slot]] = slot;
        walk->slot[machine] = NONE;
    }
}

static void send(struct walk *walk, const struct bundle *bundle, uint32_t machine)
{
    for (int i = 0; i < 2 && bundle->task[i] != NONE; i++) {
        search_move(walk->search, bundle->task[i], machine);
        walk->resting_until[bundle->task[i]] = walk->round + 1 + random_below(walk, REST);
    }
}

/* The least loaded machine has the most room, a task's home saves a move, and chance finds the
 * rest. */
static uint32_t pick_partner(struct walk *walk, const struct bundle *out)
{
    uint32_t pick = random_below(walk, 3);

    if (pick == 0)
        return tree_winner(&walk->load);
    if (pick == 1 && out->home[0] != walk->machine)
        return out->home[0];
    return random_below(walk, walk->search->machines);
}

static void play_round(struct walk *walk)
{
    const struct trade *trade = &walk->best;
    struct bundle out[MAX_BUNDLES];
    size_t outs;

    walk->round++;
    walk->steps -= ROUND_STEPS;
    walk->machine = walk->over[random_below(walk, walk->over_count)];
    walk->best.score = INT64_MAX;
    outs = list_bundles(walk, walk->machine, out);
    for (size_t i = 0; i < outs; i++)
        try_by_size(walk, &out[i]);
    /* Look further unless half of this machine's excess goes already. */
    if (outs > 0 && trade->score > -2 * excess_of(walk, walk->machine))
        try_partner(walk, out, outs, pick_partner(walk, out));
    if (trade->score == INT64_MAX)
        return;
    walk->excess += excess_change(walk, trade->partner, trade->out.size - trade->in.size);
    send(walk, &trade->out, trade->partner);
    send(walk, &trade->in, walk->machine);
    track(walk, walk->machine);
    track(walk, trade->partner);
}

/* Walks until the target is met, or the excess has not fallen for `patience` steps. */
static bool reach(struct walk *walk, int64_t target, int64_t patience)
{
    struct search *search = walk->search;
    int64_t least, give_up = walk->steps - patience;

    walk->target = target;
    walk->excess = 0;
    for (uint32_t j = 0; j < search->machines; j++) {
        walk->excess += positive(excess_of(walk, j));
        track(walk, j);
    }
    least = walk->excess;
    while (walk->excess > 0 && walk->steps > positive(give_up)) {
        play_round(walk);
        if (walk->excess < least) {
            least = walk->excess;
            give_up = walk->steps - patience;
        }
    }
    walk->steps -= search->machines + search->tasks / 8;
    ek_search_offer(search);
    return walk->excess == 0;
}

static void kick(struct walk *walk)
{
    struct search *search = walk->search;

    for (int i = 0; i < KICKS && search->moves < search->budget; i++) {
        uint32_t task = random_below(walk, search->tasks);

        search_move(search, task, random_below(walk, search->machines));
    }
}

/* The steps that the search may take in all. Within 1/128 of the bound there is little to gain,
 * and within 1/1024 less still. */
static int64_t allowance(const struct search *search)
{
    int64_t machines = search->machines > FEWEST_MACHINES ? search->machines : FEWEST_MACHINES;
    int64_t gap = search->best.makespan - search->bound, most = machines * STEPS_PER_MACHINE;
    int64_t steps = (int64_t)search->tasks * (search->tasks + 4) * STEPS_PER_PAIR;

    if (gap <= search->bound >> 7)
        steps /= 4;
    if (steps > most)
        steps = most;
    return gap <= search->bound >> 10 ? steps / 4 : steps;
}

int ek_exchange(struct search *search)
{
    int64_t low = search->bound, granted = allowance(search);
    struct walk walk = {
        .search = search,
        .over = TAKE(search->arena, search->machines, uint32_t),
        .slot = TAKE(search->arena, search->machines, uint32_t),
        .resting_until = TAKE(search->arena, search->tasks, uint32_t),
        .steps = granted,
    };

    ek_tree_init(&walk.load, search->arena, 0, search->machines, NULL);
    if (search->arena->failed)
        return -ENOMEM;
    for (uint32_t j = 0; j < search->machines; j++)
        walk.slot[j] = NONE;
    ek_search_reset(search, search->best.at);
    while (walk.steps > 0 && !close_enough(search->best.makespan, search->bound)) {
        /* Halfway down to the lowest target that has not failed, and at least one grain. */
        int64_t drop = positive(search->best.makespan - low) / search->grain / 2;
        int64_t target = search->best.makespan - (drop > 0 ? drop : 1) * search->grain;

        if (reach(&walk, target, allowance(search) / 16))
            continue;
        if (granted - walk.steps > allowance(search))
            break;
        low = target + search->grain;
        kick(&walk);
    }
    return 0;
}
