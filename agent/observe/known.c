#include "observe/known.h"

#include <search.h>
#include <stdlib.h>

static int by_pid(const void *left, const void *right)
{
    int a = ((const struct process_id *)left)->pid, b = ((const struct process_id *)right)->pid;

    return (a > b) - (a < b);
}

void known_init(struct known *known)
{
    *known = (struct known){0};
    TAILQ_INIT(&known->all);
}

struct known_process *known_add(struct known *known, struct process_id id, size_t size)
{
    struct known_process *process = calloc(1, size);

    if (!process)
        return NULL;
    process->id = id;
    process->serial = known->added++;
    process->scan = known->scan;
    if (!tsearch(process, &known->by_pid, by_pid)) {
        free(process);
        return NULL;
    }
    TAILQ_INSERT_TAIL(&known->all, process, in_all);
    known->count++;
    return process;
}

void known_remove(struct known *known, struct known_process *process)
{
    tdelete(process, &known->by_pid, by_pid);
    TAILQ_REMOVE(&known->all, process, in_all);
    known->count--;
    free(process);
}

struct known_process *known_find(const struct known *known, int pid)
{
    struct known_process **found = tfind(&(struct process_id){.pid = pid}, &known->by_pid, by_pid);

    return found ? *found : NULL;
}
