#include "engine/draft.h"

#include "base/memory.h"

#include <math.h>

static bool look_alike(const struct tasks *tasks)
{
    double count = 0, sum = 0, sum_of_squares = 0, largest = 0;

    tasks_for_each_live(task, tasks) {
        double size = log(((double)MAX(task->size_us, task->used_us) + 1) / task->threads);

        count++;
        sum += size;
        sum_of_squares += size * size;
        largest = fmax(largest, size);
    }

    double mean = sum / count;

    return largest - mean < 3 * USUAL_SIGMA &&
           sum_of_squares / count - mean * mean < USUAL_SIGMA * USUAL_SIGMA;
}

int draft_init(struct draft *draft, const struct lanes *lanes, const struct tasks *tasks,
               const struct cpus *taken)
{
    size_t room = MAX(lanes->tasks, 1), count = 0;
    int64_t *size = calloc(room, sizeof *size);
    uint32_t *lane = calloc(room, sizeof *lane);
    uint32_t *threads = calloc(room, sizeof *threads);
    bool *is_taken = calloc(lanes->machines, sizeof *is_taken);

    *draft = (struct draft){
        .planning = {.now = {lanes->machines, lanes->tasks, size, lane},
                     .threads = threads,
                     .capacity = lanes->capacity,
                     .crowded = lanes_is_crowded(lanes),
                     .look_alike = look_alike(tasks),
                     .taken = is_taken},
    };
    if (!size || !lane || !threads || !is_taken ||
        plan_init(&draft->plan, lanes->tasks, lanes->machines) < 0)
        return -ENOMEM;
    tasks_for_each_live(task, tasks) {
        size[count] = task_remaining(task);
        lane[count] = task->lane;
        draft->plan.lane[count] = task->in_crowd ? lanes->machines : task->lane;
        threads[count++] = task->threads;
    }
    for (uint32_t i = 0; i < lanes->machines; i++) {
        is_taken[i] = cpus_has(taken, lanes->lane[i].cpu);
        draft->plan.held[i] = lanes->wanted[i];
        if (lanes->wanted_count > 0 && lanes->lane[i].spare != SPARE_LAUNCHER)
            draft->plan.spare[i] = lanes->lane[i].spare;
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

int draft_follow_paper(struct draft *draft, const struct lanes *lanes, const struct tasks *tasks,
                       uint64_t first, const struct ek_batch *policy, size_t placed)
{
    uint32_t *machine = calloc(MAX(placed, 1), sizeof *machine), *to = draft->plan.lane;
    int r = machine ? ek_batch_plan(policy, machine) : -ENOMEM;

    if (r == 0)
        tasks_for_each_live(task, tasks)
            *to++ = task_is_backlog(task, first) ? task->lane : lanes->role[machine[task->index]];
    plan_let_go(draft->plan, lanes->machines);
    free(machine);
    return r;
}

void draft_gather_crowd(struct draft *draft, const struct tasks *tasks)
{
    uint32_t *home = (uint32_t *)draft->planning.now.machine, *to = draft->plan.lane;

    tasks_for_each_live(task, tasks) {
        bool is_held = task->held && draft->plan.held[task->lane];

        if (task->in_crowd || (task_remaining(task) <= draft->planning.small_us && !is_held))
            *to = draft->planning.now.machines;
        else
            *home = *to;
        home++;
        to++;
    }
}
