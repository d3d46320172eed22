#include "engine/layout.h"

#include "base/memory.h"

int layout_init(struct layout *layout, const struct cpus *cpus, const struct offer *offer)
{
    uint32_t machines = cpus_count(cpus), next = 0;

    *layout = (struct layout){.machines = machines,
                              .lane = calloc(machines, sizeof *layout->lane),
                              .role = calloc(machines, sizeof *layout->role),
                              .wanted = calloc(machines, sizeof *layout->wanted),
                              .capacity = capacity_new(cpus, offer),
                              .held = calloc(machines, sizeof *layout->held),
                              .spare = calloc(machines, sizeof *layout->spare),
                              .empty = calloc(machines, sizeof *layout->empty)};
    if (!layout->lane || !layout->role || !layout->wanted || !layout->capacity || !layout->held ||
        !layout->spare || !layout->empty) {
        layout_clear(layout);
        return -ENOMEM;
    }
    cpus_for_each(cpu, cpus)
        layout->lane[next++] = (struct lane_view){.cpu = cpu, .set = '-'};
    return 0;
}

int layout_offer(struct layout *layout, const struct offer *offer)
{
    struct cpus cpus = {0};

    for (uint32_t i = 0; i < layout->machines; i++)
        cpus_put(&cpus, layout->lane[i].cpu, true);

    struct capacity *capacity = capacity_new(&cpus, offer);

    if (!capacity)
        return -ENOMEM;
    free(layout->capacity);
    layout->capacity = capacity;
    return 0;
}

void layout_clear(struct layout *layout)
{
    free(layout->lane);
    free(layout->role);
    free(layout->wanted);
    free(layout->capacity);
    free(layout->held);
    free(layout->spare);
    free(layout->empty);
    *layout = (struct layout){0};
}

void layout_leave(struct layout *layout, struct task *task)
{
    task->live = false;
    layout->lane[task->lane].tasks--;
    layout->lane[task->lane].load_us -= task_remaining(task);
    layout->lane[task->lane].threads -= task->threads;
    layout->tasks--;
    layout->threads -= task->threads;
    layout->load_us -= task_remaining(task);
}

void layout_join(struct layout *layout, struct task *task, uint32_t lane)
{
    task->lane = lane;
    task->live = true;
    layout->lane[lane].tasks++;
    layout->lane[lane].load_us += task_remaining(task);
    layout->lane[lane].threads += task->threads;
    layout->tasks++;
    layout->threads += task->threads;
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

const enum spare *layout_find_spare(struct layout *layout, bool keep)
{
    struct holds holds = {layout->held, 0, layout->whole_cores};
    uint32_t count = 0;

    for (uint32_t i = 0; i < layout->machines; i++) {
        const struct lane_view *lane = &layout->lane[i];

        layout->held[i] = lane->held;
        holds.threads += lane->held ? (uint32_t)(lane->threads - lane->tasks) : 0;
        if (lane->spare && !lane->held && (keep || lane->tasks == 0))
            layout->empty[count++] = i;
    }
    for (uint32_t i = 0; i < layout->machines; i++)
        if (!layout->lane[i].spare && layout->lane[i].tasks == 0)
            layout->empty[count++] = i;
    capacity_spare(layout->capacity, holds, layout->empty, count, layout->spare);
    return layout->spare;
}

struct casting {
    const struct lane_view *lane;
    const struct seat *seat; /* NULL if the CPUs count as equal */
};

static int by_backlog(const void *left, const void *right, void *context)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    const struct lane_view *lane = ((const struct casting *)context)->lane;
    const struct seat *seat = ((const struct casting *)context)->seat;
    int flaws = seat ? (int)seat_flaws(&seat[b]) - (int)seat_flaws(&seat[a]) : 0;

    if (lane[a].load_us != lane[b].load_us)
        return lane[a].load_us < lane[b].load_us ? -1 : 1;
    return flaws ?: a < b ? -1 : 1;
}

void layout_assign_roles(struct layout *layout, bool has_sets, bool may_hold)
{
    for (uint32_t i = 0; i < layout->machines; i++)
        layout->role[i] = i;
    if (layout->load_us > 0 || !capacity_is_plain(layout->capacity))
        qsort_r(layout->role, layout->machines, sizeof *layout->role, by_backlog,
                &(struct casting){layout->lane, may_hold ? layout->capacity->seat : NULL});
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
    return layout->capacity && (double)layout->threads > layout->capacity->cpus;
}

int layout_draft(const struct layout *layout, const struct tasks *tasks, const struct cpus *taken,
                 struct draft *draft)
{
    size_t room = MAX(layout->tasks, 1), count = 0;
    int64_t *size = calloc(room, sizeof *size);
    uint32_t *lane = calloc(room, sizeof *lane);
    uint32_t *threads = calloc(room, sizeof *threads);
    bool *is_taken = calloc(layout->machines, sizeof *is_taken);

    *draft = (struct draft){
        .planning = {.now = {layout->machines, layout->tasks, size, lane},
                     .threads = threads,
                     .capacity = layout->capacity,
                     .crowded = layout_is_crowded(layout),
                     .taken = is_taken},
    };
    if (!size || !lane || !threads || !is_taken ||
        plan_init(&draft->plan, layout->tasks, layout->machines) < 0)
        return -ENOMEM;
    tasks_for_each_live(task, tasks) {
        size[count] = task_remaining(task);
        lane[count] = draft->plan.lane[count] = task->lane;
        threads[count++] = task->threads;
    }
    for (uint32_t i = 0; i < layout->machines; i++) {
        is_taken[i] = cpus_has(taken, layout->lane[i].cpu);
        draft->plan.held[i] = layout->lane[i].held;
        draft->plan.spare[i] = layout->lane[i].spare;
    }
    return 0;
}

void draft_clear(struct draft *draft)
{
    free((void *)draft->planning.now.size);
    free((void *)draft->planning.now.machine);
    free((void *)draft->planning.taken);
    free((void *)draft->planning.threads);
    plan_clear(&draft->plan);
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
    plan_let_go(draft->plan, layout->machines);
    free(machine);
    free(load_us);
    return r;
}
