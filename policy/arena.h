/* Allocations that are made together, checked once and freed together. */
#ifndef EVENKEEL_ARENA_H
#define EVENKEEL_ARENA_H

#include <stdbool.h>
#include <stddef.h>

struct arena {
    struct block *blocks;
    bool failed;
};

/* Zeroed room for `count` objects; or NULL, and arena->failed stays set. */
void *ek_arena_take(struct arena *arena, size_t count, size_t size);
void ek_arena_free(struct arena *arena);

#define TAKE(arena, count, type) ((type *)ek_arena_take(arena, count, sizeof(type)))

/* An arena that is freed when it goes out of scope. */
#define SCRATCH(name) __attribute__((cleanup(ek_arena_free))) struct arena name = {0}

#endif
