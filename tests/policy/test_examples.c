/* Small batches whose every decision is known. */
#include "unit.h"

enum {
    ROOM = 16
};

/* Machines are written as one digit per task. */
static void expect(struct ek_config config, const char *sizes, const char *on_arrival,
                   const char *after, int64_t makespan)
{
    char placed[ROOM] = "", planned[ROOM] = "", *end;
    int64_t size[ROOM], measured;
    uint32_t plan[ROOM];
    struct ek_schedule schedule = {config.machines, 0, size, plan};
    struct ek_placement placement;
    struct ek_batch *batch;

    assert_int_equal(ek_batch_new(&config, &batch), 0);
    for (; *sizes; sizes = end) {
        size[schedule.tasks] = strtol(sizes, &end, 10);
        assert_int_equal(ek_batch_place(batch, size[schedule.tasks], &placement), 0);
        placed[schedule.tasks++] = (char)('0' + placement.machine);
    }
    assert_int_equal(ek_batch_plan(batch, plan), 0);
    for (size_t i = 0; i < schedule.tasks; i++)
        planned[i] = (char)('0' + plan[i]);
    assert_string_equal(placed, on_arrival);
    assert_string_equal(planned, after);
    assert_int_equal(ek_makespan(&schedule, &measured), 0);
    assert_int_equal(measured, makespan);
    ek_batch_free(batch);
}

static void eleven_tasks_on_seven_machines_come_out_exactly(void **state)
{
    const char *sizes = "10 12 5 9 11 4 4 9 11 1 2";

    expect((struct ek_config){"ab", {5, 3}, 7}, sizes, "01220012122", "63264014522", 20);
    expect((struct ek_config){"ab", {7, 4}, 7}, sizes, "01022120312", "63064124512", 20);
    expect((struct ek_config){"profile", DEFAULT, 7}, sizes, "01234565622", "40621565322", 13);
}

static void twelve_tasks_on_four_machines_come_out_exactly(void **state)
{
    const char *sizes = "3 3 2 2 2 7 1 9 4 4 6 5";

    expect((struct ek_config){"ab", {5, 3}, 4}, sizes, "010101102310", "010103123232", 18);
    expect((struct ek_config){"ab", {7, 4}, 4}, sizes, "010101101230", "010103123232", 18);
    expect((struct ek_config){"profile", DEFAULT, 4}, sizes, "012323010202", "012321032002", 14);
}

static void list_meets_its_worst_case_when_the_long_task_comes_last(void **state)
{
    expect((struct ek_config){"list", DEFAULT, 3}, "1 1 1 1 1 1 3", "0120120", "0120120", 5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(eleven_tasks_on_seven_machines_come_out_exactly),
        cmocka_unit_test(twelve_tasks_on_four_machines_come_out_exactly),
        cmocka_unit_test(list_meets_its_worst_case_when_the_long_task_comes_last),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
