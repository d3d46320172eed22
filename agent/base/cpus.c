#include "base/cpus.h"

#include "base/memory.h"

#include <ctype.h>
#include <string.h>

#define WORD_BITS (8 * (uint32_t)sizeof(unsigned long))

void cpus_put(struct cpus *set, uint32_t cpu, bool member)
{
    unsigned long bit = 1UL << cpu % WORD_BITS;

    if (member)
        set->word[cpu / WORD_BITS] |= bit;
    else
        set->word[cpu / WORD_BITS] &= ~bit;
}

bool cpus_has(const struct cpus *set, uint32_t cpu)
{
    return cpu < CPUS_MAX && (set->word[cpu / WORD_BITS] >> cpu % WORD_BITS & 1);
}

uint32_t cpus_count(const struct cpus *set)
{
    uint32_t count = 0;

    for (size_t i = 0; i < COUNT(set->word); i++)
        count += (uint32_t)__builtin_popcountl(set->word[i]);
    return count;
}

bool cpus_equal(const struct cpus *a, const struct cpus *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

bool cpus_covers(const struct cpus *whole, const struct cpus *part)
{
    for (size_t i = 0; i < COUNT(whole->word); i++)
        if (part->word[i] & ~whole->word[i])
            return false;
    return true;
}

void cpus_intersect(struct cpus *set, const struct cpus *other)
{
    for (size_t i = 0; i < COUNT(set->word); i++)
        set->word[i] &= other->word[i];
}

void cpus_unite(struct cpus *set, const struct cpus *other)
{
    for (size_t i = 0; i < COUNT(set->word); i++)
        set->word[i] |= other->word[i];
}

void cpus_subtract(struct cpus *set, const struct cpus *other)
{
    for (size_t i = 0; i < COUNT(set->word); i++)
        set->word[i] &= ~other->word[i];
}

uint32_t cpus_next(const struct cpus *set, uint32_t from)
{
    for (; from < CPUS_MAX; from += WORD_BITS - from % WORD_BITS) {
        unsigned long rest = set->word[from / WORD_BITS] >> from % WORD_BITS;

        if (rest)
            return from + (uint32_t)__builtin_ctzl(rest);
    }
    return CPUS_MAX;
}

static bool read_cpu(const char **text, uint32_t *cpu)
{
    char *end;

    if (!isdigit((unsigned char)**text))
        return false;

    unsigned long number = strtoul(*text, &end, 10);

    *text = end;
    *cpu = (uint32_t)number;
    return number < CPUS_MAX;
}

int cpus_parse(const char *text, struct cpus *set)
{
    struct cpus parsed = {0};

    while (*text && *text != '\n') {
        uint32_t first, last;

        if (!read_cpu(&text, &first))
            return -EINVAL;
        last = first;
        if (*text == '-') {
            text++;
            if (!read_cpu(&text, &last) || last < first)
                return -EINVAL;
        }
        while (first <= last)
            cpus_put(&parsed, first++, true);
        if (*text == ',' && text[1])
            text++;
    }
    *set = parsed;
    return 0;
}

const char *cpus_format(const struct cpus *set, char text[CPUS_TEXT_MAX])
{
    char *end = text;

    *end = '\0';
    cpus_for_each(cpu, set) {
        uint32_t first = cpu;

        while (cpus_has(set, cpu + 1))
            cpu++;
        end += sprintf(end, "%s%u", end > text ? "," : "", first);
        if (cpu > first)
            end += sprintf(end, "-%u", cpu);
    }
    return text;
}
