#include "queue/queue.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/say.h"
#include "queue/account.h"
#include "queue/interrupt.h"
#include "queue/launcher.h"

#include <inttypes.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>

#define STEP_US (10 * MILLISECOND) /* between looks, after an interrupt */
#define PATIENCE_US (5 * SECOND)   /* then, with a descendant that cleans up or a stalled reader */
#define NOTICE_US SECOND

enum {
    WATCH_WAKE,
    WATCH_INPUT,
    WATCH_PRINTER
};

struct loop {
    struct launcher launcher;
    int wake;
    struct pollfd *watch;
    size_t capacity;

    int64_t interrupted_us, jobs_ended_us;
    bool ends_all, noticed;
};

/* Returns whether the input is readable. */
static bool wait_until(struct loop *loop, int input, int64_t due_us)
{
    struct printer *printer = loop->launcher.printer;
    int64_t left_us = MIN(due_us - clock_us(CLOCK_MONOTONIC), 3600 * SECOND);
    const struct execution *job;
    size_t feeds = 0;
    eventfd_t count;

    TAILQ_FOREACH(job, &loop->launcher.executions, link)
        feeds += job->feed >= 0;
    if (RESERVE(loop->watch, loop->capacity, WATCH_PRINTER + printer_watches(printer) + feeds) <
        0) {
        usleep(STEP_US);
        return false;
    }
    loop->watch[WATCH_WAKE] = (struct pollfd){loop->wake, POLLIN, 0};
    loop->watch[WATCH_INPUT] = (struct pollfd){input, POLLIN, 0};

    size_t watches = WATCH_PRINTER + printer_watch(printer, loop->watch + WATCH_PRINTER);

    TAILQ_FOREACH(job, &loop->launcher.executions, link)
        if (job->feed >= 0)
            loop->watch[watches++] = (struct pollfd){job->feed, POLLOUT, 0};
    if (poll(loop->watch, watches, (int)((MAX(left_us, 0) + MILLISECOND - 1) / MILLISECOND)) <= 0)
        return false;
    if (loop->watch[WATCH_WAKE].revents)
        eventfd_read(loop->wake, &count);
    printer_read(printer, loop->watch + WATCH_PRINTER);
    return loop->watch[WATCH_INPUT].revents != 0;
}

/* The jobs take as long as they like over a first interrupt. What they leave behind is ended, such
 * as a shell's background commands, which ignore Ctrl-C. Returns whether all are gone. */
static bool wind_down(struct loop *loop, int64_t now_us)
{
    struct launcher *launcher = &loop->launcher;
    struct process_tree *remains = &launcher->remains.tree;
    enum response response = interrupt_response(now_us);
    size_t running = order_running(launcher->order);

    loop->interrupted_us = loop->interrupted_us ?: now_us;
    remains_gather(&launcher->remains);
    if (response == RESPONSE_PASS_ON)
        process_tree_signal(remains, interrupt_signal());
    loop->ends_all |= response == RESPONSE_END_JOBS;
    if (running && !loop->ends_all) {
        if (!loop->noticed && (loop->noticed = now_us - loop->interrupted_us >= NOTICE_US))
            say(LOG_INFO, "waiting for %zu job%s; interrupt again to end %s", COUNTED(running, "s"),
                running == 1 ? "it" : "them");
        return false;
    }
    loop->jobs_ended_us = loop->jobs_ended_us ?: now_us;

    bool patient = now_us - loop->jobs_ended_us < PATIENCE_US;

    /* One SIGTERM ends the jobs of `parallel` at once, but what has finished is still printed. */
    if (!patient || (loop->ends_all && launcher->settings->manner == AS_QUEUE))
        printer_give_up(launcher->printer);
    if (patient && !loop->ends_all && !remains->terminated_us &&
        process_tree_catches(remains, interrupt_signal()))
        return false;
    if (!process_tree_end(remains, now_us))
        return false;
    remains_gather(&launcher->remains); /* the last to end may have just left an orphan */
    return process_tree_end(remains, now_us);
}

static int64_t show_progress(struct launcher *launcher, int64_t now_us)
{
    if (interrupt_signal()) {
        meter_erase(&launcher->meter);
        return NEVER;
    }
    if (now_us >= launcher->meter.due_us) {
        struct meter_counts counts = {launcher->completed + launcher->intake->skipped,
                                      launcher->intake->listed,
                                      order_running(launcher->order),
                                      launcher->tally.failed,
                                      !launcher->input_closed,
                                      launcher->stopped ? -1
                                                        : order_time_left(launcher->order, now_us)};

        meter_draw(&launcher->meter, &counts, now_us);
    }
    return launcher->meter.due_us;
}

static void run(struct loop *loop)
{
    struct launcher *launcher = &loop->launcher;

    for (;;) {
        bool interrupted = interrupt_signal() != 0;

        launcher->stopped |= interrupted;

        int64_t due_us = launcher_advance(launcher), now_us = clock_us(CLOCK_MONOTONIC);
        int64_t redraw_us = show_progress(launcher, now_us);
        int input = launcher_awaits(launcher, &due_us);

        if ((interrupted ? wind_down(loop, now_us) : !interrupt_signal()) &&
            launcher_is_done(launcher) && !printer_backlog(launcher->printer))
            return;
        /* On a hung mount, a job can be waiting for the same name as a thread of ours. */
        if (process_tree_is_stuck(&launcher->remains.tree, now_us))
            return;
        if (interrupted)
            due_us = MIN(due_us, now_us + STEP_US);
        launcher_take_items(launcher, wait_until(loop, input, MIN(due_us, redraw_us)));
    }
}

static void sum_up(struct launcher *launcher)
{
    size_t waiting = order_waiting(launcher->order);

    if (!launcher->meter.on_terminal && launcher->meter.due_us != NEVER)
        show_progress(launcher, launcher->meter.due_us);
    meter_erase(&launcher->meter);
    if (launcher->broken_pipe || launcher->settings->manner != AS_QUEUE)
        return;
    if (launcher->intake->skipped)
        say(LOG_INFO, "skipped %" PRIu64 " item%s that had succeeded",
            COUNTED(launcher->intake->skipped, "s"));
    tally_report(&launcher->tally);
    if (launcher->cancelled)
        say(LOG_ERR, "ended %" PRIu64 " job%s that still ran", COUNTED(launcher->cancelled, "s"));
    if (waiting)
        say(LOG_ERR, "stopped with %s%zu item%s not started",
            launcher->input_closed ? "" : "at least ", COUNTED(waiting, "s"));
    else if (!launcher->input_closed)
        say(LOG_ERR, "stopped before the end of the input");
}

/* What a job left running in the background may write later, as it could under xargs. Nobody waits
 * for that: a process of its own carries it until the last pipe ends. Under GNU parallel such
 * output goes nowhere, so that no reader of ours waits for the background either. */
static void relay_late_output(struct loop *loop)
{
    struct printer *printer = loop->launcher.printer;

    if (!printer_watches(printer) || fork() != 0)
        return;
    close(STDIN_FILENO);
    close_fd(&loop->wake);
    while (printer_watches(printer)) {
        printer_hang_up(printer, loop->launcher.settings->manner == AS_PARALLEL);
        wait_until(loop, -1, NEVER);
        printer_write(printer);
    }
    _exit(EXIT_SUCCESS);
}

static int die_of(int number)
{
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(number, SIG_DFL);
    raise(number);
    return 128 + number;
}

int queue_run(const struct queue_settings *settings)
{
    struct loop loop = {.wake = -1};
    struct launcher *launcher = &loop.launcher;
    int parent = getppid(), status = manner_error_status(settings->manner);

    prctl(PR_SET_CHILD_SUBREAPER, settings->manner != AS_XARGS);
    if (launcher_open(launcher, settings) < 0) {
        launcher_close(launcher);
        return status;
    }
    if ((loop.wake = interrupts_open(settings->manner, parent)) < 0) {
        say(LOG_ERR, "cannot start the queue: %m; raise the limit on files");
        launcher_close(launcher);
        return status;
    }
    run(&loop);
    sum_up(launcher);
    status = launcher_status(launcher);
    intake_close(launcher->intake);
    launcher->intake = NULL;
    account_close(launcher);
    relay_late_output(&loop);
    launcher_close(launcher);
    free(loop.watch);
    if (interrupt_signal() || launcher->broken_pipe)
        return die_of(interrupt_signal() ?: SIGPIPE);
    return status;
}
