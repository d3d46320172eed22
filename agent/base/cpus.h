/* Sets of CPUs, and the kernel's list syntax for them ("0-3,8"). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define CPUS_MAX 4096
#define CPUS_TEXT_MAX (CPUS_MAX * 5)

/* Laid out as the kernel's affinity mask. */
struct cpus {
    unsigned long word[CPUS_MAX / (8 * sizeof(unsigned long))];
};

void cpus_put(struct cpus *set, uint32_t cpu, bool member);
bool cpus_has(const struct cpus *set, uint32_t cpu);
uint32_t cpus_count(const struct cpus *set);
bool cpus_equal(const struct cpus *a, const struct cpus *b);
bool cpus_covers(const struct cpus *whole, const struct cpus *part);
void cpus_intersect(struct cpus *set, const struct cpus *other);
void cpus_unite(struct cpus *set, const struct cpus *other);
void cpus_subtract(struct cpus *set, const struct cpus *other);

/* The first member that is `from` or higher, or CPUS_MAX. */
uint32_t cpus_next(const struct cpus *set, uint32_t from);
#define cpus_for_each(cpu, set)                                                                    \
    for (uint32_t cpu = cpus_next(set, 0); (cpu) < CPUS_MAX; (cpu) = cpus_next(set, (cpu) + 1))

/* An empty list is the empty set. 0 or -EINVAL. */
int cpus_parse(const char *text, struct cpus *set);
const char *cpus_format(const struct cpus *set, char text[CPUS_TEXT_MAX]);
