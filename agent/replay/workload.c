#include "replay/workload.h"

#include "base/memory.h"

static int add_task(struct workload *workload, const struct event *event, bool alone)
{
    size_t task = workload->tasks;

    if (RESERVE(workload->size_us, workload->size_capacity, task + 1) < 0 ||
        RESERVE(workload->burst_start, workload->burst_capacity, workload->bursts + 1) < 0)
        return -ENOMEM;
    if (workload->estimated) {
        if (RESERVE(workload->estimate_us, workload->estimate_capacity, task + 1) < 0 ||
            RESERVE(workload->ended, workload->ended_capacity, task + 1) < 0)
            return -ENOMEM;
        workload->estimate_us[task] = event->size_us;
        workload->ended[task] = false;
    }
    if (alone)
        workload->burst_start[workload->bursts++] = task;
    workload->size_us[workload->tasks++] = MAX(event->size_us, event->cpu_us);
    return 0;
}

int workload_event(struct workload *workload, const struct event *event,
                   const struct engine_view *after)
{
    bool measures = workload->estimated && event->cpu_us > 0 && event->task < workload->tasks &&
                    !workload->ended[event->task];

    if (event->type == EVENT_ARRIVE)
        return add_task(workload, event, after->live_tasks == 1);
    if (event->type == EVENT_SETTINGS)
        workload->settings = *event->settings;
    if (event->type == EVENT_CPUS)
        workload->machines = after->machines;
    if (event->type == EVENT_PROGRESS && measures)
        workload->size_us[event->task] = MAX(workload->size_us[event->task], event->cpu_us);
    if (event->type == EVENT_END && measures) {
        workload->size_us[event->task] = event->cpu_us;
        workload->ended[event->task] = true;
        workload->measured++;
    }
    return 0;
}

void workload_free(struct workload *workload)
{
    free(workload->size_us);
    free(workload->estimate_us);
    free(workload->ended);
    free(workload->burst_start);
}
