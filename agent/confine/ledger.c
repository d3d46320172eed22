#include "confine/ledger.h"

#include "base/clock.h"
#include "base/files.h"
#include "base/memory.h"
#include "base/procfs.h"

#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>

#define PREFIX "masks."

/* The first layout had room for eight masks in each entry, and was otherwise the same. */
#define FIRST_ENTRY_SIZE (sizeof(struct ledger_entry) - (MASKS_KEPT - 8) * sizeof(uint64_t))
#define FIRST_SIZE (offsetof(struct ledger, entry) + LEDGER_MAX * FIRST_ENTRY_SIZE)

static uint64_t stamp(size_t size)
{
    char text[128] = "";

    read_text(AT_FDCWD, "/proc/sys/kernel/random/boot_id", text, sizeof text / 2);
    procfs_link(getpid(), "ns/pid", text + strlen(text), sizeof text / 2);
    return hash_bytes(size, text, strlen(text));
}

/* The first write to a page would raise SIGBUS if the file system were full. */
static bool populate(struct ledger *ledger, const void *from, const void *to)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *start = (char *)ledger + (size_t)((const char *)from - (char *)ledger) / page * page;

    return madvise(start, (size_t)((const char *)to - start), MADV_POPULATE_WRITE) == 0;
}

static struct ledger *map(int fd, int flags)
{
    struct ledger *ledger = mmap(NULL, sizeof *ledger, PROT_READ | PROT_WRITE, flags, fd, 0);

    return ledger == MAP_FAILED ? NULL : ledger;
}

/* A mapping keeps the lock, so it lasts until evenkeel and its guardian are both gone. */
static struct ledger *map_new_file(const char *dir)
{
    AUTO_CLOSE int private = open_private_dir(dir, &(struct error){0});
    char path[PATH_MAX];

    if (private < 0 || snprintf(path, sizeof path, "%s/" PREFIX "XXXXXX", dir) >= PATH_MAX)
        return NULL;

    AUTO_CLOSE int fd = mkostemp(path, O_CLOEXEC);

    if (fd < 0)
        return NULL;

    bool sized = flock(fd, LOCK_EX | LOCK_NB) == 0 && ftruncate(fd, sizeof(struct ledger)) == 0;
    struct ledger *ledger = sized ? map(fd, MAP_SHARED) : NULL;

    if (ledger && populate(ledger, ledger, ledger->entry)) {
        memcpy(ledger->path, path, strlen(path) + 1);
        ledger->stamp = stamp(sizeof *ledger);
        return ledger;
    }
    if (ledger)
        munmap(ledger, sizeof *ledger);
    unlink(path);
    return NULL;
}

struct ledger *ledger_new(const char *dir)
{
    struct ledger *ledger =
        map_new_file(dir) ?: map(-1, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE);

    if (ledger)
        ledger->owner = getpid();
    return ledger;
}

void ledger_free(struct ledger *ledger)
{
    if (!ledger)
        return;
    if (*ledger->path)
        unlink(ledger->path);
    munmap(ledger, sizeof *ledger);
}

/* Reads a file of the first layout into a new ledger. NULL on failure. */
static struct ledger *read_first_layout(int fd)
{
    struct ledger *ledger = map(-1, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE);
    size_t before = offsetof(struct ledger_entry, given[8]);

    if (!ledger || read(fd, ledger, offsetof(struct ledger, entry)) < 0)
        return ledger;
    for (size_t i = 0; i < MIN(ledger->count, LEDGER_MAX); i++) {
        struct iovec parts[] = {{&ledger->entry[i], before},
                                {&ledger->entry[i].by_affinity, FIRST_ENTRY_SIZE - before}};

        if (readv(fd, parts, COUNT(parts)) != FIRST_ENTRY_SIZE)
            ledger->count = i;
    }
    return ledger;
}

static bool visit_if_abandoned(int dir, const char *name, bool (*visit)(struct ledger *ledger))
{
    AUTO_CLOSE int fd = openat(dir, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct stat status;

    if (fd < 0 || flock(fd, LOCK_EX | LOCK_NB) < 0 || fstat(fd, &status) < 0 ||
        status.st_uid != geteuid())
        return false;

    struct ledger *ledger = status.st_size == sizeof *ledger ? map(fd, MAP_PRIVATE)
                            : status.st_size == FIRST_SIZE   ? read_first_layout(fd)
                                                             : NULL;
    bool valid =
        ledger && ledger->stamp == stamp((size_t)status.st_size) && ledger->count <= LEDGER_MAX;
    bool counts = valid && visit(ledger);

    if (!ledger)
        return false; /* somebody's file that just has such a name */
    munmap(ledger, sizeof *ledger);
    unlinkat(dir, name, 0);
    return counts;
}

unsigned ledger_each_abandoned(const char *dir, bool (*visit)(struct ledger *ledger))
{
    AUTO_CLOSEDIR DIR *files = opendir(dir);
    unsigned count = 0;

    for (const struct dirent *file; files && (file = readdir(files));)
        if (strncmp(file->d_name, PREFIX, strlen(PREFIX)) == 0 &&
            strlen(file->d_name) == strlen(PREFIX "XXXXXX"))
            count += visit_if_abandoned(dirfd(files), file->d_name, visit);
    return count;
}

uint64_t ledger_ticks(void)
{
    return procfs_ticks((uint64_t)clock_us(CLOCK_BOOTTIME) * 1000);
}

struct ledger_entry *ledger_next(struct ledger *ledger, const struct ledger_entry *after)
{
    for (size_t i = after ? (size_t)(after - ledger->entry) + 1 : 0; ledger && i < ledger->count;
         i++)
        if (ledger->pid[i])
            return &ledger->entry[i];
    return NULL;
}

struct ledger_entry *ledger_find(struct ledger *ledger, struct process_id id)
{
    for (size_t i = 0; ledger && i < ledger->count; i++)
        if (ledger->pid[i] == id.pid && ledger->entry[i].id.start_ticks == id.start_ticks)
            return &ledger->entry[i];
    return NULL;
}

struct ledger_entry *ledger_add(struct ledger *ledger, struct process_id id)
{
    size_t i = 0;

    while (i < ledger->count && ledger->pid[i])
        i++;
    if (i == LEDGER_MAX ||
        (*ledger->path && !populate(ledger, &ledger->entry[i], &ledger->entry[i + 1])))
        return NULL;
    ledger->entry[i] =
        (struct ledger_entry){.id = id, .standing = RELEASED, .first_ticks = ledger_ticks()};
    ledger->pid[i] = id.pid;
    ledger->count += i == ledger->count;
    return &ledger->entry[i];
}

void ledger_remove(struct ledger *ledger, struct ledger_entry *entry)
{
    ledger->pid[entry - ledger->entry] = 0;
    while (ledger->count > 0 && !ledger->pid[ledger->count - 1])
        ledger->count--;
}

/* When a cpuset changes, the kernel cuts a mask down to it, or replaces the mask. */
struct expected ledger_expected(const struct ledger *ledger, const struct ledger_entry *entry)
{
    uint64_t present = mask_hash(&ledger->present);
    struct cpus left = entry->lane;

    cpus_intersect(&left, &ledger->present);
    return (struct expected){
        .mask = mask_hash(&left),
        .or_else = present == entry->present ? 0 : present,
        .stale = entry->stale,
    };
}

struct cpus ledger_baseline(const struct ledger *ledger, const struct ledger_entry *entry)
{
    struct cpus mask = ledger->baseline;

    if (entry && entry->uses_isolated)
        memset(&mask, 0xff, sizeof mask);
    return mask;
}
