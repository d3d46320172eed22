/* Builds a tournament tree. The operations on it are inline, in tree.h. */
#include "tree.h"

void ek_tree_init(struct tree *tree, struct arena *arena, uint32_t first, uint32_t count,
                  const int64_t *key)
{
    size_t leaves = 1;
    struct node *node;

    while (leaves < count)
        leaves *= 2;
    node = TAKE(arena, 2 * leaves, struct node);
    *tree = (struct tree){node, first, (uint32_t)leaves};
    if (!node)
        return;
    for (uint32_t i = 0; i < leaves; i++)
        node[leaves + i] = (struct node){i >= count ? ABSENT : key ? key[first + i] : 0, first + i};
    for (size_t at = leaves - 1; at > 0; at--)
        node[at] = node[2 * at + (node[2 * at + 1].key < node[2 * at].key)];
}
