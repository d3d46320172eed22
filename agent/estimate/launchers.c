#include "estimate/launchers.h"

#include "base/text.h"

#define SEED 0x7175657565U /* keeps these keys apart from the others */
#define QUEUE (1U << 8)    /* stored, and must never change */

uint64_t launcher_key(const struct command *command, uint32_t uid, bool forked)
{
    return hash_bytes(SEED ^ (uint64_t)uid << 40 ^ forked, command->arguments, command->length);
}

bool launcher_was_queue(struct history *history, uint64_t key)
{
    struct record record;

    return history_find(history, key, &record) && record.traits & QUEUE;
}

void launcher_learn(struct history *history, uint64_t key, bool is_queue)
{
    if (is_queue || launcher_was_queue(history, key))
        history_add(history, key, &(struct record){1, 0, is_queue ? QUEUE : 0}, 1);
}
