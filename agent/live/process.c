#include "live/process.h"

#include "base/memory.h"
#include "base/procfs.h"

#include <search.h>
#include <signal.h>

static int compare_pids(const void *left, const void *right)
{
    const struct process *a = left, *b = right;

    return (a->pid > b->pid) - (a->pid < b->pid);
}

static int compare_tasks(const void *left, const void *right)
{
    const struct process *a = left, *b = right;

    return (a->task > b->task) - (a->task < b->task);
}

void processes_init(struct processes *table)
{
    *table = (struct processes){0};
    for (int stage = 0; stage < STAGES; stage++)
        TAILQ_INIT(&table->stage[stage]);
    TAILQ_INIT(&table->unsettled);
}

struct process *process_add(struct processes *table, int pid, uint64_t start_ticks)
{
    struct process *process = malloc(sizeof *process);

    if (!process)
        return NULL;
    *process = (struct process){.pid = pid, .start_ticks = start_ticks, .stage = STAGE_FRESH};
    if (!tsearch(process, &table->by_pid, compare_pids)) {
        free(process);
        return NULL;
    }
    TAILQ_INSERT_TAIL(&table->stage[STAGE_FRESH], process, in_stage);
    table->seen++;
    return process;
}

static void leave_stage(struct processes *table, struct process *process)
{
    if (process->stage == STAGE_PLACED)
        tdelete(process, &table->by_task, compare_tasks);
    if (process->has_timer)
        timer_delete(process->timer);
    process->has_timer = false;
    TAILQ_REMOVE(&table->stage[process->stage], process, in_stage);
}

void process_remove(struct processes *table, struct process *process)
{
    leave_stage(table, process);
    process_unsettle(table, process, false);
    tdelete(process, &table->by_pid, compare_pids);
    lanes_vacate(&process->seat);
    command_drop(process->image.command);
    free(process);
    table->ended++;
}

struct process *process_by_pid(const struct processes *table, int pid)
{
    struct process **found = tfind(&(struct process){.pid = pid}, &table->by_pid, compare_pids);

    return found ? *found : NULL;
}

struct process *process_by_task(const struct processes *table, uint64_t task)
{
    struct process **found = tfind(&(struct process){.task = task}, &table->by_task, compare_tasks);

    return found ? *found : NULL;
}

void process_stage(struct processes *table, struct process *process, enum stage stage)
{
    leave_stage(table, process);
    process->stage = stage;
    TAILQ_INSERT_TAIL(&table->stage[stage], process, in_stage);
    if (stage == STAGE_PLACED)
        tsearch(process, &table->by_task, compare_tasks);
}

void process_unsettle(struct processes *table, struct process *process, bool unsettled)
{
    if (unsettled && !process->unsettled)
        TAILQ_INSERT_TAIL(&table->unsettled, process, in_unsettled);
    if (!unsettled && process->unsettled)
        TAILQ_REMOVE(&table->unsettled, process, in_unsettled);
    process->unsettled = unsettled;
}

int process_set_alarm(struct process *process, int64_t cpu_us)
{
    struct itimerspec when = {.it_value = {cpu_us / SECOND, cpu_us % SECOND * 1000}};
    struct sigevent alarm = {
        .sigev_notify = SIGEV_SIGNAL,
        .sigev_signo = PROCESS_ALARM,
        .sigev_value.sival_int = process->pid,
    };

    if (!process->has_timer) {
        if (timer_create(process_clock(process->pid), &alarm, &process->timer) < 0)
            return last_error();
        process->has_timer = true;
    }
    return timer_settime(process->timer, 0, &when, NULL) < 0 ? last_error() : 0;
}
