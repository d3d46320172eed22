/* The order of starts, the tail, and what holds a start back. */
#include "tests/unit.h"

#include "base/memory.h"
#include "base/text.h"
#include "queue/order.h"
#include "queue/tail.h"

#include <string.h>

#define GB ((uint64_t)1 << 30)

static struct order *order;
static struct entry entry[16];
static size_t added;
static uint64_t free_now;

static uint64_t free_memory(void *unused)
{
    return free_now;
}

static void begin(uint32_t cpus, uint32_t jobs)
{
    order = order_new(&(struct order_limits){cpus, jobs, free_memory, NULL});
    added = 0;
    free_now = 10 * GB;
}

static int end(void **state)
{
    order_free(order);
    return 0;
}

static void add(struct need need)
{
    entry[added] = (struct entry){.number = added, .expected = need};
    assert_int_equal(order_add(order, &entry[added++]), 0);
}

static void add_seconds(const char *digits)
{
    for (; *digits; digits++)
        add((struct need){(*digits - '0') * SECOND, 0, 1, true});
}

/* The numbers of those that start now. */
static const char *starts(int64_t now_us)
{
    static char text[COUNT(entry) + 1];
    size_t count = 0;

    for (struct entry *next; (next = order_next(order, now_us));) {
        order_start(order, next, now_us);
        text[count++] = "0123456789abcdef"[next->number];
    }
    text[count] = '\0';
    return text;
}

static void finish(size_t number, int64_t now_us)
{
    entry[number].seen.time_us = now_us - entry[number].started_us;
    order_end(order, &entry[number], true);
}

static void the_longest_start_first_and_equal_ones_as_listed(void **state)
{
    begin(2, 9);
    add_seconds("1317313");
    assert_string_equal(starts(0), "3146025");
}

static void three_equal_jobs_start_together_once_the_input_has_ended(void **state)
{
    begin(2, 0);
    add_seconds("111");
    assert_string_equal(starts(0), "01");
    order_close(order);
    assert_string_equal(starts(0), "2");
}

static void the_tail_needs_room_for_twice_the_memory_of_its_jobs(void **state)
{
    begin(2, 0);
    for (int i = 0; i < 3; i++)
        add((struct need){SECOND, 2 * GB, 1, true});
    order_close(order);
    assert_string_equal(starts(0), "01");
    free_now = 12 * GB;
    assert_string_equal(starts(0), "2");
}

static void a_much_smaller_sibling_tells_the_tail_nothing_of_memory(void **state)
{
    begin(2, 0);
    add((struct need){SECOND, 0, 0, true});
    assert_string_equal(starts(0), "0");
    finish(0, SECOND);
    for (int i = 0; i < 3; i++)
        add((struct need){9 * SECOND, 0, 0, true});
    order_close(order);
    assert_string_equal(starts(SECOND), "12");
}

static void a_cap_holds_at_the_tail_too(void **state)
{
    begin(2, 2);
    add_seconds("111");
    order_close(order);
    assert_string_equal(starts(0), "01");
}

static void the_tail_leaves_a_job_that_decides_the_end_its_cpu(void **state)
{
    begin(2, 0);
    add_seconds("1114");
    order_close(order);
    assert_string_equal(starts(0), "30");
    finish(0, SECOND);
    assert_string_equal(starts(SECOND), "1");
}

static void so_it_does_if_that_job_may_take_a_little_longer_than_expected(void **state)
{
    begin(2, 0);
    add((struct need){10500 * MILLISECOND, 0, 1, true});
    add_seconds("111111111111");
    order_close(order);
    assert_string_equal(starts(0), "01");
    for (size_t i = 1; i < 12; i++) {
        finish(i, (int64_t)i * SECOND);
        assert_int_equal(strlen(starts((int64_t)i * SECOND)), 1);
    }
}

static void an_overdue_job_keeps_its_cpu_too(void **state)
{
    begin(2, 0);
    add_seconds("11111");
    assert_string_equal(starts(0), "01");
    order_end(order, &entry[1], false);
    order_close(order);
    assert_string_equal(starts(9 * SECOND), "2");
}

static void the_tail_never_has_more_than_two_jobs_a_cpu(void **state)
{
    begin(2, 0);
    add_seconds("11111");
    order_close(order);
    assert_string_equal(starts(0), "01");
    finish(0, SECOND);
    assert_string_equal(starts(SECOND), "234");
}

static void sharing_pays_only_where_turns_come_out_uneven(void **state)
{
    assert_true(tail_pays((double[]){1, 1, 1}, 3, 2));
    assert_true(tail_pays((double[]){5, 5, 5, 5, 4}, 5, 4));
    assert_false(tail_pays((double[]){1, 1, 1, 1}, 4, 2));
    assert_false(tail_pays((double[]){2, 1, 1}, 3, 2));
    assert_false(tail_pays((double[]){1, 1}, 2, 1));
}

static void memory_that_a_job_has_yet_to_take_is_kept_for_it(void **state)
{
    begin(4, 0);
    for (int i = 0; i < 3; i++)
        add((struct need){SECOND, 4 * GB, 1, true});
    assert_string_equal(starts(0), "01");
    entry[0].resident = entry[1].resident = 4 * GB;
    free_now = 3 * GB;
    assert_string_equal(starts(0), "");
    free_now = 4 * GB;
    assert_string_equal(starts(0), "2");
}

static void a_job_that_can_never_fit_runs_alone(void **state)
{
    begin(2, 0);
    add((struct need){SECOND, 99 * GB, 64, true});
    add((struct need){SECOND, 99 * GB, 64, true});
    assert_string_equal(starts(0), "0");
    finish(0, SECOND);
    assert_string_equal(starts(SECOND), "1");
}

static void small_jobs_fill_in_only_while_they_delay_nothing(void **state)
{
    begin(2, 0);
    add((struct need){9 * SECOND, 8 * GB, 1, true});
    add((struct need){8 * SECOND, 8 * GB, 1, true});
    add_seconds("551");
    assert_string_equal(starts(0), "02");
    finish(2, 5 * SECOND);
    assert_string_equal(starts(5 * SECOND), "4");
}

static void wide_jobs_take_several_cpus(void **state)
{
    begin(4, 0);
    add((struct need){3 * SECOND, 0, 3, true});
    add((struct need){2 * SECOND, 0, 2, true});
    add_seconds("11");
    order_close(order);
    assert_string_equal(starts(0), "02");
}

static void unknown_jobs_are_taken_to_be_like_their_siblings(void **state)
{
    begin(4, 0);
    for (int i = 0; i < 8; i++)
        add((struct need){.time_us = 1});
    assert_string_equal(starts(0), "0123");
    for (size_t i = 0; i < 4; i++) {
        entry[i].seen = (struct need){0, 4 * GB, 1, true};
        finish(i, SECOND);
    }
    assert_string_equal(starts(SECOND), "45");
}

static void endless_input_starves_no_item(void **state)
{
    struct entry small = {.number = 1, .expected.time_us = 1}, large, *next;
    uint64_t number = 1;

    begin(1, 1);
    assert_int_equal(order_add(order, &small), 0);
    do {
        large = (struct entry){.number = ++number, .expected.time_us = 2};
        assert_int_equal(order_add(order, &large), 0);
        order_start(order, next = order_next(order, 0), 0);
        order_end(order, next, true);
    } while (next != &small && number < 9 * LOOK_AHEAD);
    assert_int_equal(number, 2 * LOOK_AHEAD + 1);
}

static void the_time_left_comes_from_history(void **state)
{
    begin(2, 2);
    add_seconds("4422");
    starts(0);
    assert_int_equal(order_time_left(order, 0), -1);
    order_close(order);
    assert_int_equal(order_time_left(order, SECOND), 5 * SECOND);
}

static void without_history_it_comes_from_the_jobs_that_ended(void **state)
{
    begin(1, 1);
    add((struct need){.time_us = 400});
    add((struct need){.time_us = 200});
    add((struct need){.time_us = 100});
    order_close(order);
    starts(0);
    assert_int_equal(order_time_left(order, SECOND), -1);
    finish(0, 8 * SECOND);
    starts(8 * SECOND);
    assert_int_equal(order_time_left(order, 9 * SECOND), 5 * SECOND);
}

static void a_wide_job_waits_for_its_cpus_at_the_tail_too(void **state)
{
    begin(4, 0);
    add_seconds("2222");
    add((struct need){SECOND, 0, 2, true});
    order_close(order);
    assert_string_equal(starts(0), "0123");
}

static void a_job_that_failed_at_once_does_not_shorten_the_time_left(void **state)
{
    begin(1, 0);
    add_seconds("55");
    order_close(order);
    assert_string_equal(starts(0), "0");
    entry[0].seen.time_us = MILLISECOND;
    order_end(order, &entry[0], false);
    assert_string_equal(starts(0), "1");
    assert_int_equal(order_time_left(order, 0), 5 * SECOND);
}

#define TEST(name) cmocka_unit_test_teardown(name, end)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_longest_start_first_and_equal_ones_as_listed),
        TEST(three_equal_jobs_start_together_once_the_input_has_ended),
        TEST(the_tail_needs_room_for_twice_the_memory_of_its_jobs),
        TEST(a_much_smaller_sibling_tells_the_tail_nothing_of_memory),
        TEST(a_cap_holds_at_the_tail_too),
        TEST(the_tail_leaves_a_job_that_decides_the_end_its_cpu),
        TEST(so_it_does_if_that_job_may_take_a_little_longer_than_expected),
        TEST(an_overdue_job_keeps_its_cpu_too),
        TEST(the_tail_never_has_more_than_two_jobs_a_cpu),
        cmocka_unit_test(sharing_pays_only_where_turns_come_out_uneven),
        TEST(memory_that_a_job_has_yet_to_take_is_kept_for_it),
        TEST(a_job_that_can_never_fit_runs_alone),
        TEST(small_jobs_fill_in_only_while_they_delay_nothing),
        TEST(wide_jobs_take_several_cpus),
        TEST(unknown_jobs_are_taken_to_be_like_their_siblings),
        TEST(endless_input_starves_no_item),
        TEST(the_time_left_comes_from_history),
        TEST(without_history_it_comes_from_the_jobs_that_ended),
        TEST(a_wide_job_waits_for_its_cpus_at_the_tail_too),
        TEST(a_job_that_failed_at_once_does_not_shorten_the_time_left),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
