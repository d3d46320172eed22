#include "replay/workload.h"

#include "base/memory.h"

#include <string.h>

#define RETURNS_SOUGHT 4096 /* tasks back */

static void start_life(struct workload *workload, const struct event *event)
{
    struct life *life = &workload->life[workload->tasks];

    *life = (struct life){.arrival_us = event->time_us,
                          .head_start_us = event->cpu_us,
                          .used_us = event->cpu_us,
                          .pid = event->pid};
    for (size_t back = 1; event->returns && back <= MIN(workload->tasks, RETURNS_SOUGHT); back++) {
        struct life *earlier = life - back;

        if (earlier->pid == event->pid && earlier->withdrawn && !earlier->resumed) {
            earlier->resumed = true;
            life->arrival_us = earlier->arrival_us;
            life->head_start_us = earlier->head_start_us;
            return;
        }
    }
}

static int add_task(struct workload *workload, const struct event *event, bool alone)
{
    size_t task = workload->tasks;

    if (RESERVE(workload->size_us, workload->size_capacity, task + 1) < 0 ||
        RESERVE(workload->burst_start, workload->burst_capacity, workload->bursts + 1) < 0)
        return -ENOMEM;
    if (workload->estimated) {
        if (RESERVE(workload->estimate_us, workload->estimate_capacity, task + 1) < 0 ||
            RESERVE(workload->life, workload->life_capacity, task + 1) < 0)
            return -ENOMEM;
        workload->estimate_us[task] = event->size_us;
        start_life(workload, event);
    }
    if (alone)
        workload->burst_start[workload->bursts++] = task;
    workload->size_us[workload->tasks++] = MAX(event->size_us, event->cpu_us);
    return 0;
}

/* A withdrawal gives its reason only in words. */
bool shows_wide(const struct event *event)
{
    return event->type == EVENT_WIDTH ? event->count > 1
                                      : event->type == EVENT_WITHDRAW && event->reason &&
                                            strstr(event->reason, "several threads");
}

static void follow_task(struct workload *workload, const struct event *event,
                        const struct engine_view *after)
{
    struct life *life = &workload->life[event->task];
    int64_t *size_us = &workload->size_us[event->task];

    life->used_us = MAX(life->used_us, event->cpu_us);
    if (event->type == EVENT_CORRECT) {
        *size_us = event->size_us;
        if (event->task + after->open_tasks >= after->arrivals)
            workload->estimate_us[event->task] = event->size_us;
    }
    *size_us = MAX(*size_us, life->used_us);
    if (event->type == EVENT_END && event->cpu_us > 0) {
        *size_us = event->cpu_us;
        life->ended = true;
        workload->measured++;
    }
    if ((event->type == EVENT_WITHDRAW || shows_wide(event)) && !life->withdrawn) {
        life->withdrawn = true;
        life->wide = shows_wide(event);
    }
}

int workload_event(struct workload *workload, const struct event *event,
                   const struct engine_view *after)
{
    bool follows =
        event_resizes(event) || event->type == EVENT_END || event->type == EVENT_WITHDRAW;

    if (event->type == EVENT_ARRIVE)
        return add_task(workload, event, after->live_tasks == 1);
    if (event->type == EVENT_SETTINGS)
        workload->settings = *event->settings;
    if (event->type == EVENT_CPUS)
        workload->machines = after->machines;
    if (follows && workload->estimated && event->task < workload->tasks &&
        !workload->life[event->task].ended)
        follow_task(workload, event, after);
    return 0;
}

size_t workload_burst_end(const struct workload *workload, size_t burst)
{
    return burst + 1 < workload->bursts ? workload->burst_start[burst + 1] : workload->tasks;
}

void workload_free(struct workload *workload)
{
    free(workload->size_us);
    free(workload->estimate_us);
    free(workload->life);
    free(workload->burst_start);
}
