/* Schedules one batch with libevenkeel, and prints the migrations at its boundary.
 *
 *     cc example.c $(pkg-config --cflags --libs evenkeel)
 */
#include <evenkeel.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MACHINES = 4,
    TASKS = 9
};

static void check(int result)
{
    if (result < 0) {
        fprintf(stderr, "example: %s\n", strerror(-result));
        exit(1);
    }
}

static void show(const char *stage, const int64_t *size, const uint32_t *machine)
{
    int64_t makespan;

    check(ek_makespan(&(struct ek_schedule){MACHINES, TASKS, size, machine}, &makespan));
    printf("%-12s machines", stage);
    for (int i = 0; i < TASKS; i++)
        printf(" %" PRIu32, machine[i]);
    printf(", makespan %" PRId64 "\n", makespan);
}

int main(void)
{
    const int64_t size[TASKS] = {2, 3, 2, 4, 3, 5, 2, 3, 8};
    uint32_t placed[TASKS], plan[TASKS];
    struct ek_batch *batch;

    check(ek_batch_new(&(struct ek_config){.policy = "ab", .machines = MACHINES}, &batch));
    for (int i = 0; i < TASKS; i++) {
        struct ek_placement placement;

        check(ek_batch_place(batch, size[i], &placement));
        placed[i] = placement.machine;
    }
    show("on arrival", size, placed);

    check(ek_batch_plan(batch, plan));
    show("paper's plan", size, plan);

    check(ek_refine(&(struct ek_schedule){MACHINES, TASKS, size, placed}, ek_batch_budget(batch),
                    plan));
    show("refined", size, plan);

    for (int i = 0; i < TASKS; i++) {
        if (plan[i] != placed[i])
            printf("migrate task %d from %" PRIu32 " to %" PRIu32 "\n", i, placed[i], plan[i]);
    }
    ek_batch_free(batch);
    return 0;
}
