#include "report/decisions.h"

#include "base/say.h"
#include "base/text.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>

#define PROGRAM_MAX 256
#define CPUS_TEXT(cpus) cpus_format(cpus, (char[CPUS_TEXT_MAX]){0})
#define PROGRAM(name) program_of(name, (char[PROGRAM_MAX]){0})

static const char *const names[] = {
    [ACTION_PLACE] = "place", [ACTION_MIGRATE] = "migrate", [ACTION_BOUNDARY] = "boundary",
    [ACTION_LEND] = "lend",   [ACTION_RECLAIM] = "reclaim", [ACTION_RELEASE] = "release",
    [ACTION_SPARE] = "spare", [ACTION_JOIN] = "join",       [ACTION_QUIT] = "quit",
    [ACTION_CROWD] = "crowd",
};

static void put_number(json_t *line, const char *key, int64_t number)
{
    json_object_set_new_nocheck(line, key, json_integer(number));
}

static void put_text(json_t *line, const char *key, const char *text)
{
    if (text)
        json_object_set_new_nocheck(line, key, json_user_text(text));
}

static bool opens_log(const char *text)
{
    return fnmatch("{\"event\":\"+([a-z])\",\"@(batch|pid|saved_us|slice_us)\":*", text,
                   FNM_EXTMATCH) == 0;
}

const struct outfile_kind decisions_file = {"log", opens_log};

static json_t *as_json(const struct action *action)
{
    const struct outcome *outcome = action->outcome;
    json_t *line = json_object();

    put_text(line, "event", names[action->type]);
    put_number(line, "batch", (int64_t)action->batch);
    switch (action->type) {
    case ACTION_PLACE:
        put_number(line, "task", (int64_t)action->task);
        put_number(line, "size_us", action->size_us);
        put_number(line, "cpu", action->cpu);
        put_text(line, "reason", action->reason);
        put_text(line, "estimate", action->cause->reason);
        put_text(line, "name", action->cause->name);
        if (action->cause->pid)
            put_number(line, "pid", action->cause->pid);
        break;
    case ACTION_MIGRATE:
        put_number(line, "task", (int64_t)action->task);
        put_number(line, "from", action->from);
        put_number(line, "to", action->cpu);
        put_text(line, "reason", "the boundary's plan");
        break;
    case ACTION_BOUNDARY:
        put_number(line, "migrations", (int64_t)outcome->migrations);
        put_number(line, "budget", (int64_t)outcome->budget);
        put_number(line, "tasks", (int64_t)outcome->tasks);
        put_number(line, "crowd", (int64_t)outcome->crowd);
        put_number(line, "lower_bound_us", outcome->lower_bound_us);
        put_number(line, "makespan_us", outcome->makespan_us);
        put_number(line, "backlog_us", outcome->backlog_us);
        put_text(line, "reason", outcome->reason);
        break;
    case ACTION_LEND:
    case ACTION_RECLAIM:
    case ACTION_SPARE:
        put_number(line, "cpu", action->cpu);
        put_text(line, "reason", action->reason);
        break;
    case ACTION_RELEASE:
    case ACTION_JOIN:
    case ACTION_QUIT:
        put_number(line, "task", (int64_t)action->task);
        put_text(line, "reason", action->reason);
        break;
    case ACTION_CROWD:
        put_number(line, "tasks", (int64_t)action->crowd);
        put_text(line, "cpus", CPUS_TEXT(action->cpus));
        break;
    }
    put_number(line, "time_us", action->cause->time_us);
    return line;
}

/* Standard error ends up in mail and journals, and arguments may hold secrets. What follows a " | "
 * may be the next stage of a pipeline, but also the rest of an argument. */
static const char *program_of(const char *name, char program[PROGRAM_MAX])
{
    snprintf(program, PROGRAM_MAX, "%.*s%s", (int)strcspn(name, " \t\n"), name,
             strstr(name, " | ") ? " | ..." : "");
    return program;
}

static void say_action(const struct action *action)
{
    const struct outcome *outcome = action->outcome;
    const struct event *cause = action->cause;

    switch (action->type) {
    case ACTION_PLACE:
        say(LOG_INFO, "place task %" PRIu64 " (pid %d, %s by %s) on CPU %u: %s: %s", action->task,
            cause->pid, DURATION(action->size_us), cause->reason ? cause->reason : "the trace",
            action->cpu, action->reason, PROGRAM(cause->name ? cause->name : ""));
        break;
    case ACTION_MIGRATE:
        say(LOG_INFO, "migrate task %" PRIu64 " from CPU %u to CPU %u: the boundary's plan",
            action->task, action->from, action->cpu);
        break;
    case ACTION_BOUNDARY:
        say(LOG_INFO,
            "%sboundary of batch %" PRIu64 ": makespan %s, lower bound %s, %" PRIu64 " of %" PRIu64
            " migrations%s%s",
            outcome->reason ? "extra " : "", action->batch, DURATION(outcome->makespan_us),
            DURATION(outcome->lower_bound_us), outcome->migrations, outcome->budget,
            outcome->reason ? ": " : "", outcome->reason ? outcome->reason : "");
        break;
    case ACTION_LEND:
    case ACTION_RECLAIM:
    case ACTION_SPARE:
        say(LOG_INFO, "%s CPU %u: %s", names[action->type], action->cpu, action->reason);
        break;
    case ACTION_RELEASE:
        say(LOG_INFO, "release task %" PRIu64 ": %s", action->task, action->reason);
        break;
    case ACTION_JOIN:
    case ACTION_QUIT:
        say(LOG_INFO, "task %" PRIu64 " %ss the crowd", action->task, names[action->type]);
        break;
    case ACTION_CROWD:
        say(LOG_INFO, "the crowd of %" PRIu64 " task%s gets CPUs %s", COUNTED(action->crowd, "s"),
            CPUS_TEXT(action->cpus));
        break;
    }
}

void decisions_write(struct output *log, const struct action *action)
{
    if (log)
        output_json(log, as_json(action));
    else
        say_action(action);
}

void decisions_leave(struct output *log, int64_t time_us, int pid, const char *name,
                     const char *reason)
{
    if (!log) {
        say(LOG_INFO, "leave pid %d to the kernel: %s: %s", pid, reason, PROGRAM(name));
        return;
    }

    json_t *line = json_object();

    put_text(line, "event", "leave");
    put_number(line, "pid", pid);
    put_text(line, "reason", reason);
    put_text(line, "name", name);
    put_number(line, "time_us", time_us);
    output_json(log, line);
}

void decisions_slices(struct output *log, int64_t time_us, int64_t slice_us, const char *reason)
{
    if (log)
        output_json(log,
                    json_pack("{ss sI ss* sI}", "event", "slices", "slice_us", (json_int_t)slice_us,
                              "reason", reason, "time_us", (json_int_t)time_us));
    else if (slice_us)
        say(LOG_INFO, "give the burning jobs slices of %s", DURATION(slice_us));
    else
        say(LOG_INFO, "take the long slices back: %s", reason);
}

json_t *saving_json(const struct saving *saving)
{
    if (saving->is_predicted)
        return json_integer(0);
    return why_is_doubt(saving->why) ? json_null() : json_integer(saving->saved_us);
}

void decisions_saving(struct output *log, const struct saving *saving)
{
    output_json(log,
                json_pack("{ss so ss* sI}", "event", "saving", "saved_us", saving_json(saving),
                          "reason", saving_reason(saving), "time_us", (json_int_t)saving->took_us));
}

void decisions_scope_saving(struct output *log, int64_t time_us, const char *scope,
                            int64_t saved_us)
{
    output_json(log, json_pack("{ss sI so sI}", "event", "saving", "saved_us", (json_int_t)saved_us,
                               "scope", json_user_text(scope), "time_us", (json_int_t)time_us));
}
