/* A binary heap, a radix sort and a streaming selection of tasks. */
#include "tasks.h"

#include <string.h>

enum {
    FEW = 48, /* up to here an insertion sort is the quicker */
    DIGIT_BITS = 8,
    DIGITS = 1 << DIGIT_BITS
};

void ek_heap_push(struct heap *heap, struct task task)
{
    size_t at = heap->count++;

    for (; at > 0 && heap->task[(at - 1) / 2].size > task.size; at = (at - 1) / 2)
        heap->task[at] = heap->task[(at - 1) / 2];
    heap->task[at] = task;
}

struct task ek_heap_pop(struct heap *heap)
{
    struct task *task = heap->task;
    struct task smallest = task[0], last = task[--heap->count];
    size_t at = 0;

    for (size_t child = 1; child < heap->count; at = child, child = 2 * at + 1) {
        child += task[child + 1].size < task[child].size;
        if (last.size <= task[child].size)
            break;
        task[at] = task[child];
    }
    task[at] = last;
    return smallest;
}

static void insertion_sort(struct task *tasks, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct task task = tasks[i];
        size_t at = i;

        for (; at > 0 && tasks[at - 1].size < task.size; at--)
            tasks[at] = tasks[at - 1];
        tasks[at] = task;
    }
}

static void sort_by_digit(const struct task *from, struct task *to, size_t count, int shift)
{
    uint32_t next[DIGITS] = {0}, start = 0;

    for (size_t i = 0; i < count; i++)
        next[from[i].size >> shift & (DIGITS - 1)]++;
    for (int digit = DIGITS - 1; digit >= 0; digit--) {
        start += next[digit];
        next[digit] = start - next[digit];
    }
    for (size_t i = 0; i < count; i++)
        to[next[from[i].size >> shift & (DIGITS - 1)]++] = from[i];
}

void ek_tasks_sort(struct task *tasks, struct task *spare, size_t count)
{
    struct task *from = tasks, *to = spare;
    int64_t differing = 0;

    if (count <= FEW) {
        insertion_sort(tasks, count);
        return;
    }
    for (size_t i = 1; i < count; i++)
        differing |= tasks[i].size ^ tasks[0].size;
    for (int shift = 0; shift < 64; shift += DIGIT_BITS) {
        struct task *sorted = to;

        if ((differing >> shift & (DIGITS - 1)) == 0)
            continue;
        sort_by_digit(from, to, count, shift);
        to = from;
        from = sorted;
    }
    if (from != tasks)
        memcpy(tasks, from, count * sizeof *tasks);
}

struct task *ek_tasks_largest(const struct ek_schedule *schedule, size_t wanted,
                              struct arena *arena)
{
    size_t room = 2 * wanted + DIGITS, count = 0;
    int64_t too_small = -1;
    struct task *tasks, *spare;

    if (room > schedule->tasks)
        room = schedule->tasks;
    tasks = TAKE(arena, room, struct task);
    spare = TAKE(arena, room, struct task);
    if (!tasks || !spare)
        return NULL;
    for (uint32_t id = 0; id < schedule->tasks && wanted > 0; id++) {
        if (schedule->size[id] <= too_small)
            continue;
        if (count == room) {
            ek_tasks_sort(tasks, spare, count);
            count = wanted;
            too_small = tasks[wanted - 1].size;
        }
        tasks[count++] = (struct task){.size = schedule->size[id], .id = id};
    }
    ek_tasks_sort(tasks, spare, count);
    return tasks;
}
