/* Collects each job's output, and prints it in one piece or line by line. It never waits for a slow
 * reader. Pipes, not files, stand in for ours: a job that opened /dev/stderr would empty a file. */
#pragma once

#include "queue/spool.h"

#include <poll.h>
#include <sys/queue.h>

/* One job's standard output and error. */
struct capture {
    int pipe[2]; /* -1 when closed */
    struct piece piece[2];
    uint64_t bytes; /* of its standard output */
    bool lost;      /* some of it could not be kept or printed */
    char *tag;      /* from malloc(), for the start of each line; or NULL. The printer frees it */
    bool in_mid_line[2];
    uint64_t unfinished[2]; /* the bytes since the last end of a line */
    bool streams;           /* its whole lines are printed as they come */
    bool is_final;          /* all of it may be printed */
    bool is_in_line;
    int last_printed; /* the piece that goes on, so that no line of it is split */
    void *owner;      /* NULL for what a job's descendants write after its end */
    TAILQ_ENTRY(capture) in_open, in_line;
};

struct printer_listener {
    void (*printed)(void *context, void *owner); /* the capture may now be freed */
    void (*failed)(void *context, int code, const struct error *error);
    void (*writes)(void *context, int fd, char last); /* before each write, with its last byte */
    void *context;
};

struct printer;

struct printer *printer_new(const char *spill_folder, const struct printer_listener *listener);
void printer_free(struct printer *printer); /* accepts NULL */

/* Makes the pipes, and gives the ends that the job writes. 0 or a negative errno. A capture that
 * was never opened, with its pipes at -1, can be submitted too. */
int printer_capture(struct printer *printer, struct capture *capture, int ends[2]);
void printer_cancel(struct printer *printer, struct capture *capture);

/* Adds a line to its standard output. */
void printer_put_line(struct printer *printer, struct capture *capture, const char *line);

/* From now on, prints its whole lines as they come. */
void printer_stream(struct printer *printer, struct capture *capture);

/* Forgets what has not been printed of a capture that is detached or was never started. The whole
 * lines of one that streams are still printed. */
void printer_discard(struct printer *printer, struct capture *capture);

uint64_t capture_size(const struct capture *capture); /* of what has not been printed */

/* Takes what is in the pipes, and says whether they have ended. */
bool printer_drain(struct printer *printer, struct capture *capture);

/* Ends the collecting. Whatever comes through its pipes later is printed as it comes. */
void printer_detach(struct printer *printer, struct capture *capture);

/* Puts a detached capture in line to be printed. */
void printer_submit(struct printer *printer, struct capture *capture);

/* Fills in at most printer_watches() descriptors and returns how many. Give them to
 * printer_read() after the poll, before any other call. */
size_t printer_watches(const struct printer *printer);
size_t printer_watch(const struct printer *printer, struct pollfd *watch);
void printer_read(struct printer *printer, const struct pollfd *watch);

/* Prints what can be printed at once. */
void printer_write(struct printer *printer);

/* Lets go of our standard output and error where no pipe is left to feed them, so that their
 * readers see the end; with `all`, of both. What comes later goes to /dev/null. */
void printer_hang_up(struct printer *printer, bool all);

/* Drops all that is in line, and all that comes. */
void printer_give_up(struct printer *printer);

size_t printer_backlog(const struct printer *printer); /* captures in line */
