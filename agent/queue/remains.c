#include "queue/remains.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/procfs.h"

#include <string.h>

struct sparing {
    struct process_tree *spared;
    bool (*is_job)(void *context, int pid);
    void *context;
};

static void spare_orphan(void *context, int pid)
{
    const struct sparing *sparing = context;

    if (!sparing->is_job(sparing->context, pid))
        process_tree_add(sparing->spared, pid);
}

void remains_spare_orphans(struct remains *remains, bool (*is_job)(void *context, int pid),
                           void *context)
{
    procfs_each_child(getpid(), 1, spare_orphan,
                      &(struct sparing){&remains->spared, is_job, context});
}

void remains_add(struct remains *remains, uint64_t number, int pid)
{
    if (RESERVE(remains->job, remains->capacity, remains->jobs + 1) == 0)
        remains->job[remains->jobs++] = number;
    if (pid)
        process_tree_add(&remains->tree, pid);
}

/* The variable's value in an environment, or 0. */
static uint64_t number_in(const char *text, size_t length, const char *key)
{
    for (size_t at = 0; at < length; at += strlen(text + at) + 1)
        if (strncmp(text + at, key, strlen(key)) == 0)
            return strtoull(text + at + strlen(key), NULL, 10);
    return 0;
}

static bool comes_from_job(const struct remains *remains, int pid)
{
    char path[32];
    size_t length = 0, i = 0;

    snprintf(path, sizeof path, "/proc/%d/environ", pid);

    AUTO_FREE char *text = read_whole(AT_FDCWD, path, &length);
    uint64_t number = number_in(text, length, "PARALLEL_SEQ=");

    while (i < remains->jobs && remains->job[i] != number)
        i++;
    return i < remains->jobs && number_in(text, length, "PARALLEL_PID=") == (uint64_t)getpid();
}

static void gather_child(void *context, int pid)
{
    struct remains *remains = context;

    if (remains->has_variables ? comes_from_job(remains, pid)
                               : !process_tree_has(&remains->spared, pid))
        process_tree_add(&remains->tree, pid);
}

void remains_gather(struct remains *remains)
{
    procfs_each_child(getpid(), 1, gather_child, remains);
}

void remains_clear(struct remains *remains)
{
    process_tree_clear(&remains->tree);
    process_tree_clear(&remains->spared);
    free(remains->job);
    *remains = (struct remains){0};
}
