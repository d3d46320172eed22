#include "queue/remains.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/procfs.h"

#include <string.h>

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

    if (remains->has_only_jobs || comes_from_job(remains, pid))
        process_tree_add(&remains->tree, pid);
}

void remains_gather(struct remains *remains)
{
    procfs_each_child(getpid(), 0, gather_child, remains);
}

void remains_clear(struct remains *remains)
{
    process_tree_clear(&remains->tree);
    free(remains->job);
    *remains = (struct remains){0};
}
