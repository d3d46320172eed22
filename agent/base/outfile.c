#include "base/outfile.h"

#include "base/clock.h"
#include "base/files.h"
#include "base/memory.h"
#include "base/workers.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/file.h>

#define HEAD_BYTES 1024 /* enough to tell each kind by */

/* Since the last check. */
static struct declared {
    struct declared *next;
    const struct outfile_kind *kind;
    char path[];
} * declared;

void outfile_declare(const char *path, const struct outfile_kind *kind)
{
    struct declared *file =
        path && *path && strcmp(path, "-") != 0 ? malloc(sizeof *file + strlen(path) + 1) : NULL;

    if (!file)
        return;
    *file = (struct declared){declared, kind};
    memcpy(file->path, path, strlen(path) + 1);
    declared = file;
}

/* All zeros if nothing is there. */
static struct stat status_of(const struct location *location)
{
    struct stat status = {0};

    fstatat(location->dir, location->name, &status,
            location->is_descriptor ? 0 : AT_SYMLINK_NOFOLLOW);
    return status;
}

static bool is_written_through(const struct location *location, const struct stat *status)
{
    return location->is_descriptor || (status->st_mode && !S_ISREG(status->st_mode));
}

static int check_contents(const struct location *location, const char *path,
                          const struct outfile_kind *kind, struct error *error)
{
    AUTO_CLOSE int fd = location_open(location, O_RDONLY | O_NONBLOCK);
    char head[HEAD_BYTES] = "";
    ssize_t length = fd < 0 ? fd : read(fd, head, sizeof head - 1);

    if (fd == -ENOENT || length == 0 || (length > 0 && kind->opens(head)))
        return 0;
    if (length < 0)
        return explain_open(fd < 0 ? -fd : errno, path, error);
    return fail(error, EEXIST,
                "the %s would overwrite %s, which is no %s of evenkeel's; remove that file, or "
                "name another",
                kind->noun, path, kind->noun);
}

/* Files that do not exist yet are the same if they have one name in one folder. */
static bool is_same_file(const struct location *location, const struct stat *status,
                         const char *path)
{
    AUTO_LOCATION other = NOWHERE;
    struct stat found, folder;

    if (status->st_mode)
        return stat(path, &found) == 0 && is_same_inode(status, &found);
    return locate(path, &other) == 0 && strcmp(location->name, other.name) == 0 &&
           fstat(location->dir, &folder) == 0 && fstat(other.dir, &found) == 0 &&
           is_same_inode(&folder, &found);
}

static int refuse_second_use(const struct declared *file, const char *use, struct error *error)
{
    return fail(error, EINVAL,
                "the %s would overwrite %s, which is this command's %s; name another file",
                file->kind->noun, file->path, use);
}

/* Whoever opens the path says why it leads nowhere: that may be another user. */
static int check_output(const struct declared *file, const struct declared *all,
                        struct error *error)
{
    static const char *const standard[] = {"input", "standard output", "standard error"};
    AUTO_LOCATION location = NOWHERE;

    if (locate(file->path, &location) < 0)
        return 0;

    struct stat status = status_of(&location), found;

    if (status.st_mode && !S_ISREG(status.st_mode))
        return 0;
    for (int fd = 0; fd <= (location.is_descriptor ? STDIN_FILENO : STDERR_FILENO); fd++)
        if (fstat(fd, &found) == 0 && is_same_inode(&status, &found))
            return refuse_second_use(file, standard[fd], error);
    for (const struct declared *other = all; other; other = other->next)
        if (other != file && !(other->kind && location.is_descriptor) &&
            is_same_file(&location, &status, other->path))
            return refuse_second_use(file, other->kind ? other->kind->noun : "input", error);
    if (location.is_descriptor)
        return 0;
    return check_contents(&location, file->path, file->kind, error) == -EEXIST ? -EEXIST : 0;
}

static void forget(struct declared *file)
{
    for (struct declared *next; file; file = next) {
        next = file->next;
        free(file);
    }
}

struct checking {
    struct work work;
    struct declared *all;
    int result;
    struct error error;
};

static void check_all(struct work *work)
{
    struct checking *checking = (struct checking *)work;

    for (const struct declared *file = checking->all; file && !checking->result; file = file->next)
        checking->result = file->kind ? check_output(file, checking->all, &checking->error) : 0;
    forget(checking->all);
}

int outfile_check_declared(struct error *error)
{
    struct declared *all = declared, *output = all;

    declared = NULL;
    while (output && !output->kind)
        output = output->next;

    struct checking *checking = output ? malloc(sizeof *checking) : NULL;

    if (!checking) {
        forget(all);
        return output ? fail(error, ENOMEM, "cannot check the outputs: %m") : 0;
    }
    *checking = (struct checking){.work.run = check_all, .all = all};
    if (!work_await(&checking->work))
        return 0;

    int r = checking->result;

    if (r < 0)
        *error = checking->error;
    free(checking);
    return r;
}

/* Opened anew, a file behind one of our descriptors would have an offset of its own, and the two
 * writers would overwrite each other. A socket cannot be opened anew at all. */
static int open_through(const struct location *location, const struct stat *status, int flags)
{
    int fd = location->is_descriptor ? (int)strtol(location->name, NULL, 10) : -1;
    struct stat found;

    if (fd >= 0 && fstat(fd, &found) == 0 && is_same_inode(status, &found)) {
        if ((fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY)
            return -EBADF;
        return (fd = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)) < 0 ? last_error() : fd;
    }
    return location_open(location, O_WRONLY | O_APPEND | (flags & O_NONBLOCK));
}

/* A file system without modes or without locks is no reason to refuse. */
static int take_over(int fd, const char *path, bool is_new, bool empties, struct error *error)
{
    struct stat status;

    if (fstat(fd, &status) < 0)
        return explain_open(errno, path, error);
    if (!is_new && (status.st_uid != geteuid() || status.st_nlink > 1))
        return fail(error, EPERM,
                    "%s belongs to another user or has several hard links; "
                    "remove it or choose another path",
                    path);
    if (flock(fd, (empties ? LOCK_EX : LOCK_SH) | LOCK_NB) < 0 && errno == EWOULDBLOCK && empties)
        return fail(error, EBUSY,
                    "another evenkeel is writing %s; wait for it or name another file", path);
    if (status.st_mode & 077)
        fchmod(fd, 0600);
    return empties && status.st_size > 0 && ftruncate(fd, 0) < 0 ? explain_open(errno, path, error)
                                                                 : 0;
}

int outfile_open(const char *path, const struct outfile_kind *kind, int flags, bool *is_file,
                 struct error *error)
{
    AUTO_LOCATION location = NOWHERE;
    int r = locate(path, &location);

    if (r < 0)
        return explain_open(-r, path, error);

    struct stat status = status_of(&location);
    bool through = is_written_through(&location, &status), empties = flags & O_TRUNC;

    if (is_file)
        *is_file = !through;
    if (through)
        return (r = open_through(&location, &status, flags)) < 0 ? explain_open(-r, path, error)
                                                                 : r;
    flags = (flags & ~O_TRUNC) | O_APPEND;

    int fd = location_open(&location, flags | O_CREAT | O_EXCL);
    bool is_new = fd != -EEXIST;

    if (!is_new && (r = check_contents(&location, path, kind, error)) < 0)
        return r;
    if (!is_new)
        fd = location_open(&location, flags);
    if (fd < 0)
        return explain_open(-fd, path, error);
    if ((r = take_over(fd, path, is_new, empties, error)) < 0)
        close(fd);
    return r < 0 ? r : fd;
}

static int write_draft(int dir, const char *draft, const char *text)
{
    int fd = openat(dir, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);

    if (fd < 0)
        return last_error();
    fchmod(fd, 0644); /* whatever the umask */

    int r = write_all(fd, text, strlen(text));

    return close(fd) < 0 && r == 0 ? last_error() : r;
}

int outfile_replace(const char *path, const struct outfile_kind *kind, const char *text,
                    struct error *error)
{
    AUTO_LOCATION location = NOWHERE;
    int r = locate(path, &location);
    char draft[NAME_MAX + 1];

    if (r < 0)
        return explain_open(-r, path, error);

    struct stat status = status_of(&location);

    if (is_written_through(&location, &status))
        return S_ISDIR(status.st_mode) ? explain_open(EISDIR, path, error) : -ESPIPE;
    if ((r = check_contents(&location, path, kind, error)) < 0)
        return r;
    /* Each writer has its own. A PID would not do: containers share files, and repeat PIDs. */
    snprintf(draft, sizeof draft, ".evenkeel-%d-%" PRIx64 ".new", getpid(),
             (uint64_t)clock_us(CLOCK_REALTIME));
    r = write_draft(location.dir, draft, text);
    if (r == 0 && renameat(location.dir, draft, location.dir, location.name) < 0)
        r = last_error();
    if (r == 0)
        return 0;
    if (r != -EEXIST)
        unlinkat(location.dir, draft, 0);
    return fail(error, -r, "cannot write %s: %m; free some space or choose another path", path);
}
