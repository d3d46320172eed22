#include "base/output.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/say.h"
#include "base/text.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <string.h>
#include <time.h>

#define STALL_MS 250

struct output {
    int fd;
    unsigned flags;
    int failure;
    size_t used;
    char path[PATH_MAX];
    char buffer[1 << 16];
};

static int open_path(const char *path, unsigned flags, struct error *error)
{
    if (strcmp(path, "-") == 0) {
        int fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 3);

        return fd < 0 ? fail(error, errno, "cannot write to standard error: %m") : fd;
    }
    return open_private(path, O_WRONLY | O_CREAT | O_APPEND | (flags & OUTPUT_APPEND ? 0 : O_TRUNC),
                        error);
}

int output_open(const char *path, unsigned flags, struct output **output, struct error *error)
{
    struct output *made = calloc(1, sizeof *made);
    int fd = made ? open_path(path, flags, error) : fail(error, ENOMEM, "%m");

    if (made && (flags & OUTPUT_LIVE) && is_disk_trouble(fd)) {
        say(LOG_WARNING, "cannot write %s: %s; going on without it", path, strerror(-fd));
        made->failure = fd;
    } else if (fd < 0) {
        free(made);
        return fd;
    }
    made->fd = fd;
    made->flags = flags;
    snprintf(made->path, sizeof made->path, "%s", path);
    *output = made;
    return 0;
}

static void give_up(struct output *output, int code)
{
    if (output->failure)
        return;
    output->failure = -code;
    say(LOG_WARNING, "cannot write %s: %s; the rest of it is lost", output->path,
        code == EAGAIN ? "its reader has stalled" : strerror(code));
}

/* Waits for room, out of an allowance that one flush shares. */
static bool wait_for_room(int fd, long *allowance_ms)
{
    struct pollfd writable = {.fd = fd, .events = POLLOUT};
    struct timespec before, after;

    clock_gettime(CLOCK_MONOTONIC, &before);

    int ready = poll(&writable, 1, (int)MAX(*allowance_ms, 0));

    clock_gettime(CLOCK_MONOTONIC, &after);
    *allowance_ms -=
        (after.tv_sec - before.tv_sec) * 1000 + (after.tv_nsec - before.tv_nsec) / 1000000;
    return ready != 0;
}

void output_flush(struct output *output)
{
    long allowance_ms = STALL_MS;

    if (!output)
        return;
    for (size_t done = 0; done < output->used && !output->failure;) {
        bool live = output->flags & OUTPUT_LIVE;
        size_t size = output->used - done;

        if (live && !wait_for_room(output->fd, &allowance_ms)) {
            give_up(output, EAGAIN);
            break;
        }

        /* A pipe that polls as writable takes PIPE_BUF bytes without blocking. */
        ssize_t wrote = write(output->fd, output->buffer + done, live ? MIN(size, PIPE_BUF) : size);

        if (wrote >= 0)
            done += (size_t)wrote;
        else if (errno != EINTR)
            give_up(output, errno);
    }
    output->used = 0;
}

void output_json(struct output *output, json_t *object)
{
    if (output->used > sizeof output->buffer / 2)
        output_flush(output);

    size_t room = sizeof output->buffer - output->used;
    size_t length = json_dumpb(object, output->buffer + output->used, room, JSON_COMPACT);

    json_decref(object);
    if (length == 0 || length >= room) {
        give_up(output, ENOMEM);
        return;
    }
    output->used += length;
    output->buffer[output->used++] = '\n';
}

void output_reopen(struct output *output)
{
    struct error error;

    if (!output)
        return;
    output_flush(output);

    /* O_NONBLOCK, because opening a FIFO that has no reader would wait for one. */
    int fd = strcmp(output->path, "-") == 0
                 ? open_path("-", 0, &error)
                 : open_private(output->path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK, &error);

    if (fd < 0) {
        say(LOG_WARNING, "%s", error.text);
        return;
    }
    close_fd(&output->fd);
    output->fd = fd;
    output->failure = 0;
}

int output_close(struct output *output)
{
    if (!output)
        return 0;
    output_flush(output);
    if (output->fd >= 0 && close(output->fd) < 0)
        give_up(output, errno);

    int failure = output->failure;

    free(output);
    return failure;
}

json_t *json_user_text(const char *text)
{
    char clean[2048];

    return text ? json_string_nocheck(clean_text(text, false, clean, sizeof clean)) : NULL;
}
