/* The command with its placeholders, and what it becomes for one item. */
#pragma once

#include "queue/words.h"

#include <stdint.h>

/* Bits: what a placeholder takes from the item. */
enum part {
    PART_WHOLE = 1,
    PART_NAME = 2, /* without the folder */
    PART_STEM = 4, /* without the last extension */
    PART_FOLDER = 8,
    PART_NUMBER = 16,
    PART_SLOT = 32,
};

/* Adds that to the open word. The last two take the number in place of the item. */
void pattern_append_part(struct words *words, unsigned part, const char *item, uint64_t number);

struct pattern {
    char *const *word;
    size_t count;
    const char *whole; /* what stands for the whole item: "{}", or what -I gave */
    bool appends;      /* there is no placeholder, so the item is a last word */
};

/* Keeps both pointers. `whole` is NULL for "{}". */
void pattern_init(struct pattern *pattern, char *const *words, const char *whole);

/* Replaces `command` with the item's. 0 or -ENOMEM. */
int pattern_expand(const struct pattern *pattern, const char *item, uint64_t number,
                   struct words *command);

/* Whether the word has a placeholder for the item or for a part of it. */
bool pattern_takes_item(const struct pattern *pattern, const char *word);
