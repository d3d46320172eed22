#include "queue/tally.h"

#include "base/memory.h"
#include "base/say.h"
#include "base/text.h"

#include <inttypes.h>
#include <string.h>
#include <sys/wait.h>

#define NAMES_MAX 1000
#define NAME_BYTES 1500

struct failure {
    uint64_t number;
    char *item;
    struct ending ending;
};

static int status_of(const struct ending *ending)
{
    if (ending->exec_error == E2BIG || ending->output_lost)
        return STATUS_ERROR;
    if (ending->exec_error)
        return ending->exec_error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_EXECUTE;
    if (ending->timed_out)
        return STATUS_JOB_FAILED;
    if (WIFSIGNALED(ending->status))
        return STATUS_JOB_KILLED;
    if (WEXITSTATUS(ending->status) == 255)
        return STATUS_JOB_STOPPED_US;
    return WEXITSTATUS(ending->status) ? STATUS_JOB_FAILED : 0;
}

bool ending_is_success(const struct ending *ending)
{
    return status_of(ending) == 0;
}

bool ending_stops_all(const struct ending *ending)
{
    return status_of(ending) > STATUS_JOB_FAILED;
}

static int rank(int status)
{
    return status == STATUS_ERROR ? 2 * STATUS_JOB_FAILED + 1 : 2 * status;
}

void tally_raise(struct tally *tally, enum queue_status status)
{
    if (rank((int)status) > rank(tally->status))
        tally->status = (int)status;
}

void tally_add(struct tally *tally, uint64_t number, const char *item, const struct ending *ending)
{
    char *name;

    tally->ended++;
    if (ending_is_success(ending))
        return;
    tally->failed++;
    tally_raise(tally, (enum queue_status)status_of(ending));
    if (tally->names < NAMES_MAX && RESERVE(tally->named, tally->capacity, tally->names + 1) == 0 &&
        (name = strndup(item, NAME_BYTES)))
        tally->named[tally->names++] = (struct failure){number, name, *ending};
}

static void name_failure(const struct failure *failure)
{
    const struct ending *ending = &failure->ending;
    char cause[128];

    if (ending->exec_error)
        snprintf(cause, sizeof cause, "%s", strerror(ending->exec_error));
    else if (ending->output_lost)
        snprintf(cause, sizeof cause, "output lost");
    else if (ending->timed_out)
        snprintf(cause, sizeof cause, "timed out");
    else if (WIFSIGNALED(ending->status))
        snprintf(cause, sizeof cause, "signal %d", WTERMSIG(ending->status));
    else
        snprintf(cause, sizeof cause, "status %d", WEXITSTATUS(ending->status));
    say(LOG_ERR, "failed (%s): %s", cause, failure->item);
}

static int by_number(const void *a, const void *b)
{
    const struct failure *x = a, *y = b;

    return (x->number > y->number) - (x->number < y->number);
}

void tally_report(struct tally *tally)
{
    if (tally->names)
        qsort(tally->named, tally->names, sizeof *tally->named, by_number);
    for (size_t i = 0; i < tally->names; i++) {
        name_failure(&tally->named[i]);
        free(tally->named[i].item);
    }
    if (tally->failed)
        say(LOG_ERR, "%" PRIu64 " of %" PRIu64 " job%s failed%s", tally->failed,
            COUNTED(tally->ended, "s"),
            tally->failed > tally->names ? "; --joblog records them all" : "");
    free(tally->named);
    tally->named = NULL;
    tally->names = tally->capacity = 0;
}
