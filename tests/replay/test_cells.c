/* Durations and dates, in each spelling that a trace may have. */
#include "base/memory.h"
#include "replay/trace/cell.h"
#include "replay/trace/date.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#undef fail /* cmocka has its own */
#include <cmocka.h>

static int64_t duration(const char *text)
{
    struct time_cell cell = {0};

    assert_int_equal(cell_duration(text, UNIT_SECOND, &cell), 0);
    return cell.us;
}

static void decimals_are_exact_and_round_to_the_nearest_microsecond(void **state)
{
    assert_int_equal(duration("0.15"), 150000);
    assert_int_equal(duration("1.005"), 1005000);
    assert_int_equal(duration("9007199254.740993"), 9007199254740993); /* not a double */
    assert_int_equal(duration("0.0000014999"), 1);
    assert_int_equal(duration("0.0000015"), 2);
    assert_int_equal(duration("0.333333333333333333333333333333333333333333"), 333333);
    assert_int_equal(duration(".5"), 500000);
    assert_int_equal(duration("+5."), 5000000);
    assert_int_equal(duration("-1"), -1000000);
    assert_int_equal(duration("1.5E+03"), 1500000000);
    assert_int_equal(duration("25e-3"), 25000);
    assert_int_equal(duration("1e-999999999999"), 0);
}

static void units_and_clock_times_are_read(void **state)
{
    assert_int_equal(duration("337ms"), 337000);
    assert_int_equal(duration("7.7s"), 7700000);
    assert_int_equal(duration("1h 5s"), 3605000000);
    assert_int_equal(duration("1d 2h 3m 4s"), 93784000000);
    assert_int_equal(duration("0m1.250s"), 1250000);
    assert_int_equal(duration("2\xc2\xa0Minutes"), 120000000);
    assert_int_equal(duration("40 \xc2\xb5s"), 40);
    assert_int_equal(duration("01:02:03"), 3723000000);
    assert_int_equal(duration("12-01:02:03"), 1040523000000);
    assert_int_equal(duration("02:03.456"), 123456000);
    assert_int_equal(duration("100:00:00"), 360000000000);
}

static void grouped_digits_are_read_when_they_leave_no_doubt(void **state)
{
    assert_int_equal(duration("1,234.5"), 1234500000);
    assert_int_equal(duration("1.234,5"), 1234500000);
    assert_int_equal(duration("1,234,567"), 1234567000000);
    assert_int_equal(duration("1'234"), 1234000000);
    assert_int_equal(duration("1\xe2\x80\xaf"
                              "234,5"),
                     1234500000);
}

static void a_lone_mark_before_three_digits_has_two_readings(void **state)
{
    struct time_cell cell;

    assert_int_equal(cell_duration("1,234", UNIT_MILLISECOND, &cell), 0);
    assert_true(cell.doubtful);
    assert_int_equal(cell.us, 1234);
    assert_int_equal(cell.grouped_us, 1234000);
    assert_int_equal(cell_duration("0,234", UNIT_SECOND, &cell), 0);
    assert_false(cell.doubtful);
}

static void other_text_is_no_duration(void **state)
{
    static const char *const texts[] = {
        "",     "inf",      "0x10", "1e",   "1.2.3",   "1,2,3",  "1 234",      "5s 1h",   "1h 5",
        "3 MB", "00:99:00", "1:",   "1-02", "1:2:3:4", "1.5:00", "2024-01-31", "1-02:03", "--1",
    };

    for (size_t i = 0; i < COUNT(texts); i++)
        if (cell_is_duration(texts[i]))
            fail_msg("took '%s'", texts[i]);
}

static void a_duration_past_the_limit_is_refused_not_wrapped(void **state)
{
    struct time_cell cell;

    assert_int_equal(duration("1152921504606.846976"), (int64_t)1 << 60);
    assert_int_equal(cell_duration("1152921504606.846977", UNIT_SECOND, &cell), -ERANGE);
    assert_int_equal(cell_duration("18446744073709551617", UNIT_SECOND, &cell), -ERANGE);
    assert_int_equal(cell_duration("1e999999999999", UNIT_SECOND, &cell), -ERANGE);
    assert_int_equal(cell_duration("99999999999-00:00:00", UNIT_SECOND, &cell), -ERANGE);
}

static void dates_are_read_with_their_zone(void **state)
{
    static const char *const same[] = {
        "2001-09-09T01:46:40.25",
        "2001-09-09 01:46:40,250",
        "2001/09/09 01:46:40.25Z",
        "2001-09-09T03:46:40.25+02:00",
        "09.09.2001 01:46:40,25",
        "08.09.2001 23:46:40.25 -0200",
        "9/9/01 1:46:40.25 AM",
        "8-Sep-01 11:46:40.25 PM -0200",
        "9 September 2001 01:46:40.25",
        "Sep 9, 2001, 12:46:40.25\u202fAM -01:00",
        "Sun, 09 Sep 2001 01:46:40.25 GMT",
        "Sun Sep  9 01:46:40.25 UTC 2001",
        "09/Sep/2001:01:46:40.25 +0000",
    };
    struct date date;

    for (size_t i = 0; i < COUNT(same); i++) {
        assert_int_equal(date_read(same[i], &date), 0);
        assert_int_equal(date.us[DAY_FIRST], 1000000000250000);
    }
    assert_int_equal(date_read("31/02/2001 01:46", &date), -EINVAL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(decimals_are_exact_and_round_to_the_nearest_microsecond),
        cmocka_unit_test(units_and_clock_times_are_read),
        cmocka_unit_test(grouped_digits_are_read_when_they_leave_no_doubt),
        cmocka_unit_test(a_lone_mark_before_three_digits_has_two_readings),
        cmocka_unit_test(other_text_is_no_duration),
        cmocka_unit_test(a_duration_past_the_limit_is_refused_not_wrapped),
        cmocka_unit_test(dates_are_read_with_their_zone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
