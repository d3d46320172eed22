#include "base/files.h"

#include "base/memory.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>

ssize_t read_text(int dir, const char *name, char *text, size_t size)
{
    AUTO_CLOSE int fd = openat(dir, name, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? -1 : read(fd, text, size - 1);

    text[MAX(length, 0)] = '\0';
    return length < 0 ? last_error() : length;
}

char *read_whole(int dir, const char *name, size_t *length)
{
    AUTO_CLOSE int fd = openat(dir, name, O_RDONLY | O_CLOEXEC);
    size_t used = 0, room = 0;
    char *text = NULL;

    for (ssize_t got; fd >= 0 && RESERVE(text, room, used + BUFSIZ) == 0 &&
                      (got = read(fd, text + used, room - used - 1)) >= 0;
         used += (size_t)got) {
        if (got > 0)
            continue;
        text[used] = '\0';
        if (length)
            *length = used;
        return text;
    }
    free(text);
    return NULL;
}

FILE *open_stream(int dir, const char *name)
{
    int fd = openat(dir, name, O_RDONLY | O_CLOEXEC);
    FILE *stream = fd < 0 ? NULL : fdopen(fd, "r");

    if (!stream)
        close_fd(&fd);
    return stream;
}

int write_text(int dir, const char *name, const char *text)
{
    AUTO_CLOSE int fd = openat(dir, name, O_WRONLY | O_CLOEXEC);

    return fd < 0 || write(fd, text, strlen(text)) < 0 ? last_error() : 0;
}

int write_all(int fd, const char *data, size_t length)
{
    for (size_t done = 0; done < length;) {
        ssize_t wrote = write(fd, data + done, length - done);

        if (wrote >= 0)
            done += (size_t)wrote;
        else if (errno == EAGAIN)
            poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return last_error();
    }
    return 0;
}

void plug_descriptor(int fd)
{
    int plug = open("/", O_PATH | O_CLOEXEC);

    if (plug >= 0 && plug != fd) {
        dup3(plug, fd, O_CLOEXEC);
        close(plug);
    }
}

void plug_closed_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            plug_descriptor(fd);
}

/* In a user namespace, root and all other users from outside can share one id, that of /proc. Such
 * a link will do where only the folder's owner can have made it. */
static bool is_trusted(int dir, uid_t owner)
{
    struct stat proc, folder;

    return owner == 0 || owner == geteuid() ||
           (stat("/proc", &proc) == 0 && owner == proc.st_uid && fstat(dir, &folder) == 0 &&
            !(folder.st_mode & 022));
}

void location_close(struct location *location)
{
    close_fd(&location->dir);
}

int location_open(const struct location *location, int flags)
{
    int fd =
        openat(location->dir, location->name,
               flags | (location->is_descriptor ? 0 : O_NOFOLLOW) | O_CLOEXEC | O_NOCTTY, 0600);

    return fd < 0 ? last_error() : fd;
}

static int walk(struct location *location, const char *path, int *links);

/* Follows the location's name if that is a link. The link is held by descriptor while its owner is
 * checked and its target read, so that it cannot be swapped in between. */
static int follow(struct location *location, int *links)
{
    AUTO_CLOSE int link = location_open(location, O_PATH);
    char target[PATH_MAX];
    struct statfs filesystem;
    struct stat status;

    if (link < 0 || fstat(link, &status) < 0 || !S_ISLNK(status.st_mode))
        return 0;

    ssize_t length = readlinkat(link, "", target, sizeof target - 1);

    if (!is_trusted(location->dir, status.st_uid) || ++*links > MAX_LINKS || length < 0)
        return -ELOOP;
    target[length] = '\0';
    location->is_descriptor =
        fstatfs(link, &filesystem) == 0 && filesystem.f_type == PROC_SUPER_MAGIC;
    return location->is_descriptor ? 0 : walk(location, target, links);
}

/* Makes what the location names its folder, and gives it this name in there. */
static int enter(struct location *location, const char *name, size_t length)
{
    int dir = length > NAME_MAX ? -ENAMETOOLONG : location_open(location, O_PATH | O_DIRECTORY);

    if (dir < 0)
        return dir;
    location_close(location);
    *location = (struct location){dir, ".", false};
    if (length)
        snprintf(location->name, sizeof location->name, "%.*s", (int)length, name);
    return 0;
}

/* A relative path starts in the location's folder. */
static int walk(struct location *location, const char *path, int *links)
{
    int r = *path ? 0 : -ENOENT;

    snprintf(location->name, sizeof location->name, "%s", *path == '/' ? "/" : ".");
    for (size_t length; r == 0 && *path; path += length) {
        path += strspn(path, "/");
        length = strcspn(path, "/");
        r = enter(location, path, length) ?: follow(location, links);
    }
    return r;
}

int locate(const char *path, struct location *location)
{
    return walk(location, path, &(int){0});
}

bool is_disk_trouble(int code)
{
    return code == -ENOSPC || code == -EDQUOT || code == -EROFS || code == -EIO || code == -ESTALE;
}

int explain_open(int code, const char *path, struct error *error)
{
    if (code == ELOOP)
        return fail(error, code,
                    "%s leads through another user's symbolic link, or a loop of links; "
                    "remove the link or choose another path",
                    path);
    return fail(error, code, "cannot open %s: %m; choose a path that can be written", path);
}

static int open_dir(const char *path)
{
    AUTO_LOCATION location = NOWHERE;

    return locate(path, &location) ?: location_open(&location, O_RDONLY | O_DIRECTORY);
}

static int make_dirs(const char *path)
{
    int fd = open_dir(path);
    const char *slash = strrchr(path, '/');
    char above[PATH_MAX] = ".";

    if (fd != -ENOENT || !*path || strcmp(path, ".") == 0)
        return fd;
    if (slash)
        snprintf(above, sizeof above, "%.*s", (int)MAX(slash - path, 1), path);

    AUTO_CLOSE int parent = make_dirs(above);
    const char *name = slash ? slash + 1 : path;

    if (parent < 0)
        return parent;
    if (*name && mkdirat(parent, name, 0700) < 0 && errno != EEXIST)
        return last_error();
    return open_dir(path);
}

int open_private_dir(const char *path, struct error *error)
{
    int fd = *path ? make_dirs(path) : -ENOENT;
    struct stat status;

    if (fd < 0)
        return explain_open(-fd, path, error);
    if (fstat(fd, &status) == 0 && status.st_uid == geteuid() && !(status.st_mode & 022))
        return fd;
    close(fd);
    return fail(error, EPERM,
                "other users can write to %s; make it yours alone (chown, chmod go-w) "
                "or choose another directory",
                path);
}
