#include "base/output.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/say.h"
#include "base/workers.h"

#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <string.h>

#define BACKLOG_MAX ((size_t)8 << 20) /* the log of some 40,000 jobs */

struct output {
    struct work closing;    /* first, so that a thread that is left behind frees all */
    struct workers *thread; /* NULL unless it is live; `fd` is then the thread's alone */
    int fd;
    atomic_int failure;
    atomic_size_t backlog;
    struct error refusal; /* why the path was refused, rather than its disk failing */
    const struct outfile_kind *kind;
    unsigned flags;
    size_t used;
    char path[PATH_MAX];
    char buffer[1 << 16];
};

/* Something to do to the file. */
struct step {
    struct work work;
    struct output *output;
    size_t length;
    char text[];
};

static void give_up(struct output *output, int code)
{
    if (atomic_compare_exchange_strong(&output->failure, &(int){0}, -code))
        say(LOG_WARNING, "cannot write %s: %s; the rest of it is lost", output->path,
            code == EAGAIN ? "its reader or its disk has stalled" : strerror(code));
}

static int open_path(const struct output *output, int flags, struct error *error)
{
    if (strcmp(output->path, "-") == 0) {
        int fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 3);

        return fd < 0 ? fail(error, errno, "cannot write to standard error: %m") : fd;
    }
    return outfile_open(output->path, output->kind, O_WRONLY | flags, NULL, error);
}

static void run_open(struct work *work)
{
    struct output *output = ((struct step *)work)->output;

    output->fd = open_path(output, output->flags & OUTPUT_APPEND ? 0 : O_TRUNC, &output->refusal);
    if (output->thread && (is_disk_trouble(output->fd) || output->fd == -EBUSY)) {
        say(LOG_WARNING, "cannot write %s: %s; going on without it", output->path,
            output->fd == -EBUSY ? "another evenkeel is writing it" : strerror(-output->fd));
        output->failure = output->fd;
    }
}

static void run_write(struct work *work)
{
    const struct step *step = (struct step *)work;
    struct output *output = step->output;
    int r = output->failure ?: MIN(output->fd, 0) ?: write_all(output->fd, step->text, step->length);

    if (r < 0)
        give_up(output, -r);
    output->backlog -= step->length;
}

/* O_NONBLOCK, because opening a FIFO that has no reader would wait for one. */
static void run_reopen(struct work *work)
{
    struct output *output = ((struct step *)work)->output;
    struct error error;
    int fd = open_path(output, O_NONBLOCK, &error);

    if (fd < 0) {
        say(LOG_WARNING, "%s", error.text);
        return;
    }
    close_fd(&output->fd);
    output->fd = fd;
    output->failure = 0;
}

static void run_close(struct work *work)
{
    struct output *output = (struct output *)work;

    if (output->fd >= 0 && close(output->fd) < 0)
        give_up(output, errno);
}

/* The step gets the first `length` bytes of the buffer. */
static void perform(struct output *output, void (*run)(struct work *), size_t length)
{
    struct step *step = malloc(sizeof *step + length);

    if (!step) {
        give_up(output, ENOMEM);
        return;
    }
    *step = (struct step){{.run = run}, output, length};
    memcpy(step->text, output->buffer, length);
    output->backlog += length;
    if (output->thread) {
        workers_post(output->thread, &step->work);
    } else {
        run(&step->work);
        free(step);
    }
}

bool output_settle(struct output *output, int64_t latest_us)
{
    output_flush(output);
    return !output || !output->thread ||
           workers_settle_by(output->thread, FILE_PATIENCE_US, latest_us);
}

int output_open(const char *path, const struct outfile_kind *kind, unsigned flags,
                struct output **output, struct error *error)
{
    struct output *made = calloc(1, sizeof *made);

    if (!made || ((flags & OUTPUT_LIVE) && !(made->thread = workers_new(1)))) {
        free(made);
        return fail(error, ENOMEM, "%m");
    }
    made->fd = -1;
    made->kind = kind;
    made->flags = flags;
    snprintf(made->path, sizeof made->path, "%s", path);
    perform(made, run_open, 0);
    if (output_settle(made, NEVER) && made->fd < 0 && !made->failure) {
        int r = made->fd;

        *error = made->refusal;
        output_close(made);
        return r;
    }
    *output = made;
    return 0;
}

void output_flush(struct output *output)
{
    if (!output || output->used == 0)
        return;
    if (output->backlog > BACKLOG_MAX)
        give_up(output, EAGAIN);
    else
        perform(output, run_write, output->used);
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

void output_text(struct output *output, const char *text, size_t length)
{
    output_flush(output);
    for (size_t done = 0; done < length && !output->failure;) {
        if (output->backlog > BACKLOG_MAX / 2 && !output_settle(output, NEVER))
            give_up(output, EAGAIN);
        output->used = MIN(length - done, sizeof output->buffer);
        memcpy(output->buffer, text + done, output->used);
        done += output->used;
        output_flush(output);
    }
}

void output_reopen(struct output *output)
{
    output_flush(output);
    if (output)
        perform(output, run_reopen, 0);
}

void output_let_go(struct output *output)
{
    if (!output)
        return;

    struct workers *thread = output->thread;

    output_flush(output);
    output->closing.run = run_close;
    workers_post(thread, &output->closing);
    workers_free(thread);
}

int output_close(struct output *output)
{
    if (!output)
        return 0;

    struct workers *thread = output->thread;
    bool settled = output_settle(output, NEVER);
    int failure = -EAGAIN;

    if (!settled)
        give_up(output, EAGAIN);
    output->closing.run = run_close;
    if (!thread)
        run_close(&output->closing);
    if (!thread || workers_await(thread, &output->closing, settled ? FILE_PATIENCE_US : 0)) {
        failure = output->failure;
        free(output);
    }
    workers_free(thread);
    return failure;
}

json_t *json_user_text(const char *text)
{
    char clean[2048];

    return text ? json_string_nocheck(clean_text(text, false, clean, sizeof clean)) : NULL;
}
