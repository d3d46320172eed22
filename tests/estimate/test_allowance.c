/* How much looking at jobs may cost. */
#include "tests/unit.h"

#include "base/text.h"
#include "estimate/allowance.h"

static void a_debt_is_paid_off_by_a_thousandth_of_the_jobs_time(void **state)
{
    struct allowance allowance = {0};

    assert_true(allowance_admit(&allowance, 0));
    allowance_spend(&allowance, 20 * MILLISECOND, 30 * MILLISECOND);
    allowance_earn(&allowance, 5 * SECOND);
    assert_false(allowance_left(&allowance) || allowance_for_walk(&allowance));
    allowance_earn(&allowance, 10 * SECOND);
    assert_true(allowance_left(&allowance) && allowance_for_walk(&allowance));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_debt_is_paid_off_by_a_thousandth_of_the_jobs_time),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
