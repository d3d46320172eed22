/* How the jobs ended: what is said at the end, and the exit status that xargs would have. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Whose exit statuses, messages and answers to signals the launcher has. */
enum manner {
    AS_QUEUE,
    AS_XARGS,
    AS_PARALLEL,
};

/* A higher one overrides a lower one. In the queue's own manner, an error overrides
 * STATUS_JOB_FAILED too. */
enum queue_status {
    STATUS_ERROR = 1,
    STATUS_JOB_FAILED = 123,
    STATUS_JOB_STOPPED_US = 124, /* with 255 */
    STATUS_JOB_KILLED = 125,
    STATUS_CANNOT_EXECUTE = 126,
    STATUS_NOT_FOUND = 127,
    STATUS_PARALLEL_ERROR = 255,
};

static inline int manner_error_status(enum manner manner)
{
    return manner == AS_PARALLEL ? STATUS_PARALLEL_ERROR : STATUS_ERROR;
}

struct job_exit {
    int status; /* from wait() */
    int exec_error;
    bool timed_out;
    bool output_lost;
    bool cut_short; /* by an interrupt or for lack of memory, whatever its status says */
    bool cancelled; /* because another job has stopped the rest */
};

struct tally {
    enum manner manner; /* GNU parallel's counts only errors in `status` */
    uint64_t ended, failed;
    int status;
    struct failure *named;
    size_t names, capacity;
};

bool job_exit_is_success(const struct job_exit *exit);

#define CAUSE_TEXT_MAX 128
const char *job_exit_cause(const struct job_exit *exit, char text[CAUSE_TEXT_MAX]);

/* Whether xargs would start nothing after such an end. */
bool job_exit_stops_all(const struct job_exit *exit);

void tally_add(struct tally *tally, uint64_t number, const char *item, const struct job_exit *exit);
void tally_raise(struct tally *tally, enum queue_status status);

/* Names the failed items in the order of the input, and forgets them. */
void tally_report(struct tally *tally);
