#include "engine/layout.h"

#include "base/memory.h"

#include <string.h>

int layout_init(struct layout *layout, const struct cpus *cpus)
{
    uint32_t machines = cpus_count(cpus), next = 0;

    *layout = (struct layout){.machines = machines,
                              .lane = calloc(machines, sizeof *layout->lane),
                              .role = calloc(machines, sizeof *layout->role),
                              .wanted = calloc(machines, sizeof *layout->wanted)};
    if (!layout->lane || !layout->role || !layout->wanted) {
        layout_clear(layout);
        return -ENOMEM;
    }
    cpus_for_each(cpu, cpus)
        layout->lane[next++] = (struct lane_view){.cpu = cpu, .set = '-'};
    return 0;
}

void layout_clear(struct layout *layout)
{
    free(layout->lane);
    free(layout->role);
    free(layout->wanted);
    *layout = (struct layout){0};
}

void layout_leave(struct layout *layout, struct task *task)
{
    task->live = false;
    layout->lane[task->lane].tasks--;
    layout->lane[task->lane].load_us -= task_remaining(task);
    layout->tasks--;
    layout->load_us -= task_remaining(task);
}

void layout_join(struct layout *layout, struct task *task, uint32_t lane)
{
    task->lane = lane;
    task->live = true;
    layout->lane[lane].tasks++;
    layout->lane[lane].load_us += task_remaining(task);
    layout->tasks++;
    layout->load_us += task_remaining(task);
}

void layout_remove(struct layout *layout, struct task *task)
{
    layout_leave(layout, task);
    if (layout->lane[task->lane].tasks == 0)
        layout->lane[task->lane].held = layout->wanted[task->lane] = false;
}

void layout_hold(struct layout *layout, const bool *held)
{
    for (uint32_t i = 0; i < layout->machines; i++)
        layout->lane[i].held = layout->wanted[i] = held && held[i];
}

static int by_backlog(const void *left, const void *right, void *lanes)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    const struct lane_view *lane = lanes;

    if (lane[a].load_us != lane[b].load_us)
        return lane[a].load_us < lane[b].load_us ? -1 : 1;
    return a < b ? -1 : 1;
}

void layout_assign_roles(struct layout *layout, bool has_sets)
{
    for (uint32_t i = 0; i < layout->machines; i++)
        layout->role[i] = i;
    if (layout->load_us > 0)
        qsort_r(layout->role, layout->machines, sizeof *layout->role, by_backlog, layout->lane);
    for (uint32_t i = 0; i < layout->machines; i++)
        layout->lane[layout->role[i]].set = !has_sets ? '-' : i < layout->machines / 2 ? 'A' : 'B';
}

bool layout_find(const struct layout *layout, uint32_t cpu, uint32_t *lane)
{
    for (uint32_t i = 0; i < layout->machines; i++) {
        if (layout->lane[i].cpu == cpu) {
            *lane = i;
            return true;
        }
    }
    return false;
}

int64_t layout_fullest(const struct layout *layout)
{
    int64_t most_us = 0;

    for (uint32_t i = 0; i < layout->machines; i++)
        most_us = MAX(most_us, layout->lane[i].load_us);
    return most_us;
}

bool layout_is_crowded(const struct layout *layout)
{
    return layout->tasks > layout->machines;
}

int layout_draft(const struct layout *layout, const struct tasks *tasks, const struct cpus *taken,
                 struct draft *draft)
{
    size_t room = MAX(layout->tasks, 1), count = 0;
    int64_t *size = calloc(room, sizeof *size);
    uint32_t *lane = calloc(room, sizeof *lane);
    bool *is_taken = calloc(layout->machines, sizeof *is_taken);

    *draft = (struct draft){
        .planning = {.now = {layout->machines, layout->tasks, size, lane}, .taken = is_taken},
        .plan = {calloc(room, sizeof(uint32_t)), calloc(layout->machines, sizeof(bool))},
    };
    if (!size || !lane || !is_taken || !draft->plan.lane || !draft->plan.held)
        return -ENOMEM;
    tasks_for_each_live(task, tasks) {
        size[count] = task_remaining(task);
        lane[count] = draft->plan.lane[count] = task->lane;
        count++;
    }
    for (uint32_t i = 0; i < layout->machines; i++) {
        is_taken[i] = cpus_has(taken, layout->lane[i].cpu);
        draft->plan.held[i] = layout->lane[i].held;
    }
    return 0;
}

void draft_clear(struct draft *draft)
{
    free((void *)draft->planning.now.size);
    free((void *)draft->planning.now.machine);
    free((void *)draft->planning.taken);
    free(draft->plan.lane);
    free(draft->plan.held);
    *draft = (struct draft){0};
}

int layout_draft_paper(const struct layout *layout, const struct tasks *tasks, size_t first,
                       const struct ek_batch *policy, struct draft *draft)
{
    size_t placed = 0, live = 0;
    uint32_t *machine = calloc(tasks->count - first, sizeof *machine);
    int64_t *load_us = calloc(layout->machines, sizeof *load_us);
    int r = machine && load_us ? ek_batch_plan(policy, machine) : -ENOMEM;

    for (size_t i = 0; r == 0 && i < tasks->count; i++) {
        const struct task *task = &tasks->task[i];
        bool is_backlog = i < first || task->returned;

        if (task->live && is_backlog) {
            load_us[task->lane] += task_remaining(task);
            draft->backlog_us = MAX(draft->backlog_us, load_us[task->lane]);
        } else if (task->live) {
            draft->plan.lane[live] = layout->role[machine[placed]];
        }
        placed += !is_backlog;
        live += task->live;
    }
    memset(draft->plan.held, 0, layout->machines * sizeof *draft->plan.held);
    free(machine);
    free(load_us);
    return r;
}
