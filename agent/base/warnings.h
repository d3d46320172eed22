/* Warnings that a cause gives again and again. Start from all zeros. */
#pragma once

#include "base/memory.h"
#include "base/say.h"
#include "base/text.h"

#include <string.h>

struct warnings {
    uint64_t hash[64];
    size_t count;
};

/* Warns unless that was among the last few warnings. */
static inline void warn_once(struct warnings *warnings, const char *text)
{
    uint64_t hash = hash_bytes(0, text, strlen(text));

    for (size_t i = 0; i < COUNT(warnings->hash); i++)
        if (warnings->hash[i] == hash)
            return;
    warnings->hash[warnings->count++ % COUNT(warnings->hash)] = hash;
    say(LOG_WARNING, "%s", text);
}
