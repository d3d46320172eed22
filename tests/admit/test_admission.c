/* The admit stage between the real jobs stage and the real engine, on made-up CPUs. A job's
 * estimate is 200 ms, or twelve times that if its first command has the word "long". */
#include "tests/jobs/tree.h"

#include "admit/admission.h"
#include "admit/launchers.h"
#include "base/memory.h"
#include "history/rows.h"

#include <string.h>

#define FREE (-1)
#define FIRST 10 /* the PID of a burst's long job; the short ones follow */

static struct history *history;
static struct placement *placement;
static struct admission *admission;

static struct world {
    uint32_t machines;
    struct lending lending;
    struct made_up {
        int lane;
        unsigned checks, frees;
        const char *obstacle;
    } process[PIDS];
    unsigned places, ahead, left, claims;
    const char *reason;                 /* the last for releasing a job */
    struct event last[EVENT_WIDTH + 1]; /* of each type; only its numbers stay good */
    bool withholds_estimates, knows_short_jobs;
} world;

static void read_cpus(void *context, struct cpus *allowed, struct cpus *machines)
{
    *allowed = (struct cpus){0};
    for (uint32_t cpu = 0; cpu < world.machines; cpu++)
        cpus_put(allowed, cpu, true);
    *machines = *allowed;
}

static int check(void *context, struct process_id id, const char **obstacle)
{
    world.process[id.pid].checks++;
    return (*obstacle = world.process[id.pid].obstacle) ? -EPERM : 0;
}

static int put(void *context, struct process_id id, uint32_t cpu, struct error *error)
{
    world.process[id.pid].lane = (int)cpu;
    return 0;
}

static void forget(void *context, struct process_id id)
{
    world.process[id.pid].lane = FREE;
}

static void take_out(void *context, struct process_id id, struct process_id ancestor)
{
    forget(context, id);
    world.process[id.pid].frees++;
}

static int lend(void *context, const struct lending *lending, struct error *error)
{
    world.lending = *lending;
    return 0;
}

static void claim(void *context, const struct cpus *held, const struct cpus *among,
                  struct cpus *taken)
{
    world.claims++;
}

static void on_event(void *context, const struct event *event)
{
    world.ahead += event->type == EVENT_ARRIVE && event->long_wait == LONG_WAITS_FOR_SLOT;
    world.last[event->type] = *event;
}

static void on_action(void *context, const struct action *action)
{
    world.places += action->type == ACTION_PLACE;
    if (action->type == ACTION_RELEASE)
        world.reason = action->reason;
}

static void on_place(void *context, const struct job *job, enum basis basis, bool is_first)
{
}

static void on_leave(void *context, const struct job *job, const struct process *process,
                     const char *reason)
{
    world.left += process != NULL;
}

static void on_birth(void *context, struct process *process, struct process *parent)
{
    admission_on_birth(admission, process, parent);
}

static void on_burn(void *context, struct process *process)
{
    const struct command *first = process->job->command;
    struct estimate estimate = {200 * MILLISECOND, BASIS_LINE};

    if (memmem(first->arguments, first->length, "long", 4))
        estimate.size_us *= 12;
    else
        estimate.is_short = world.knows_short_jobs;
    if (strcmp(process->program.command->arguments, "excluded") == 0)
        process->program.exclusion = "a rule excludes it";
    admission_on_burn(admission, process, world.withholds_estimates ? NULL : &estimate);
}

static void on_program_end(void *context, struct process *process,
                           const struct observation *observation)
{
    admission_on_program_end(admission, process, observation);
}

static void on_stop(void *context, struct job *job)
{
    admission_on_stop(admission, job);
}

static void on_end(void *context, struct job *job, enum job_end how, int64_t time_us)
{
    admission_on_end(admission, job, how);
}

static void after_round(void)
{
    placement_set_time(placement, tree.now_us);
    admission_set_starting(admission, jobs_view(tree.jobs).starting);
    if (placement_due(placement))
        admission_report_progress(admission, tree.jobs);
    placement_settle(placement);
}

/* As the loop does, which has no other reason to wake. */
static void settle_only_after_a_sample(void)
{
    static unsigned samples;

    if (samples != tree.samples[SAMPLE_CLOCK])
        after_round();
    samples = tree.samples[SAMPLE_CLOCK];
    placement_set_time(placement, tree.now_us + MILLISECOND);
}

static void begin_run(uint32_t machines, struct placement_rules rules)
{
    struct settings settings = settings_default();

    settings.lend = rules.lend;
    world = (struct world){.machines = machines};
    for (int pid = 0; pid < PIDS; pid++)
        world.process[pid].lane = FREE;
    history_save(history);
    history_settle(history);
    placement = placement_new(
        &settings, &(struct lane_driver){read_cpus, check, put, take_out, forget, lend, claim},
        &(struct placement_listener){on_event, on_action}, 0);
    placement_set_rules(placement, rules);
    placement_restart(placement);
    admission = admission_new(placement, history, &(struct admission_listener){on_place, on_leave});
    tree_plant(&(struct jobs_listener){on_birth, on_burn, on_program_end, NULL, on_stop, on_end});
    tree.after_round = after_round;
}

static void end_run(void)
{
    tree_stop(NULL);
    admission_free(admission);
    placement_free(placement);
}

static const struct placement_rules usual = {.lend = true, .spare = true}, as_in_the_paper;

/* Six short jobs for each CPU. Each runs a sixth of the time, and waits its turn for the rest. */
static int burst(const char *program)
{
    int end = FIRST + 1 + 6 * (int)world.machines;
    char line[64];

    for (int pid = FIRST; pid < end; pid++) {
        snprintf(line, sizeof line, "%s %s.txt", program, pid == FIRST ? "long" : "short");
        starts(1, pid, line);
        runs(pid, 0, 1.0 / 6, 5.0 / 6);
    }
    return end;
}

static void vouch_for(const char *line)
{
    starts(1, 2, line);
    pass_ms(100);
    exits(2, ENDING_SUCCESS);
    pass_ms(500);
}

static int lane_of(int pid)
{
    return world.process[pid].lane;
}

static bool has_a_cpu_to_itself(int pid, int end)
{
    uint32_t own = admission_assignment(job_of(pid))->cpu;

    for (int other = FIRST; other < end; other++)
        if (other != pid && (lane_of(other) == FREE || lane_of(other) == (int)own))
            return false;
    return !cpus_has(&world.lending.lent, own);
}

static void a_long_job_gets_a_cpu_to_itself_on_any_number_of_cpus(void **state)
{
    for (uint32_t machines = 2; machines <= 64; machines += machines / 2) {
        begin_run(machines, usual);
        vouch_for("solve a.txt");

        int end = burst("solve");

        pass_ms(200);
        assert_true(has_a_cpu_to_itself(FIRST, end));
        end_run();
    }
}

static void an_unknown_program_stays_free_until_it_is_seen_to_read(void **state)
{
    begin_run(4, usual);

    int end = burst("solve");

    pass_ms(200);
    assert_true(engine_view(placement_view(placement)->engine).confined);
    for (int pid = FIRST; pid < end; pid++)
        assert_int_equal(lane_of(pid), FREE);
    admission_on_reading(admission, jobs_find(tree.jobs, FIRST + 1));
    pass_ms(100);
    assert_true(has_a_cpu_to_itself(FIRST, end));
    end_run();
}

static void short_jobs_are_confined_at_once_only_in_a_crowd(void **state)
{
    for (int few = 0; few < 2; few++) {
        begin_run(4, usual);
        world.knows_short_jobs = true;

        int end = burst("solve");

        while (few && end > FIRST + 7)
            exits(--end, ENDING_FAILURE);
        pass_ms(200);
        assert_true(engine_view(placement_view(placement)->engine).confined);
        assert_int_equal(lane_of(FIRST), FREE);
        assert_int_equal(has_a_cpu_to_itself(FIRST, end), !few);
        assert_int_equal(lane_of(FIRST + 1) == FREE, few);
        end_run();
    }
}

static void nothing_is_touched_while_there_is_a_cpu_for_every_job(void **state)
{
    begin_run(8, usual);
    vouch_for("solve a.txt");
    starts(1, FIRST, "solve long.txt");
    starts(1, FIRST + 1, "solve short.txt");
    pass_ms(150);
    assert_int_equal(world.places, 3);
    assert_int_equal(lane_of(FIRST), FREE);
    assert_int_equal(lane_of(FIRST + 1), FREE);
    end_run();
}

static void a_shell_stays_free_and_a_child_leaves_the_lane_that_it_was_born_in(void **state)
{
    begin_run(2, as_in_the_paper);
    pass_ms(500);
    forks(1, 2);
    execs(2, "sh steps");
    starts(2, 3, "solve");
    pass_ms(50);
    assert_int_equal(lane_of(2), FREE);
    assert_int_not_equal(lane_of(3), FREE);
    forks(3, 4);
    forks(2, 5); /* or an orphan that the shell has adopted */
    pass_ms(1);
    assert_int_equal(world.process[4].frees, 1);
    assert_int_equal(world.process[5].frees, 1);
    end_run();
}

static void turn_wide(int pid)
{
    for (size_t thread = 0; thread < 3; thread++)
        runs(pid, thread, 1, 0);
    pass_ms(500);
}

static void a_job_that_turns_wide_stays_a_task_and_leaves_its_lane(void **state)
{
    begin_run(8, usual);
    vouch_for("solve a.txt");
    burst("solve");
    pass_ms(200);
    assert_int_not_equal(lane_of(FIRST + 1), FREE);
    turn_wide(FIRST + 1);
    assert_int_equal(admission_assignment(job_of(FIRST + 1))->width, 3);
    assert_int_equal(lane_of(FIRST + 1), FREE);
    end_run();
}

static void without_spare_cpus_a_wide_job_goes_back_to_the_kernel(void **state)
{
    begin_run(8, as_in_the_paper);
    starts(1, FIRST, "solve");
    pass_ms(50);
    turn_wide(FIRST);
    assert_null(admission_assignment(job_of(FIRST)));
    assert_string_equal(world.reason, job_state_reason(JOB_WIDE));
    end_run();
}

static void a_niced_job_is_placed_only_while_no_other_burns(void **state)
{
    begin_run(2, as_in_the_paper);
    starts(1, 2, "solve");
    tree.fake[2].priority = 19;
    pass_ms(50);
    assert_int_not_equal(lane_of(2), FREE);
    starts(1, 3, "solve");
    pass_ms(50);
    assert_int_equal(lane_of(2), FREE);
    exits(3, ENDING_SUCCESS);
    pass_ms(50);
    assert_int_not_equal(lane_of(2), FREE);
    end_run();
}

static void an_obstacle_that_comes_later_is_found_and_told_once(void **state)
{
    begin_run(2, as_in_the_paper);
    starts(1, 2, "solve");
    pass_ms(50);
    world.process[2].obstacle = "it has an affinity";
    pass_ms(1000);
    assert_null(admission_assignment(job_of(2)));
    assert_string_equal(world.reason, "it has an affinity");
    assert_int_equal(world.left, 0);
    end_run();
}

static void a_rule_keeps_one_program_free_and_its_job_placed(void **state)
{
    begin_run(2, as_in_the_paper);
    starts(1, 2, "solve");
    pass_ms(50);
    execs(2, "excluded");
    pass_ms(100);
    assert_non_null(admission_assignment(job_of(2)));
    assert_int_equal(lane_of(2), FREE);
    assert_int_equal(world.left, 1);
    end_run();
}

static void a_job_waits_for_its_estimate_and_is_corrected_by_the_next(void **state)
{
    const struct engine *engine;

    begin_run(1, as_in_the_paper);
    engine = placement_view(placement)->engine;
    world.withholds_estimates = true;
    starts(1, 2, "solve");
    pass_ms(50);
    assert_int_equal(world.places, 0);
    admission_on_size(admission, job_of(2), &(struct estimate){SECOND});
    assert_in_range(engine_lane(engine, 0).load_us, SECOND * 9 / 10, SECOND);
    admission_on_size(admission, job_of(2), &(struct estimate){9 * SECOND});
    assert_in_range(engine_lane(engine, 0).load_us, 8 * SECOND, 9 * SECOND);
    assert_int_equal(world.places, 1);
    end_run();
}

static void a_new_estimate_places_no_job_that_the_host_has_turned_down(void **state)
{
    begin_run(2, as_in_the_paper);
    world.withholds_estimates = true;
    starts(1, 2, "prepare");
    pass_ms(50);
    world.process[2].obstacle = "it has an affinity";
    execs(2, "solve");
    pass_ms(50);
    admission_on_size(admission, job_of(2), &(struct estimate){SECOND});
    assert_int_equal(world.places, 0);
    end_run();
}

static void the_claims_of_other_instances_are_read_again_during_a_steady_burst(void **state)
{
    begin_run(2, usual);
    burst("solve");
    pass_ms(300);
    world.claims = 0;
    tree.after_round = settle_only_after_a_sample;
    pass_ms(1500);
    assert_in_range(world.claims, 4, 6);
    end_run();
}

static void a_job_that_keeps_going_to_sleep_is_placed_eight_times(void **state)
{
    begin_run(2, as_in_the_paper);
    starts(1, 2, "solve");
    for (int turn = 0; turn < 10; turn++) {
        runs(2, 0, 1, 0);
        pass_ms(3000);
        runs(2, 0, 0, 0);
        pass_ms(300);
    }
    assert_int_equal(world.places, 8);
    end_run();
}

static void after_a_change_of_cpus_every_job_is_placed_afresh(void **state)
{
    begin_run(8, as_in_the_paper);

    pass_ms(500);

    int end = burst("solve");

    pass_ms(200);
    tree.after_round = settle_only_after_a_sample;
    world.machines = 3;
    pass_ms(400);
    for (int pid = FIRST; pid < end; pid++) {
        assert_in_range(lane_of(pid), 0, 2);
        assert_int_equal(world.process[pid].frees, 2); /* the first was at its birth */
    }
    end_run();
}

static void a_new_job_is_never_placed_on_a_cpu_that_has_just_gone(void **state)
{
    begin_run(8, as_in_the_paper);
    vouch_for("solve a.txt");
    placement_read_cpus(placement);
    world.machines = 1;
    starts(1, 3, "solve b.txt");
    pass_ms(30);
    assert_int_equal(engine_view(placement_view(placement)->engine).machines, 1);
    end_run();
}

static int start(void **state)
{
    return history_open(NULL, &history, &(struct error){0});
}

static int stop(void **state)
{
    history_close(history);
    return 0;
}

#undef TEST
#define TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

static void the_events_of_a_task_tell_since_when_it_burns_and_how_long_it_slept(void **state)
{
    begin_run(2, usual);
    starts(1, 2, "solve");
    runs(2, 0, 0.2, 0.6);
    for (int turn = 0; turn < 500; turn++) {
        tree.fake[2].sleeps++;
        pass_ms(10);
    }
    assert_in_range(world.last[EVENT_ARRIVE].age_us, 10 * MILLISECOND, 20 * MILLISECOND);
    runs(2, 0, 0, 0);
    pass_ms(2000);
    assert_int_equal(world.last[EVENT_WITHDRAW].cpu_us, job_cpu_us(job_of(2)));
    assert_in_range(world.last[EVENT_WITHDRAW].slept_us, 750 * MILLISECOND, 1100 * MILLISECOND);

    runs(2, 0, 1, 0);
    pass_ms(2000);
    assert_int_equal(world.last[EVENT_ARRIVE].age_us, 0);
    end_run();
}

static void a_job_that_turns_wide_tells_at_which_cpu_time(void **state)
{
    begin_run(4, usual);
    starts(1, 2, "solve");
    pass_ms(2000);
    runs(2, 1, 1, 0);
    pass_ms(1000);
    assert_int_equal(world.last[EVENT_WIDTH].count, 2);
    assert_in_range(world.last[EVENT_WIDTH].cpu_us, 1900 * MILLISECOND, 2250 * MILLISECOND);
    end_run();
}

static void the_jobs_ahead_of_a_foreseen_long_one_say_so_until_it_has_started(void **state)
{
    begin_run(2, usual);
    starts(1, 2, "solve");
    starts(1, 3, "solve");
    pass_ms(50);
    launcher_row_add(history, launchers_key(job_of(2)),
                     (struct foresight){LONG_WAITS_FOR_SLOT, 3, 6});
    history_save(history);
    history_settle(history);
    for (int pid = 4; pid < 10; pid++) {
        starts(1, pid, "solve");
        pass_ms(pid == 7 ? 0 : 50); /* that one arrives only after the long one's fork */
    }
    assert_int_equal(world.ahead, 2);
    end_run();
}

static void a_large_crowd_is_examined_only_once_a_cpu_is_held(void **state)
{
    begin_run(2, usual);
    vouch_for("solve a.txt");
    for (int pid = FIRST; pid < FIRST + 40; pid++)
        starts(1, pid, "solve short.txt");
    pass_ms(100);
    assert_int_equal(world.process[FIRST + 39].checks, 0);
    starts(1, 3, "solve long.txt");
    pass_ms(100);
    assert_int_equal(lane_of(FIRST + 39), LANE_CROWD);
    end_run();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_long_job_gets_a_cpu_to_itself_on_any_number_of_cpus),
        TEST(an_unknown_program_stays_free_until_it_is_seen_to_read),
        TEST(short_jobs_are_confined_at_once_only_in_a_crowd),
        TEST(nothing_is_touched_while_there_is_a_cpu_for_every_job),
        TEST(a_shell_stays_free_and_a_child_leaves_the_lane_that_it_was_born_in),
        TEST(a_job_that_turns_wide_stays_a_task_and_leaves_its_lane),
        TEST(without_spare_cpus_a_wide_job_goes_back_to_the_kernel),
        TEST(a_niced_job_is_placed_only_while_no_other_burns),
        TEST(an_obstacle_that_comes_later_is_found_and_told_once),
        TEST(a_rule_keeps_one_program_free_and_its_job_placed),
        TEST(a_job_waits_for_its_estimate_and_is_corrected_by_the_next),
        TEST(a_new_estimate_places_no_job_that_the_host_has_turned_down),
        TEST(the_claims_of_other_instances_are_read_again_during_a_steady_burst),
        TEST(a_job_that_keeps_going_to_sleep_is_placed_eight_times),
        TEST(a_new_job_is_never_placed_on_a_cpu_that_has_just_gone),
        TEST(after_a_change_of_cpus_every_job_is_placed_afresh),
        TEST(the_events_of_a_task_tell_since_when_it_burns_and_how_long_it_slept),
        TEST(a_job_that_turns_wide_tells_at_which_cpu_time),
        TEST(the_jobs_ahead_of_a_foreseen_long_one_say_so_until_it_has_started),
        TEST(a_large_crowd_is_examined_only_once_a_cpu_is_held),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
