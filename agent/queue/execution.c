#include "queue/execution.h"

#include "base/clock.h"
#include "base/memory.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>

#define SAMPLE_LEAST_US (50 * MILLISECOND)
#define SAMPLE_MOST_US SECOND
#define SAMPLE_SHARE_US (2 * MILLISECOND)
#define WIDTH_SAMPLES 3
#define KILL_STEP_US (10 * MILLISECOND)
/* For output that a descendant still carries, as in `command > >(filter)`. */
#define LINGER_US (200 * MILLISECOND)

static int open_streams(struct execution *execution, const struct recipe *recipe,
                        const struct queue_settings *settings, struct printer *printer,
                        int streams[3])
{
    struct capture *capture = &execution->capture;

    if (settings->input == INPUT_ITEM) {
        int ends[2];

        if (pipe2(ends, O_CLOEXEC) < 0)
            return last_error();
        streams[0] = ends[0];
        fcntl(execution->feed = ends[1], F_SETFL, O_NONBLOCK);
    }
    if (settings->output == OUTPUT_DIRECT) {
        if (settings->echoes)
            dprintf(STDOUT_FILENO, "%s\n", recipe->line);
        return 0;
    }
    if (recipe->tag && !(capture->tag = strdup(recipe->tag)))
        return -ENOMEM;
    if (settings->echoes)
        printer_put_line(printer, capture, recipe->line);
    return printer_capture(printer, capture, streams + 1);
}

int execution_start(struct item *item, const struct recipe *recipe,
                    const struct queue_settings *settings, const struct spawner *spawner,
                    struct printer *printer)
{
    struct execution *execution = malloc(sizeof *execution);
    int64_t now_us = clock_us(CLOCK_MONOTONIC), timeout_us = settings->timeout_us;
    int own[3] = {-1, -1, -1};

    if (!execution)
        return -ENOMEM;
    *execution = (struct execution){.item = item,
                                    .feed = -1,
                                    .capture = {.pipe = {-1, -1}, .owner = item},
                                    .started_us = clock_us(CLOCK_REALTIME),
                                    .limit_us = timeout_us ? now_us + timeout_us : NEVER};
    execution->due_us = MIN(now_us + SAMPLE_LEAST_US, execution->limit_us);

    int r = open_streams(execution, recipe, settings, printer, own);

    if (r == 0)
        r = spawn(spawner, recipe->command->word,
                  (int[]){own[0] < 0 ? spawner->input : own[0], own[1], own[2]},
                  &execution->exit.exec_error);
    for (size_t i = 0; i < COUNT(own); i++)
        close_fd(&own[i]);
    if (r < 0) {
        close_fd(&execution->feed);
        printer_cancel(printer, &execution->capture);
        printer_discard(printer, &execution->capture);
        free(execution);
        return r;
    }
    if (settings->output == OUTPUT_BY_LINE && !settings->keep_order)
        printer_stream(printer, &execution->capture);
    execution->pid = r;
    item->execution = execution;
    item->entry.may_time_out = true;
    return 0;
}

void execution_end(struct execution *execution)
{
    if (execution->is_ending)
        return;
    execution->is_ending = true;
    execution->due_us = 0;
    process_tree_add(&execution->tree, execution->pid);
}

/* A job that reads no further closes the pipe, and gets no more. */
static void feed(struct execution *execution)
{
    const struct item *item = execution->item;
    ssize_t wrote = write(execution->feed, item->text + execution->fed_bytes,
                          item->length - execution->fed_bytes);

    execution->fed_bytes += (uint64_t)MAX(wrote, 0);
    if (execution->fed_bytes == item->length || (wrote < 0 && errno != EAGAIN)) {
        execution->fed_bytes = item->length;
        close_fd(&execution->feed);
    }
}

/* A helper thread that runs now and then makes no job wide. */
static uint32_t whole_cpus(double demand)
{
    return (uint32_t)MAX(demand + 0.25, 1);
}

/* Runnable threads show the demand also in a crowd, where CPU time does not. */
static void sample(struct execution *execution, size_t running, int64_t now_us)
{
    struct entry *entry = &execution->item->entry;
    struct tree_use use = process_tree_use(execution->pid);
    int64_t pause_us = MAX((now_us - entry->started_us) / 8, SAMPLE_LEAST_US);

    entry->resident = use.own_bytes;
    entry->may_time_out = use.has_timer;
    entry->seen.memory = MAX(entry->seen.memory, use.own_bytes);
    execution->mapped_bytes = MAX(execution->mapped_bytes, use.mapped_bytes);
    execution->runnable += use.runnable;
    execution->busy_samples += use.runnable > 0;
    if (++execution->samples >= WIDTH_SAMPLES)
        entry->seen.width = whole_cpus((double)execution->runnable / execution->samples);
    pause_us = MAX(pause_us, (int64_t)running * SAMPLE_SHARE_US);
    execution->due_us = MIN(now_us + MIN(pause_us, SAMPLE_MOST_US), execution->limit_us);
}

/* The kernel's figure catches a peak between samples. But it counts mapped files too, and it starts
 * from our own, since the job began in our memory. */
static uint64_t peak_of(const struct execution *execution, const struct rusage *usage)
{
    uint64_t peak = (uint64_t)usage->ru_maxrss * 1024;
    struct rusage own;

    if (getrusage(RUSAGE_SELF, &own) < 0 || usage->ru_maxrss <= own.ru_maxrss + 1024)
        return 0;
    return peak - MIN(execution->mapped_bytes, peak);
}

static bool seems_busy(const struct execution *execution)
{
    return execution->busy_samples * 10 > execution->samples * 9;
}

void execution_reaped(struct execution *execution, int status, const struct rusage *usage,
                      int64_t now_us)
{
    struct need *seen = &execution->item->entry.seen;
    int64_t cpu_us = (usage->ru_utime.tv_sec + usage->ru_stime.tv_sec) * SECOND +
                     usage->ru_utime.tv_usec + usage->ru_stime.tv_usec;
    uint64_t peak = peak_of(execution, usage);

    seen->time_us = MAX(now_us - execution->item->entry.started_us, 1);
    seen->timed = true;
    seen->memory = MAX(seen->memory, peak);

    uint32_t width = whole_cpus((double)cpu_us / (double)MAX(seen->time_us, SAMPLE_LEAST_US));

    seen->width = MAX(seen->width, width);
    execution->alone_us = seen->time_us;
    /* The CPU time lacks that of descendants that nobody waited for, so it is trusted only so far.
     */
    if (seems_busy(execution))
        execution->alone_us = MIN(MAX(cpu_us / seen->width, seen->time_us / 4), seen->time_us);
    execution->cpu_us = cpu_us;
    execution->pid = 0;
    execution->exit.status = status;
    execution->limit_us = now_us + LINGER_US;
    execution->due_us = now_us;
}

/* The samples tell sleep from waiting for a CPU, but of a short job there are too few. */
int64_t execution_slept_us(const struct execution *execution, double crowding)
{
    const struct need *seen = &execution->item->entry.seen;
    double wall = (double)seen->time_us, work = (double)execution->cpu_us / seen->width;
    double idle =
        (double)(execution->samples - execution->busy_samples) / MAX(execution->samples, 1);

    if (seems_busy(execution) && execution->samples >= WIDTH_SAMPLES)
        return 0;
    return (int64_t)MAX(MIN(MAX(idle * wall, wall - work * crowding), wall - work), 0);
}

void execution_advance(struct execution *execution, struct printer *printer, size_t running,
                       int64_t now_us)
{
    if (execution->feed >= 0)
        feed(execution);
    if (execution->pid && !execution->is_ending && now_us >= execution->limit_us) {
        execution->exit.timed_out = true;
        execution_end(execution);
    }

    bool due = now_us >= execution->due_us;

    if (execution->is_ending) {
        if (!due)
            return;
        execution->due_us = now_us + KILL_STEP_US;
        if (!process_tree_end(&execution->tree, now_us) || execution->pid)
            return;
    }
    if (execution->pid) {
        if (due)
            sample(execution, running, now_us);
    } else if (execution->feed >= 0 && !execution->is_ending && !execution->was_interrupted) {
        /* A process that it has left in the background is still reading. */
        execution->due_us = NEVER;
    } else if (printer_drain(printer, &execution->capture) || now_us >= execution->limit_us) {
        close_fd(&execution->feed);
        printer_detach(printer, &execution->capture);
        process_tree_clear(&execution->tree);
        execution->complete = true;
    } else {
        execution->due_us = execution->limit_us;
    }
}

void execution_postpone(struct execution *execution, int64_t pause_us, int64_t now_us)
{
    struct entry *entry = &execution->item->entry;

    if (!execution->pid)
        return;
    pause_us = MIN(pause_us, now_us - entry->started_us);
    entry->started_us += pause_us;
    if (execution->limit_us != NEVER)
        execution->limit_us += pause_us;
}

/* GNU parallel gives a job that timed out the exit value -1. */
struct joblog_row execution_row(const struct execution *execution)
{
    const struct job_exit *exit = &execution->exit;
    struct joblog_row row = {execution->item->entry.number,
                             execution->started_us,
                             execution->item->entry.seen.time_us,
                             execution->fed_bytes,
                             execution->capture.bytes,
                             WIFEXITED(exit->status) ? WEXITSTATUS(exit->status) : 0,
                             WIFSIGNALED(exit->status) ? WTERMSIG(exit->status) : 0};

    if (exit->timed_out)
        row.exit_value = -1;
    return row;
}
