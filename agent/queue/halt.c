#include "queue/halt.h"

#include "base/memory.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <sys/wait.h>

#define MANY_FAILURES 101 /* the status for more than a hundred */

static int parse_count(const char *text, struct halt *halt)
{
    char *end;

    halt->count = (double)strtoull(text, &end, 10);
    halt->is_percent = *end == '%';
    return isdigit((unsigned char)*text) && !end[halt->is_percent] && halt->count > 0 ? 0 : -EINVAL;
}

int halt_parse(const char *text, struct halt *halt)
{
    static const char *const older[][2] = {
        {"0", "never"},           {"1", "soon,fail=1"},    {"2", "now,fail=1"},
        {"-1", "soon,success=1"}, {"-2", "now,success=1"},
    };
    static const char *const causes[] = {"fail=", "success=", "done="};

    for (size_t i = 0; i < COUNT(older); i++)
        text = strcmp(text, older[i][0]) == 0 ? older[i][1] : text;
    *halt = (struct halt){0};
    if (strcmp(text, "never") == 0)
        return 0;
    halt->when = strncmp(text, "now,", 4) == 0 ? HALT_NOW : HALT_SOON;
    if (halt->when == HALT_SOON && strncmp(text, "soon,", 5) != 0)
        return parse_count(text, halt) ?: halt->is_percent ? 0 : -EINVAL;
    text = strchr(text, ',') + 1;
    for (size_t i = 0; i < COUNT(causes); i++, halt->cause++)
        if (strncmp(text, causes[i], strlen(causes[i])) == 0)
            return parse_count(text + strlen(causes[i]), halt);
    return -EINVAL;
}

static int own_status(const struct job_exit *exit)
{
    if (exit->timed_out)
        return STATUS_PARALLEL_ERROR;
    return WIFSIGNALED(exit->status) ? 128 + WTERMSIG(exit->status) : WEXITSTATUS(exit->status);
}

/* For failures among so many jobs. */
static int status_among(const struct halt *halt, const struct halting *halting, uint64_t jobs)
{
    if (halt->is_percent)
        return (int)ceil((double)halting->failed / (double)MAX(jobs, 1) * 100);
    return (int)MIN(halting->failed, MANY_FAILURES);
}

bool halt_note(const struct halt *halt, struct halting *halting, const struct job_exit *exit,
               uint64_t total)
{
    bool succeeded = job_exit_is_success(exit);

    halting->ended++;
    halting->failed += !succeeded;

    uint64_t ended = halting->earlier + halting->ended;
    uint64_t count = halt->cause == HALT_ON_FAILURES    ? halting->failed
                     : halt->cause == HALT_ON_SUCCESSES ? succeeded * (ended - halting->failed)
                                                        : ended;
    double limit = halt->is_percent ? (double)total * (halt->count / 100) : halt->count;

    if (halt->when == HALT_NEVER || halting->has_halted || (double)count < limit)
        return false;
    if (halt->cause == HALT_ON_SUCCESSES)
        halting->status = 0;
    else
        halting->status = limit == 1 ? own_status(exit) : status_among(halt, halting, total);
    return halting->has_halted = true;
}

int halt_status(const struct halt *halt, const struct halting *halting)
{
    return halting->has_halted ? halting->status
                               : status_among(halt, halting, halting->ended + halting->retries);
}
