/* Makes each allocation of the library fail in turn. Linked with --wrap for the three allocators.
 */
#include "unit.h"

#include <string.h>

enum {
    MACHINES = 3,
    TASKS = 300
};

static int until_failure; /* the allocation that counts it down to 0 fails */
static int failures;

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);

void *__wrap_malloc(size_t size)
{
    return --until_failure == 0 ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return --until_failure == 0 ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *memory, size_t size)
{
    return --until_failure == 0 ? NULL : __real_realloc(memory, size);
}

static bool out_of_memory(int result)
{
    assert_true(result == 0 || result == -ENOMEM);
    failures += result != 0;
    return result != 0;
}

#define RETRY(call) assert_false(out_of_memory(call) && out_of_memory(call))

struct results {
    int64_t makespan, bound;
    uint32_t placed[TASKS], plan[TASKS], lpt[TASKS];
};

static void use_everything(const char *policy, size_t tasks, struct results *results)
{
    int64_t size[TASKS];
    struct ek_schedule now = {MACHINES, tasks, size, results->placed};
    struct ek_config config = {policy, DEFAULT, MACHINES};
    struct ek_placement placement;
    struct ek_batch *batch;
    uint64_t seed = 1;

    memset(results, 0, sizeof *results);
    RETRY(ek_batch_new(&config, &batch));
    for (size_t i = 0; i < tasks; i++) {
        size[i] = draw(&seed, 1, 1000000);
        RETRY(ek_batch_place(batch, size[i], &placement));
        results->placed[i] = placement.machine;
    }
    RETRY(ek_batch_plan(batch, results->plan));
    RETRY(ek_refine(&now, ek_batch_budget(batch), results->plan));
    RETRY(ek_makespan(&now, &results->makespan));
    RETRY(ek_lower_bound(&now, &results->bound));
    RETRY(ek_lpt(&now, results->lpt));
    ek_batch_free(batch);
}

static void a_call_that_runs_out_of_memory_says_so_and_can_be_repeated(void **state)
{
    static const char *const policies[] = {"ab", "profile", "list"};

    for (size_t i = 0; i < 2 * COUNT(policies); i++) {
        size_t tasks = i % 2 ? TASKS : 8;
        struct results expected, got;
        int allocations;

        until_failure = 0;
        use_everything(policies[i / 2], tasks, &expected);
        allocations = -until_failure;
        assert_true(allocations > 0);
        failures = 0;
        for (int nth = 1; nth <= allocations; nth++) {
            until_failure = nth;
            use_everything(policies[i / 2], tasks, &got);
            assert_memory_equal(&got, &expected, sizeof got);
        }
        assert_int_equal(failures, allocations);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_call_that_runs_out_of_memory_says_so_and_can_be_repeated),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
