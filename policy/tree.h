/* A tournament tree: one key per machine, the least in O(1), a change in O(log m). Among equal
 * keys the lowest machine wins. */
#ifndef EVENKEEL_TREE_H
#define EVENKEEL_TREE_H

#include "arena.h"

#include <stdint.h>

#define ABSENT (INT64_MAX - 1) /* the key of a machine that takes no part */

struct tree {
    struct node {
        int64_t key;
        uint32_t machine;
    } * node;
    uint32_t first;  /* the machine at the first leaf */
    uint32_t leaves; /* a power of two; node[1] is the root */
};

/* Covers `count` machines from `first` on, with the keys key[machine], or 0 if key is NULL. */
void ek_tree_init(struct tree *tree, struct arena *arena, uint32_t first, uint32_t count,
                  const int64_t *key);

static inline int64_t tree_least(const struct tree *tree)
{
    return tree->node[1].key;
}

static inline uint32_t tree_winner(const struct tree *tree)
{
    return tree->node[1].machine;
}

static inline int64_t tree_key(const struct tree *tree, uint32_t machine)
{
    return tree->node[tree->leaves + machine - tree->first].key;
}

static inline void tree_set(struct tree *tree, uint32_t machine, int64_t key)
{
    struct node *node = tree->node;
    size_t at = tree->leaves + machine - tree->first;

    node[at].key = key;
    while (at > 1) {
        struct node rival = node[at ^ 1];
        /* A rival on the left wins a tie. The mask avoids a branch that cannot be predicted. */
        uint32_t beaten = -(uint32_t)(rival.key < key + (int64_t)(at & 1));

        machine ^= (machine ^ rival.machine) & beaten;
        key = rival.key < key ? rival.key : key;
        at /= 2;
        node[at].key = key;
        node[at].machine = machine;
    }
}

static inline void tree_add(struct tree *tree, uint32_t machine, int64_t amount)
{
    tree_set(tree, machine, tree_key(tree, machine) + amount);
}

/* Graham's rule: adds `size` to the least loaded machine, and returns that machine. */
static inline uint32_t tree_assign(struct tree *tree, int64_t size)
{
    uint32_t machine = tree_winner(tree);

    tree_set(tree, machine, tree_least(tree) + size);
    return machine;
}

#endif
