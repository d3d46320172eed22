/* When the tasks that have ended discredit a plan. */
#include "tests/unit.h"

#include "base/text.h"
#include "engine/evidence.h"

static struct evidence with_errors(int64_t planned_us)
{
    struct evidence evidence = {0};

    evidence_plan(&evidence, planned_us, 10 * SECOND);
    evidence_end(&evidence, SECOND, 5 * SECOND, false);
    evidence_end(&evidence, 5 * SECOND, SECOND, false);
    return evidence;
}

static void a_new_batch_does_not_forget_the_errors_before_it(void **state)
{
    struct evidence evidence = with_errors(20 * SECOND);

    evidence_plan(&evidence, 10 * SECOND, SECOND);
    assert_true(evidence_discredits(&evidence));
}

static void errors_in_a_small_part_of_the_work_prove_nothing(void **state)
{
    struct evidence evidence = with_errors(300 * SECOND);

    assert_false(evidence_discredits(&evidence));
}

static void errors_in_short_tasks_say_nothing_of_a_far_longer_one(void **state)
{
    struct evidence evidence = with_errors(20 * SECOND);

    evidence_plan(&evidence, 70 * SECOND, 50 * SECOND);
    assert_false(evidence_discredits(&evidence));
}

static void a_task_of_the_crowd_that_ends_at_once_proves_nothing(void **state)
{
    struct evidence evidence = {0};

    evidence_plan(&evidence, 10 * SECOND, 5 * SECOND);
    evidence_end(&evidence, SECOND, SECOND, false);
    evidence_end(&evidence, 2 * SECOND, MILLISECOND, false);
    assert_false(evidence_discredits(&evidence));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_new_batch_does_not_forget_the_errors_before_it),
        cmocka_unit_test(errors_in_a_small_part_of_the_work_prove_nothing),
        cmocka_unit_test(errors_in_short_tasks_say_nothing_of_a_far_longer_one),
        cmocka_unit_test(a_task_of_the_crowd_that_ends_at_once_proves_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
