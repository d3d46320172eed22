/* An arena is a list of calloc blocks, so that sanitizers still see the end of each array. */
#include "arena.h"

#include <stdlib.h>

struct block {
    struct block *next;
    max_align_t room[];
};

void *ek_arena_take(struct arena *arena, size_t count, size_t size)
{
    struct block *block = calloc(1, sizeof *block + count * size);

    if (!block) {
        arena->failed = true;
        return NULL;
    }
    block->next = arena->blocks;
    arena->blocks = block;
    return block->room;
}

void ek_arena_free(struct arena *arena)
{
    while (arena->blocks) {
        struct block *block = arena->blocks;

        arena->blocks = block->next;
        free(block);
    }
}
