#include "queue/printer.h"

#include "base/memory.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#define CHUNK 65536
#define CHUNKS_A_ROUND 64 /* so that a large piece holds nothing else up */

TAILQ_HEAD(captures, capture);

struct printer {
    struct printer_listener listener;
    struct spool spool;
    struct captures open, line;
    size_t open_count, backlog;
    bool never_blocks[2], given_up;
};

struct printer *printer_new(const char *spill_folder, const struct printer_listener *listener)
{
    struct printer *printer = malloc(sizeof *printer);

    if (!printer)
        return NULL;
    *printer = (struct printer){.listener = *listener, .spool = {.folder = spill_folder, .fd = -1}};
    TAILQ_INIT(&printer->open);
    TAILQ_INIT(&printer->line);
    for (int i = 0; i < 2; i++) {
        struct stat status;

        printer->never_blocks[i] =
            fstat(STDOUT_FILENO + i, &status) == 0 &&
            (S_ISREG(status.st_mode) || (S_ISCHR(status.st_mode) && !isatty(STDOUT_FILENO + i)));
    }
    return printer;
}

void printer_free(struct printer *printer)
{
    if (!printer)
        return;
    printer_give_up(printer);
    spool_close(&printer->spool);
    free(printer);
}

static bool is_open(const struct capture *capture)
{
    return capture->pipe[0] >= 0 || capture->pipe[1] >= 0;
}

static void close_pipe(struct printer *printer, struct capture *capture, int which)
{
    if (capture->pipe[which] < 0)
        return;
    close_fd(&capture->pipe[which]);
    if (!is_open(capture)) {
        TAILQ_REMOVE(&printer->open, capture, in_open);
        printer->open_count--;
    }
}

int printer_capture(struct printer *printer, struct capture *capture, int ends[2])
{
    int out[2], err[2];

    if (pipe2(out, O_CLOEXEC) < 0)
        return last_error();
    if (pipe2(err, O_CLOEXEC) < 0) {
        close_fd(&out[0]);
        close_fd(&out[1]);
        return last_error();
    }
    fcntl(capture->pipe[0] = out[0], F_SETFL, O_NONBLOCK);
    fcntl(capture->pipe[1] = err[0], F_SETFL, O_NONBLOCK);
    ends[0] = out[1];
    ends[1] = err[1];
    TAILQ_INSERT_TAIL(&printer->open, capture, in_open);
    printer->open_count++;
    return 0;
}

void printer_cancel(struct printer *printer, struct capture *capture)
{
    close_pipe(printer, capture, 0);
    close_pipe(printer, capture, 1);
}

uint64_t capture_size(const struct capture *capture)
{
    return capture->piece[0].size + capture->piece[1].size;
}

static uint64_t printable(const struct capture *capture, int which)
{
    return capture->piece[which].size - (capture->is_final ? 0 : capture->unfinished[which]);
}

/* Which of its pieces is printed next, or 2. */
static int next_piece(const struct capture *capture)
{
    int last = capture->last_printed;

    return printable(capture, last) ? last : printable(capture, !last) ? !last : 2;
}

static void put_in_line(struct printer *printer, struct capture *capture)
{
    if (capture->is_in_line)
        return;
    TAILQ_INSERT_TAIL(&printer->line, capture, in_line);
    capture->is_in_line = true;
    printer->backlog++;
}

static void leave_line(struct printer *printer, struct capture *capture)
{
    if (!capture->is_in_line)
        return;
    TAILQ_REMOVE(&printer->line, capture, in_line);
    capture->is_in_line = false;
    printer->backlog--;
}

void printer_submit(struct printer *printer, struct capture *capture)
{
    capture->is_final = true;
    put_in_line(printer, capture);
}

void printer_stream(struct printer *printer, struct capture *capture)
{
    capture->streams = true;
    if (next_piece(capture) != 2)
        put_in_line(printer, capture);
}

/* A capture without an owner takes over its pieces and its place in the line. */
static void hand_on(struct printer *printer, struct capture *capture)
{
    struct capture *heir = malloc(sizeof *heir);

    if (!heir)
        return;
    put_in_line(printer, capture);
    *heir = *capture;
    heir->owner = heir->tag = NULL;
    TAILQ_INSERT_BEFORE(capture, heir, in_line);
    printer->backlog++;
    memset(capture->piece, 0, sizeof capture->piece);
}

static void forget(struct printer *printer, struct capture *capture)
{
    leave_line(printer, capture);
    for (int which = 0; which < 2; which++) {
        piece_clear(&printer->spool, &capture->piece[which]);
        capture->unfinished[which] = 0;
    }
    free(capture->tag);
    capture->tag = NULL;
}

void printer_discard(struct printer *printer, struct capture *capture)
{
    if (capture->streams && next_piece(capture) != 2)
        hand_on(printer, capture);
    forget(printer, capture);
}

/* A progress bar ends its lines with a carriage return. */
static bool ends_line(char byte)
{
    return byte == '\n' || byte == '\r';
}

static int keep(struct printer *printer, struct capture *capture, int which, const char *data,
                size_t length, struct error *error)
{
    int r = piece_append(&printer->spool, &capture->piece[which], data, length, error);
    size_t rest = 0;

    while (r == 0 && rest < length && !ends_line(data[length - rest - 1]))
        rest++;
    capture->unfinished[which] = rest + (r < 0 || rest == length ? capture->unfinished[which] : 0);
    return r;
}

static int keep_tagged(struct printer *printer, struct capture *capture, int which,
                       const char *data, size_t length, struct error *error)
{
    int r = 0;

    if (!capture->tag)
        return keep(printer, capture, which, data, length, error);
    for (size_t part; r == 0 && length > 0; data += part, length -= part) {
        for (part = 1; part < length && !ends_line(data[part - 1]);)
            part++;
        if (!capture->in_mid_line[which])
            r = keep(printer, capture, which, capture->tag, strlen(capture->tag), error);
        r = r ?: keep(printer, capture, which, data, part, error);
        capture->in_mid_line[which] = !ends_line(data[part - 1]);
    }
    return r;
}

void printer_put_line(struct printer *printer, struct capture *capture, const char *line)
{
    struct error error;

    capture->lost |= keep_tagged(printer, capture, 0, line, strlen(line), &error) < 0 ||
                     keep_tagged(printer, capture, 0, "\n", 1, &error) < 0;
}

/* Returns whether there may be more. A job whose output has nowhere to go gets SIGPIPE. */
static bool read_pipe(struct printer *printer, struct capture *capture, int which)
{
    char data[CHUNK];
    struct error error;
    ssize_t got = read(capture->pipe[which], data, sizeof data);
    int r = 0;

    if (got < 0 && errno == EAGAIN)
        return false;
    if (got > 0 && !printer->given_up &&
        (r = keep_tagged(printer, capture, which, data, (size_t)got, &error)) == 0) {
        capture->bytes += which == 0 ? (uint64_t)got : 0;
        return true;
    }
    capture->lost |= got != 0;
    close_pipe(printer, capture, which);
    if (r < 0)
        printer->listener.failed(printer->listener.context, -r, &error);
    return false;
}

bool printer_drain(struct printer *printer, struct capture *capture)
{
    for (int which = 0; which < 2; which++)
        for (int i = 0; i < CHUNKS_A_ROUND && capture->pipe[which] >= 0; i++)
            if (!read_pipe(printer, capture, which))
                break;
    return !is_open(capture);
}

void printer_detach(struct printer *printer, struct capture *capture)
{
    struct capture *late = is_open(capture) ? malloc(sizeof *late) : NULL;

    if (!late) {
        printer_cancel(printer, capture);
        return;
    }
    *late = (struct capture){.pipe = {capture->pipe[0], capture->pipe[1]}};
    TAILQ_INSERT_BEFORE(capture, late, in_open);
    TAILQ_REMOVE(&printer->open, capture, in_open);
    capture->pipe[0] = capture->pipe[1] = -1;
}

size_t printer_watches(const struct printer *printer)
{
    return 2 * printer->open_count + (printer->backlog > 0);
}

size_t printer_watch(const struct printer *printer, struct pollfd *watch)
{
    const struct capture *capture;
    size_t count = 0;

    TAILQ_FOREACH(capture, &printer->open, in_open)
        for (int which = 0; which < 2; which++)
            if (capture->pipe[which] >= 0 && !capture->is_in_line)
                watch[count++] = (struct pollfd){capture->pipe[which], POLLIN, 0};
    if ((capture = TAILQ_FIRST(&printer->line)))
        watch[count++] = (struct pollfd){STDOUT_FILENO + (next_piece(capture) == 1), POLLOUT, 0};
    return count;
}

void printer_read(struct printer *printer, const struct pollfd *watch)
{
    for (struct capture *capture = TAILQ_FIRST(&printer->open), *next; capture; capture = next) {
        bool woken = false;

        next = TAILQ_NEXT(capture, in_open);
        for (int which = 0; which < 2 && !capture->is_in_line; which++)
            if (capture->pipe[which] >= 0 && watch++->revents) {
                read_pipe(printer, capture, which);
                woken = true;
            }
        if (woken && !capture->owner)
            printer_submit(printer, capture);
        else if (woken && capture->streams)
            printer_stream(printer, capture);
    }
}

/* 1 if something was written, 0 if the reader is behind. Our descriptors are shared, so they stay
 * blocking; a pipe that polls as writable takes PIPE_BUF bytes without a wait. */
static int write_some(struct printer *printer, struct capture *capture, int which,
                      struct error *error)
{
    struct piece *piece = &capture->piece[which];
    struct pollfd out = {STDOUT_FILENO + which, POLLOUT, 0};
    bool never_blocks = printer->never_blocks[which];
    char data[CHUNK];

    if (!never_blocks && poll(&out, 1, 0) <= 0)
        return 0;

    size_t most = (size_t)MIN(printable(capture, which), never_blocks ? CHUNK : PIPE_BUF);
    ssize_t size = piece_peek(&printer->spool, piece, data, most, error);

    if (size <= 0)
        return (int)size;
    printer->listener.writes(printer->listener.context, out.fd, data[size - 1]);
    if ((size = write(out.fd, data, (size_t)size)) < 0)
        return errno == EAGAIN ? 0
                               : fail(error, errno,
                                      "cannot write the jobs' output: %m; send it somewhere else");
    piece_drop(&printer->spool, piece, (size_t)size);
    capture->last_printed = which;
    return 1;
}

static void take_out_of_line(struct printer *printer, struct capture *capture)
{
    leave_line(printer, capture);
    if (capture->owner && !capture->is_final && !printer->given_up)
        return;
    capture->lost |= capture_size(capture) > 0;
    forget(printer, capture);
    if (capture->owner && capture->is_final)
        printer->listener.printed(printer->listener.context, capture->owner);
    else if (!capture->owner && !is_open(capture))
        free(capture);
}

void printer_write(struct printer *printer)
{
    struct capture *capture;
    struct error error;

    for (int chunks = 0; chunks < CHUNKS_A_ROUND && (capture = TAILQ_FIRST(&printer->line));) {
        int which = next_piece(capture), r;

        if (which == 2 || printer->given_up) {
            take_out_of_line(printer, capture);
            continue;
        }
        if ((r = write_some(printer, capture, which, &error)) == 0)
            return;
        if (r < 0) {
            printer->given_up = true;
            printer->listener.failed(printer->listener.context, -r, &error);
        }
        chunks++;
    }
}

void printer_hang_up(struct printer *printer, bool all)
{
    AUTO_CLOSE int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    const struct capture *capture;

    for (int which = 0; which < 2 && !printer->backlog; which++) {
        bool is_fed = false;

        TAILQ_FOREACH(capture, &printer->open, in_open)
            is_fed |= capture->pipe[which] >= 0;
        if (all || !is_fed)
            dup2(nowhere, STDOUT_FILENO + which);
    }
}

void printer_give_up(struct printer *printer)
{
    printer->given_up = true;
    printer_write(printer);
    for (struct capture *capture = TAILQ_FIRST(&printer->open), *next; capture; capture = next) {
        next = TAILQ_NEXT(capture, in_open);
        if (!capture->owner) {
            printer_cancel(printer, capture);
            free(capture);
        }
    }
}

size_t printer_backlog(const struct printer *printer)
{
    return printer->backlog;
}
