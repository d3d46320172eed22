#include "queue/launcher.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/say.h"
#include "queue/ends.h"
#include "queue/interrupt.h"
#include "queue/starts.h"

#include <signal.h>

static uint64_t free_memory(void *headroom)
{
    return headroom_bytes(headroom);
}

int launcher_open(struct launcher *launcher, const struct queue_settings *settings)
{
    struct order_limits limits = {settings->cpus,
                                  settings->jobs,
                                  free_memory,
                                  &launcher->headroom,
                                  .has_timeout = settings->timeout_us,
                                  .keeps_order = settings->keep_order,
                                  .ignores_width = settings->manner != AS_QUEUE};
    struct printer_listener listener = ends_listener(launcher);
    const char *folder = getenv("TMPDIR");
    struct error error;
    int r = -EINVAL;

    *launcher = (struct launcher){.settings = settings,
                                  .spawner.input = -1,
                                  .headroom.proc = "/proc",
                                  .throttle = {settings, .headroom = &launcher->headroom},
                                  .remains.has_variables = settings->manner == AS_PARALLEL,
                                  .tally.manner = settings->manner,
                                  .jobs = settings->jobs};
    TAILQ_INIT(&launcher->items);
    TAILQ_INIT(&launcher->executions);
    meter_init(&launcher->meter, settings->progress, clock_us(CLOCK_MONOTONIC));
    if ((launcher->intake = intake_open(settings, false, &error))) {
        launcher->halting.earlier =
            launcher->intake->joblog ? joblog_done(launcher->intake->joblog) : 0;
        launcher->order = order_new(&limits);
        launcher->printer = printer_new(folder && *folder ? folder : "/tmp", &listener);
        r = launcher->order && launcher->printer
                ? spawner_open(&launcher->spawner, settings, &error)
                : fail(&error, ENOMEM, "cannot start the queue: %m; raise the limit on memory");
    }
    if (r < 0)
        launcher_stop(launcher, &error);
    launcher->opened_us = clock_us(CLOCK_MONOTONIC);
    return r;
}

void launcher_close(struct launcher *launcher)
{
    printer_free(launcher->printer);
    for (struct item *item = TAILQ_FIRST(&launcher->items), *next; item; item = next) {
        next = TAILQ_NEXT(item, in_input);
        launcher_free_item(launcher, item);
    }
    order_free(launcher->order);
    intake_close(launcher->intake);
    spawner_close(&launcher->spawner);
    remains_clear(&launcher->remains);
    listed_clear(&launcher->listed);
    free(launcher->slot_is_taken);
}

int launcher_awaits(const struct launcher *launcher, int64_t *due_us)
{
    const struct intake *intake = launcher->intake;

    if (!launcher_has_room(launcher))
        return -1;
    if (launcher->needs_input)
        return intake->source->input->fd;
    *due_us = launcher->weighing ? MIN(*due_us, weigher_deadline(intake->weigher)) : 0;
    return launcher->weighing ? weigher_fd(intake->weigher) : -1;
}

static int add_item(struct launcher *launcher, struct item *item, struct error *error)
{
    if (order_add(launcher->order, &item->entry) < 0) {
        item_free(item);
        return fail(error, ENOMEM, "cannot hold more items: %m; raise the limit on memory");
    }
    TAILQ_INSERT_TAIL(&launcher->items, item, in_input);
    launcher->held++;
    launcher->held_bytes += item->length;
    launcher->last_item_us = clock_us(CLOCK_MONOTONIC);
    if (order_waiting(launcher->order) == 1)
        launcher->gather_from_us = launcher->last_item_us;
    return 1;
}

/* The items before a bad one still run. */
void launcher_take_items(struct launcher *launcher, bool readable)
{
    struct source *source = launcher->intake->source;
    struct error error;
    int r = 1;

    if (!launcher_has_room(launcher) || (launcher->needs_input && !readable))
        return;
    if (launcher->needs_input && splitter_fill(source->input, &error) < 0)
        r = -EIO;
    for (int i = 0; r > 0 && i < WEIGHED_AT_ONCE && launcher_has_room(launcher); i++) {
        struct item *item;

        if ((r = intake_next(launcher->intake, &item, &error)) > 0)
            r = add_item(launcher, item, &error);
    }
    launcher->needs_input = r == 0;
    if ((launcher->weighing = r == -EINPROGRESS))
        return;
    if (r < 0)
        launcher_complain(launcher, &error);
    if (r < 0 || (r == 0 && source_has_ended(source))) {
        launcher->input_closed = true;
        order_close(launcher->order);
    }
}

static void list_jobs(struct launcher *launcher)
{
    const struct execution *job;
    const struct recipe *recipe;

    meter_erase(&launcher->meter);
    TAILQ_FOREACH(job, &launcher->executions, link)
        if (job->pid && (recipe = intake_recipe(launcher->intake, job->item, job->slot)))
            say(LOG_NOTICE, "running: %s", recipe->line);
}

/* The signals that the two tools take as requests, and a cap that is kept in a file. */
static void follow_requests(struct launcher *launcher)
{
    const struct queue_settings *settings = launcher->settings;
    uint32_t first = interrupt_take(SIGUSR1), second = interrupt_take(SIGUSR2);

    if (settings->manner == AS_XARGS) {
        launcher->jobs = launcher->jobs + first - MIN(second, launcher->jobs + first - 1);
    } else {
        if (first)
            list_jobs(launcher);
        if (second % 2)
            meter_toggle(&launcher->meter);
    }
    if (interrupt_take(SIGHUP)) {
        say(LOG_NOTICE, "starting no more jobs; SIGTERM ends the running ones");
        launcher->stopped = true;
    }
    if (settings->jobs_file)
        settings_read_jobs(settings->jobs_file, settings->cpus, &launcher->jobs);
}

int64_t launcher_advance(struct launcher *launcher)
{
    const struct execution *execution;

    ends_tend_jobs(launcher);
    ends_print(launcher);
    follow_requests(launcher);
    /* Rather than fill the disk, -k goes on with the items that the output is waiting for. */
    order_steer(launcher->order, launcher->jobs,
                launcher->settings->as_listed || launcher->held_output >= SPOOL_MEMORY);

    int64_t due_us = starts_advance(launcher);

    if (launcher->stopped || launcher->settings->output == OUTPUT_BY_LINE)
        ends_print(launcher);
    TAILQ_FOREACH(execution, &launcher->executions, link)
        due_us = MIN(due_us, execution->due_us);
    return due_us;
}

bool launcher_is_done(const struct launcher *launcher)
{
    return TAILQ_EMPTY(&launcher->executions) &&
           (launcher->stopped || (launcher->input_closed && !order_waiting(launcher->order)));
}

int launcher_status(const struct launcher *launcher)
{
    if (launcher->settings->manner != AS_PARALLEL)
        return launcher->tally.status;
    if (launcher->tally.status)
        return STATUS_PARALLEL_ERROR;
    return halt_status(&launcher->settings->halt, &launcher->halting);
}
