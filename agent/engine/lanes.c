#include "engine/lanes.h"

#include "base/memory.h"

#include <string.h>

int lanes_init(struct lanes *lanes, const struct cpus *cpus, const struct offer *offer)
{
    uint32_t machines = cpus_count(cpus), next = 0;

    *lanes = (struct lanes){.machines = machines,
                            .lane = calloc(machines, sizeof *lanes->lane),
                            .role = calloc(machines, sizeof *lanes->role),
                            .wanted = calloc(machines, sizeof *lanes->wanted),
                            .capacity = capacity_new(cpus, offer),
                            .held = calloc(machines, sizeof *lanes->held),
                            .spare = calloc(machines, sizeof *lanes->spare),
                            .empty = calloc(machines, sizeof *lanes->empty)};
    if (!lanes->lane || !lanes->role || !lanes->wanted || !lanes->capacity || !lanes->held ||
        !lanes->spare || !lanes->empty) {
        lanes_clear(lanes);
        return -ENOMEM;
    }
    cpus_for_each(cpu, cpus)
        lanes->lane[next++] = (struct lane_view){.cpu = cpu, .set = '-'};
    return 0;
}

int lanes_offer(struct lanes *lanes, const struct offer *offer)
{
    struct cpus cpus = {0};

    for (uint32_t i = 0; i < lanes->machines; i++)
        cpus_put(&cpus, lanes->lane[i].cpu, true);

    struct capacity *capacity = capacity_new(&cpus, offer);

    if (!capacity)
        return -ENOMEM;
    free(lanes->capacity);
    lanes->capacity = capacity;
    return 0;
}

void lanes_clear(struct lanes *lanes)
{
    free(lanes->lane);
    free(lanes->role);
    free(lanes->wanted);
    free(lanes->capacity);
    free(lanes->held);
    free(lanes->spare);
    free(lanes->empty);
    *lanes = (struct lanes){0};
}

static struct lane_view *place_of(struct lanes *lanes, const struct task *task)
{
    return task->in_crowd ? &lanes->crowd : &lanes->lane[task->lane];
}

void lanes_leave(struct lanes *lanes, struct task *task)
{
    struct lane_view *place = place_of(lanes, task);

    task->live = false;
    place->tasks--;
    place->load_us -= task_remaining(task);
    place->threads -= task->threads;
    lanes->tasks--;
    lanes->threads -= task->threads;
    lanes->load_us -= task_remaining(task);
}

void lanes_join(struct lanes *lanes, struct task *task, uint32_t lane)
{
    task->lane = lane;
    task->live = true;

    struct lane_view *place = place_of(lanes, task);

    place->tasks++;
    place->load_us += task_remaining(task);
    place->threads += task->threads;
    lanes->longest_us = MAX(lanes->tasks > 0 ? lanes->longest_us : 0, task_remaining(task));
    lanes->tasks++;
    lanes->threads += task->threads;
    lanes->load_us += task_remaining(task);
}

void lanes_remove(struct lanes *lanes, struct task *task)
{
    lanes_leave(lanes, task);
    if (lanes->lane[task->lane].tasks == 0)
        lanes_let_go(lanes, task->lane);
}

void lanes_let_go(struct lanes *lanes, uint32_t lane)
{
    lanes->wanted_count -= lanes->wanted[lane];
    lanes->lane[lane].held = lanes->wanted[lane] = false;
}

void lanes_hold(struct lanes *lanes, const bool *held)
{
    lanes->wanted_count = 0;
    for (uint32_t i = 0; i < lanes->machines; i++) {
        lanes->lane[i].held = lanes->wanted[i] = held && held[i];
        lanes->wanted_count += lanes->wanted[i];
    }
}

const enum spare *lanes_find_spare(struct lanes *lanes, bool keep)
{
    struct holds holds = {lanes->held, 0, lanes->whole_cores};
    uint32_t count = 0;

    for (uint32_t i = 0; i < lanes->machines; i++) {
        const struct lane_view *lane = &lanes->lane[i];

        lanes->held[i] = lane->held;
        holds.threads += lane->held ? (uint32_t)(lane->threads - lane->tasks) : 0;
        if (lane->spare && !lane->held && (keep || lane->tasks == 0))
            lanes->empty[count++] = i;
    }
    for (uint32_t i = 0; i < lanes->machines; i++)
        if (!lanes->lane[i].spare && lanes->lane[i].tasks == 0)
            lanes->empty[count++] = i;
    capacity_spare(lanes->capacity, holds, lanes->empty, count, lanes->spare);
    return lanes->spare;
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

void lanes_assign_roles(struct lanes *lanes, bool has_sets, bool may_hold)
{
    for (uint32_t i = 0; i < lanes->machines; i++)
        lanes->role[i] = i;
    if (lanes->load_us > 0 || !capacity_is_plain(lanes->capacity))
        qsort_r(lanes->role, lanes->machines, sizeof *lanes->role, by_backlog,
                &(struct casting){lanes->lane, may_hold ? lanes->capacity->seat : NULL});
    for (uint32_t i = 0; i < lanes->machines; i++)
        lanes->lane[lanes->role[i]].set = !has_sets ? '-' : i < lanes->machines / 2 ? 'A' : 'B';
}

bool lanes_find(const struct lanes *lanes, uint32_t cpu, uint32_t *lane)
{
    for (uint32_t i = 0; i < lanes->machines; i++) {
        if (lanes->lane[i].cpu == cpu) {
            *lane = i;
            return true;
        }
    }
    return false;
}

int64_t lanes_fullest(const struct lanes *lanes)
{
    int64_t most_us = 0;

    for (uint32_t i = 0; i < lanes->machines; i++)
        most_us = MAX(most_us, lanes->lane[i].load_us);
    return most_us;
}

bool lanes_is_crowded(const struct lanes *lanes)
{
    return lanes->capacity && (double)lanes->threads > lanes->capacity->cpus;
}

int64_t lanes_bound(const struct lanes *lanes)
{
    return lanes->tasks > 0 ? MAX(lanes->load_us / lanes->machines, lanes->longest_us) : 0;
}

void lanes_find_longest(struct lanes *lanes, const struct tasks *tasks)
{
    lanes->longest_us = 0;
    tasks_for_each_live(task, tasks)
        lanes->longest_us = MAX(lanes->longest_us, task_remaining(task));
}

int64_t lanes_backlog(const struct lanes *lanes, const struct tasks *tasks, uint64_t first)
{
    int64_t load_us[CPUS_MAX], most_us = 0;

    memset(load_us, 0, lanes->machines * sizeof *load_us);
    tasks_for_each_live(task, tasks) {
        if (task->in_crowd || !task_is_backlog(task, first))
            continue;
        load_us[task->lane] += task_remaining(task);
        most_us = MAX(most_us, load_us[task->lane]);
    }
    return most_us;
}
