#include "queue/ends.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/say.h"
#include "queue/account.h"
#include "queue/interrupt.h"

#include <sys/wait.h>

/* --resume of GNU parallel skips every job that has a row. So a job gets one only after its output
 * is out, and only if it ran to its end. */
static void record(struct launcher *launcher, struct item *item)
{
    struct execution *execution = item->execution;
    struct job_exit *exit = &execution->exit;
    const struct recipe *recipe;
    struct error error;

    execution->logged = true;
    if (exit->cancelled)
        return;
    exit->output_lost = execution->capture.lost;
    tally_add(&launcher->tally, item->entry.number, item->text, exit);
    if (exit->timed_out)
        intake_learn_at_least(launcher->intake, item, launcher->settings->timeout_us);
    else if (job_exit_is_success(exit) && !exit->cut_short)
        intake_learn(launcher->intake, item, execution->alone_us);
    if (!launcher->intake->joblog || launcher->log_failed || exit->cut_short || exit->output_lost ||
        !(recipe = intake_recipe(launcher->intake, item, execution->slot)))
        return;

    struct joblog_row row = execution_row(execution);

    if ((launcher->log_failed = joblog_add(launcher->intake->joblog, &row, recipe, &error) < 0))
        launcher_stop(launcher, &error);
}

static void on_printed(void *context, void *owner)
{
    struct item *item = owner;

    if (!item->execution->logged)
        record(context, item);
    launcher_free_item(context, item);
}

static void on_failed(void *context, int code, const struct error *error)
{
    struct launcher *launcher = context;

    if (code == EPIPE)
        launcher->broken_pipe = launcher->stopped = true;
    else
        launcher_stop(launcher, error);
}

static void on_write(void *context, int fd, char last)
{
    meter_make_way(&((struct launcher *)context)->meter, fd, last);
}

struct printer_listener ends_listener(struct launcher *launcher)
{
    return (struct printer_listener){on_printed, on_failed, on_write, launcher};
}

/* The queue's own manner names the failures at the end. */
static void explain(struct launcher *launcher, const struct execution *job, const char *what)
{
    enum manner manner = launcher->settings->manner;
    const struct recipe *recipe =
        manner == AS_QUEUE ? NULL : intake_recipe(launcher->intake, job->item, job->slot);
    AUTO_FREE char *line = recipe ? recipe_text(recipe, manner) : NULL;
    char cause[CAUSE_TEXT_MAX];

    meter_erase(&launcher->meter);
    if (line && !job->exit.exec_error)
        say(LOG_ERR, "%s (%s): %s", what, job_exit_cause(&job->exit, cause), line);
}

/* As soon as its outcome is known, so that no other job takes its place if that stops the rest. */
static void judge(struct launcher *launcher, struct execution *job)
{
    const struct queue_settings *settings = launcher->settings;
    struct execution *other;

    if (job->judged || job->exit.cancelled || (job->pid && !job->exit.timed_out))
        return;
    job->judged = true;
    if (job->exit.timed_out)
        explain(launcher, job, "ending a job");
    job->repeats = !job_exit_is_success(&job->exit) && job->item->tries < settings->tries;
    launcher->halting.retries += job->repeats;
    if (job->repeats)
        return;

    bool halts =
        halt_note(&settings->halt, &launcher->halting, &job->exit, launcher->intake->listed);

    if (!halts && (settings->manner == AS_PARALLEL || !job_exit_stops_all(&job->exit)))
        return;
    explain(launcher, job, "stopping after this job");
    launcher->stopped = true;
    if (halts && settings->halt.when == HALT_NOW)
        TAILQ_FOREACH(other, &launcher->executions, link)
            if (other->pid && !other->judged) {
                other->exit.cancelled = true;
                execution_end(other);
                launcher->cancelled++;
            }
}

/* Our children are listed as they came, so the search goes on where it stopped. */
static bool is_next_job(void *context, int pid)
{
    const struct execution **next = context, *job = *next;

    while (job && job->pid != pid)
        job = TAILQ_NEXT(job, link);
    *next = job ?: *next;
    return job != NULL;
}

/* The orphans that we adopt are reaped here too. */
static void reap(struct launcher *launcher, int64_t now_us)
{
    struct rusage usage;
    bool has_ended = false;
    int status;

    for (int pid; (pid = wait4(-1, &status, WNOHANG, &usage)) > 0;) {
        struct execution *execution;

        TAILQ_FOREACH(execution, &launcher->executions, link)
            if (execution->pid == pid)
                break;
        if (!execution) {
            process_tree_remove(&launcher->remains.spared, pid);
            continue;
        }
        has_ended = true;
        execution_reaped(execution, status, &usage, now_us);
        account_end(launcher, execution);
        order_end(launcher->order, &execution->item->entry, job_exit_is_success(&execution->exit));
        launcher->slot_is_taken[execution->slot - 1] = false;
    }
    if (has_ended && launcher->settings->manner == AS_QUEUE && !interrupt_signal())
        remains_spare_orphans(&launcher->remains, is_next_job,
                              &(const struct execution *){TAILQ_FIRST(&launcher->executions)});
}

static void submit(struct launcher *launcher, struct item *item)
{
    TAILQ_REMOVE(&launcher->items, item, in_input);
    launcher->held_output -= item->execution->held_bytes;
    printer_submit(launcher->printer, &item->execution->capture);
}

/* Once we have stopped, the items that never started hold nothing back. */
static void submit_in_order(struct launcher *launcher)
{
    for (struct item *item = TAILQ_FIRST(&launcher->items), *next; item; item = next) {
        next = TAILQ_NEXT(item, in_input);
        if (item->execution && item->execution->complete) {
            submit(launcher, item);
        } else if (!launcher->stopped || !TAILQ_EMPTY(&launcher->executions)) {
            if (item->execution && launcher->settings->output == OUTPUT_BY_LINE)
                printer_stream(launcher->printer, &item->execution->capture);
            break;
        }
    }
}

/* Only the last try's output is printed, but for what has streamed. */
static bool try_again(struct launcher *launcher, struct item *item)
{
    if (order_put_back(launcher->order, &item->entry) < 0)
        return false;
    printer_discard(launcher->printer, &item->execution->capture);
    free(item->execution);
    item->execution = NULL;
    return true;
}

static void complete(struct launcher *launcher, struct execution *execution)
{
    const struct queue_settings *settings = launcher->settings;
    struct item *item = execution->item;

    TAILQ_REMOVE(&launcher->executions, execution, link);
    launcher->starved = false;
    if (execution->repeats && !launcher->stopped && try_again(launcher, item))
        return;
    launcher->completed++;
    /* Half of a job's output must not stand before the whole of it that --resume will print. */
    if ((execution->exit.cut_short || execution->exit.cancelled) &&
        (settings->manner == AS_PARALLEL || settings->joblog.path))
        printer_discard(launcher->printer, &execution->capture);
    if (settings->input == INPUT_ITEM)
        launcher_drop_text(launcher, item);
    if (!settings->keep_order)
        submit(launcher, item);
    else if ((execution->held_bytes = capture_size(&execution->capture)) == 0)
        record(launcher, item);
    else
        launcher->held_output += execution->held_bytes;
}

/* Time under Ctrl-Z counts neither for the time limit nor for history. It began after the last
 * round, and running jobs cause one every second. */
static void discount_pause(struct launcher *launcher, int64_t now_us)
{
    struct execution *execution;

    if (interrupt_take(SIGCONT))
        TAILQ_FOREACH(execution, &launcher->executions, link)
            execution_postpone(execution, now_us - launcher->last_round_us, now_us);
    launcher->last_round_us = now_us;
}

static void end_the_youngest(struct launcher *launcher)
{
    struct execution *job, *youngest = NULL;

    TAILQ_FOREACH(job, &launcher->executions, link)
        youngest = job->pid ? job : youngest;
    if (!youngest)
        return;
    meter_erase(&launcher->meter);
    say(LOG_WARNING, "less than half of --memfree is free; ending the youngest job");
    youngest->exit.cut_short = true;
    execution_end(youngest);
}

/* A signal for our whole group, as at a hangup, ends a job even where we take it as a request. */
static void note_interrupt(struct launcher *launcher, struct execution *job)
{
    int status = job->exit.status;
    int number = WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status) - 128;

    if (interrupt_signal() && !job->was_interrupted) {
        job->was_interrupted = true;
        remains_add(&launcher->remains, job->item->entry.number, job->pid);
    }
    job->exit.cut_short |= job->was_interrupted || interrupt_has_come(number);
}

void ends_tend_jobs(struct launcher *launcher)
{
    int64_t now_us = clock_us(CLOCK_MONOTONIC);

    discount_pause(launcher, now_us);
    reap(launcher, now_us);
    if (throttle_is_short_of_memory(&launcher->throttle, now_us))
        end_the_youngest(launcher);
    for (struct execution *job = TAILQ_FIRST(&launcher->executions), *next; job; job = next) {
        next = TAILQ_NEXT(job, link);
        execution_advance(job, launcher->printer, order_running(launcher->order), now_us);
        note_interrupt(launcher, job);
        judge(launcher, job);
        if (job->complete)
            complete(launcher, job);
    }
}

void ends_print(struct launcher *launcher)
{
    if (launcher->settings->keep_order)
        submit_in_order(launcher);
    printer_write(launcher->printer);
}
