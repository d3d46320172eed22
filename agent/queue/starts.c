#include "queue/starts.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/say.h"
#include "queue/account.h"
#include "queue/interrupt.h"

#include <string.h>

#define STARTS_A_ROUND 64 /* so that ends and output get their turn */
#define BACKLOG_MAX 64    /* pieces of output that a slow reader has not taken */

/* To have a choice, a start waits for the input to end or pause, but not for long. */
#define GATHER_GAP_US (20 * MILLISECOND)
#define GATHER_MOST_US (100 * MILLISECOND)

static void announce(struct launcher *launcher, const struct recipe *recipe, const char *end)
{
    AUTO_FREE char *line = recipe_text(recipe, launcher->settings->manner);

    meter_make_way(&launcher->meter, STDERR_FILENO, '\n');
    if (line)
        fprintf(stderr, "%s%s", line, end);
}

/* 1 for yes, 0 for no. */
static int ask(struct launcher *launcher, const struct recipe *recipe, struct error *error)
{
    AUTO_FCLOSE FILE *terminal = fopen("/dev/tty", "re");

    if (!terminal)
        return fail(error, errno, "cannot ask on the terminal: %m; drop -p");
    setbuf(terminal, NULL); /* answers that were typed ahead are for the next jobs */
    announce(launcher, recipe, "?...");

    int first = fgetc(terminal);

    for (int next = first; next != '\n' && next != EOF;)
        next = fgetc(terminal);
    if (first == EOF)
        return fail(error, EIO, "the terminal gave no answer; drop -p");
    return first == 'y' || first == 'Y';
}

static void pass_over(struct launcher *launcher, struct item *item, int64_t now_us)
{
    order_start(launcher->order, &item->entry, now_us);
    order_end(launcher->order, &item->entry, false);
    TAILQ_REMOVE(&launcher->items, item, in_input);
    launcher_free_item(launcher, item);
}

static void explain_exec_error(struct launcher *launcher, const char *program, int code)
{
    meter_erase(&launcher->meter);
    errno = code;
    say(LOG_ERR, "cannot run %s: %m; %s", program,
        code == E2BIG          ? "pass less in its arguments"
        : code != ENOENT       ? "check its permissions"
        : strchr(program, ' ') ? "no shell reads the command, so write sh -c '...' _ {} for one"
                               : "check its name and PATH");
    launcher->stopped |= code != E2BIG || launcher->settings->halt.when != HALT_NEVER;
}

/* The lowest that is free, from 1; or 0 without memory. */
static uint32_t find_slot(struct launcher *launcher)
{
    const bool *taken = launcher->slot_is_taken;
    const bool *slot = taken ? memchr(taken, false, launcher->slots) : NULL;

    if (slot)
        return (uint32_t)(slot - taken) + 1;
    if (RESERVE(launcher->slot_is_taken, launcher->slot_capacity, launcher->slots + 1) < 0)
        return 0;
    launcher->slot_is_taken[launcher->slots] = false;
    return (uint32_t)++launcher->slots;
}

static void note_start(struct launcher *launcher, struct item *item, uint32_t slot, int64_t now_us)
{
    order_start(launcher->order, &item->entry, now_us);
    throttle_note_start(&launcher->throttle, clock_us(CLOCK_MONOTONIC));
    TAILQ_INSERT_TAIL(&launcher->executions, item->execution, link);
    item->execution->slot = slot;
    item->tries++;
    launcher->slot_is_taken[slot - 1] = true;
    launcher->announced = 0;
    account_start(launcher, item->execution);
}

static void start(struct launcher *launcher, struct item *item, int64_t now_us)
{
    const struct queue_settings *settings = launcher->settings;
    uint32_t slot = find_slot(launcher);
    const struct recipe *recipe = slot ? intake_recipe(launcher->intake, item, slot) : NULL;
    bool is_news = recipe && launcher->announced != item->entry.number;
    struct error error;
    int r = spawner_open_input(&launcher->spawner, settings->input, &error)
                ?: is_news && settings->prompts ? ask(launcher, recipe, &error)
                                                : 1;

    if (r <= 0) {
        if (r < 0)
            launcher_stop(launcher, &error);
        else
            pass_over(launcher, item, now_us);
        return;
    }
    if (is_news && settings->verbose && !settings->prompts)
        announce(launcher, recipe, "\n");
    launcher->announced = item->entry.number;
    r = recipe ? execution_start(item, recipe, settings, &launcher->spawner, launcher->printer)
               : -ENOMEM;
    if (r == 0) {
        note_start(launcher, item, slot, now_us);
        if (item->execution->exit.exec_error)
            explain_exec_error(launcher, *recipe->command->word, item->execution->exit.exec_error);
    } else if (r == -EINTR) {
        launcher->stopped = true;
    } else if (!TAILQ_EMPTY(&launcher->executions)) {
        launcher->starved = true;
    } else {
        errno = -r;
        error_set(&error, "cannot start a job: %m; raise the limits on processes and files");
        launcher_stop(launcher, &error);
    }
}

/* The line that -t prints must not land inside a piece. */
static bool may_start(const struct launcher *launcher)
{
    return !launcher->stopped && !launcher->starved && !interrupt_signal() &&
           printer_backlog(launcher->printer) < (launcher->settings->verbose ? 1 : BACKLOG_MAX);
}

/* Until when more items are waited for. */
static int64_t gathered_at(const struct launcher *launcher)
{
    if (!launcher_has_room(launcher) || !order_waiting(launcher->order))
        return 0;
    if (launcher->settings->halt.is_percent)
        return NEVER;
    if (launcher->settings->as_listed)
        return 0;
    return MIN(launcher->weighing ? NEVER : launcher->last_item_us + GATHER_GAP_US,
               launcher->gather_from_us + GATHER_MOST_US);
}

int64_t starts_advance(struct launcher *launcher)
{
    int64_t now_us = clock_us(CLOCK_MONOTONIC), due_us = gathered_at(launcher);

    if (now_us < due_us)
        return due_us;
    for (int i = 0; i < STARTS_A_ROUND; i++, now_us = clock_us(CLOCK_MONOTONIC)) {
        struct entry *entry = may_start(launcher) ? order_next(launcher->order, now_us) : NULL;

        if (!entry ||
            (!TAILQ_EMPTY(&launcher->executions) && !spawner_has_descriptors(&launcher->spawner)))
            return NEVER;
        if ((due_us = throttle_wait(&launcher->throttle, now_us)))
            return due_us;
        start(launcher, (struct item *)entry, now_us);
    }
    return now_us;
}
