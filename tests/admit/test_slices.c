/* Who gets a long slice, and when it is taken back. */
#include "tests/unit.h"

#include "admit/slices.h"
#include "base/clock.h"
#include "base/memory.h"

#include <errno.h>
#include <string.h>

#define PLENTY (64 << 20)

/* A process with one job of its own. Its PID is its place in `actors`, plus 1. */
struct actor {
    struct process process;
    struct job job;
    struct habits habits;
    unsigned slice_ms, reads, gives;
    int sliced_tid;
    bool is_left, has_own_slice;
};

static struct actor actors[64];
static size_t actor_count;
static struct slices slices;
static int64_t now_us;
static unsigned changes;

static int read_habits(void *context, struct process_id id, struct habits *habits)
{
    actors[id.pid - 1].reads++;
    *habits = actors[id.pid - 1].habits;
    return 0;
}

static int give(void *context, int pid, int tid, unsigned milliseconds)
{
    struct actor *actor = &actors[pid - 1];

    actor->gives++;
    if (actor->has_own_slice)
        return -EALREADY;
    actor->slice_ms = milliseconds;
    actor->sliced_tid = tid;
    return 0;
}

static void take_back(void *context, int pid, bool only_if_inherited)
{
    actors[pid - 1].slice_ms = 0;
}

static bool is_ours(void *context, const struct process *process)
{
    return !actors[process->id.pid - 1].is_left;
}

static void count_change(void *context, unsigned milliseconds, const char *reason)
{
    changes++;
}

static void settle(void)
{
    slices_settle(&slices, NULL, 4, now_us);
}

static struct actor *fork_from(struct actor *parent, const char *name, uint64_t own_bytes)
{
    struct actor *actor = &actors[actor_count++];
    int pid = (int)actor_count;
    size_t length = strlen(name) + 1;

    *actor = (struct actor){
        .process = {.id.pid = pid, .job = &actor->job},
        .job.state = JOB_BURNS,
        .habits = {.threads = 1, .tid = pid, .own_bytes = own_bytes},
        .slice_ms = parent ? parent->slice_ms : 0,
    };
    actor->process.program.command = command_new(name, name, length, (uint32_t)length);
    if (parent) {
        parent->process.program.children++;
        parent->process.program.mark_cpu_us = parent->process.cpu_us;
    }
    slices_on_birth(&slices, &actor->process, parent ? &parent->process : NULL);
    return actor;
}

static struct actor *start(const char *name, uint64_t own_bytes)
{
    struct actor *actor = fork_from(NULL, name, own_bytes);

    slices_on_exec(&slices, &actor->process);
    return actor;
}

/* `each_ms` is added to its habits for each millisecond, which has a sample and a round. */
static void work(struct actor *actor, int milliseconds, struct habits each_ms)
{
    for (int i = 0; i < milliseconds; i++) {
        now_us += MILLISECOND;
        actor->habits.cpu_us = actor->process.cpu_us += MILLISECOND;
        actor->habits.thread_us += each_ms.thread_us ?: MILLISECOND;
        actor->habits.system_us += each_ms.system_us;
        actor->habits.faults += each_ms.faults;
        actor->habits.sleeps += each_ms.sleeps;
        slices_on_burn(&slices, &actor->process);
        settle();
    }
}

static void burn(struct actor *actor, int milliseconds)
{
    work(actor, milliseconds, (struct habits){0});
}

static struct actor *start_holder(void)
{
    struct actor *actor = start("xz", PLENTY);

    burn(actor, 20);
    assert_int_equal(actor->slice_ms, 100);
    return actor;
}

static void end(struct actor *actor, enum observation_type type)
{
    slices_on_program_end(&slices, &actor->process, &(struct observation){.type = type});
}

static void a_program_with_much_to_cache_gets_one_at_once_and_a_small_one_later(void **state)
{
    struct actor *large = start("xz", PLENTY), *small = start("gzip", 1 << 20);

    assert_int_equal(large->slice_ms, 0);
    burn(large, 4);
    assert_int_equal(large->slice_ms, 100);
    burn(small, 99);
    assert_int_equal(small->slice_ms, 0);
    burn(small, 50);
    assert_int_equal(small->slice_ms, 100);
    assert_int_equal(slices.view.processes, 2);
}

static void others_of_a_suited_kind_get_one_without_a_sample_of_their_own(void **state)
{
    struct actor *earlier = start("xz", PLENTY), *other = start("zstd", PLENTY);

    start_holder();
    assert_int_equal(earlier->slice_ms, 100);
    assert_int_equal(start("xz", PLENTY)->slice_ms, 100);
    assert_int_equal(other->slice_ms, 0);
}

static void a_kind_is_no_longer_trusted_once_a_run_of_it_was_brief(void **state)
{
    start_holder();

    struct actor *brief = start("xz", PLENTY);

    burn(brief, 2);
    end(brief, OBSERVED_EXIT);
    assert_int_equal(start("xz", PLENTY)->slice_ms, 0);
}

static void of_many_brief_small_jobs_only_the_first_is_looked_at(void **state)
{
    for (int i = 0; i < 50; i++) {
        struct actor *actor = start("cksum", 1 << 20);

        burn(actor, 15);
        assert_int_equal(actor->reads > 0, i == 0);
    }
}

static void a_process_that_often_sleeps_loses_its_slice_and_the_others_keep_theirs(void **state)
{
    struct actor *steady = start_holder(), *filter = start_holder();

    work(filter, 60, (struct habits){.sleeps = 1});
    assert_int_equal(filter->slice_ms, 0);
    assert_int_equal(steady->slice_ms, 100);
}

static void expect_pause_after(struct actor *spinner, struct habits each_ms)
{
    struct actor *holder = start_holder();

    work(spinner, 150, each_ms);
    assert_int_equal(holder->slice_ms + spinner->slice_ms, 0);
    assert_non_null(strstr(slices.view.reason, "may spin"));
    work(spinner, 2000, each_ms);
    assert_int_equal(holder->slice_ms, 0);
    end(spinner, OBSERVED_EXIT);
    burn(holder, 1000);
    assert_int_equal(holder->slice_ms, 100);
}

static void nobody_has_one_beside_threads_that_are_busy_together(void **state)
{
    struct actor *team = start("openmp", PLENTY);

    team->habits.threads = 2;
    expect_pause_after(team, (struct habits){.thread_us = 500});
}

static void nobody_has_one_beside_a_process_that_shares_memory(void **state)
{
    struct actor *rank = start("mpi", PLENTY);

    rank->habits.shares_memory = true;
    expect_pause_after(rank, (struct habits){0});
}

static void nobody_has_one_beside_a_process_that_polls_the_kernel(void **state)
{
    expect_pause_after(start("poller", PLENTY), (struct habits){.system_us = 300});
}

static void system_time_for_page_faults_is_no_polling(void **state)
{
    struct actor *actor = start("sort", PLENTY);

    work(actor, 200, (struct habits){.system_us = 600, .faults = 100});
    assert_int_equal(actor->slice_ms, 100);
}

static void of_several_threads_only_the_one_that_burns_gets_it(void **state)
{
    struct actor *actor = start("zstd", PLENTY);

    actor->habits.threads = 3;
    actor->habits.tid = 777;
    burn(actor, 40);
    assert_int_equal(actor->slice_ms, 100);
    assert_int_equal(actor->sliced_tid, 777);
}

static void a_fork_takes_it_from_the_child_and_from_the_parent_until_that_burns_on(void **state)
{
    struct actor *parent = start_holder(), *child = fork_from(parent, "xz", PLENTY);

    assert_int_equal(parent->slice_ms + child->slice_ms, 0);
    burn(parent, 49);
    assert_int_equal(parent->slice_ms, 0);
    burn(parent, 1);
    assert_int_equal(parent->slice_ms, 100);
}

static void a_launcher_gets_none_however_much_it_burns(void **state)
{
    struct actor *launcher = start("python", PLENTY);

    launcher->process.launcher = true;
    launcher->process.live_children = 3;
    burn(launcher, 500);
    assert_int_equal(launcher->gives, 0);
}

static void it_is_taken_back_at_an_exec_and_when_the_job_is_left_to_the_kernel(void **state)
{
    struct actor *changes_program = start_holder(), *released = start_holder();

    end(changes_program, OBSERVED_EXEC);
    assert_int_equal(changes_program->slice_ms, 0);
    released->is_left = true;
    settle();
    assert_int_equal(released->slice_ms, 0);
    assert_int_equal(slices.view.processes, 0);
    assert_int_equal(slices.view.given, 2);
}

static void an_obstacle_takes_all_back_until_it_is_gone_and_each_change_is_told_once(void **state)
{
    struct actor *one = start_holder(), *other = start_holder();

    slices_settle(&slices, "a neighbour", 4, now_us);
    slices_settle(&slices, "a neighbour", 4, now_us);
    assert_int_equal(one->slice_ms + other->slice_ms, 0);
    assert_string_equal(slices.view.reason, "a neighbour");
    settle();
    assert_int_equal(one->slice_ms + other->slice_ms, 200);
    assert_int_equal(changes, 3);
}

static void a_process_with_a_slice_of_its_own_is_asked_once(void **state)
{
    struct actor *actor = start("xz", PLENTY);

    actor->has_own_slice = true;
    burn(actor, 500);
    assert_int_equal(actor->gives, 1);
    assert_int_equal(slices.view.given, 0);
}

static void a_round_of_turns_never_lasts_over_a_second(void **state)
{
    for (uint64_t tasks = 2; tasks <= 200; tasks++) {
        slices_settle(&slices, NULL, tasks, now_us);
        assert_at_most(slices.view.milliseconds * tasks, 1000);
        assert_int_equal(slices.view.milliseconds == 100, tasks <= 10);
        assert_int_equal(slices.view.milliseconds == 0, tasks > 83);
    }
}

static void only_the_time_of_large_programs_in_long_slices_may_have_gained(void **state)
{
    struct actor *large = start("xz", PLENTY), *small = start("gzip", 1 << 20);

    burn(large, 304);
    burn(small, 400);
    end(large, OBSERVED_EXIT);
    end(small, OBSERVED_EXIT);
    assert_int_equal(slices.view.warm_us, 300 * MILLISECOND);
}

static int set_up(void **state)
{
    slices = (struct slices){.driver = {read_habits, give, take_back, is_ours, count_change}};
    actor_count = changes = 0;
    settle();
    return 0;
}

static int tear_down(void **state)
{
    for (size_t i = 0; i < actor_count; i++) {
        end(&actors[i], OBSERVED_EXIT);
        command_drop(actors[i].process.program.command);
    }
    slices_clear(&slices);
    return 0;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_program_with_much_to_cache_gets_one_at_once_and_a_small_one_later),
        TEST(others_of_a_suited_kind_get_one_without_a_sample_of_their_own),
        TEST(a_kind_is_no_longer_trusted_once_a_run_of_it_was_brief),
        TEST(of_many_brief_small_jobs_only_the_first_is_looked_at),
        TEST(a_process_that_often_sleeps_loses_its_slice_and_the_others_keep_theirs),
        TEST(nobody_has_one_beside_threads_that_are_busy_together),
        TEST(nobody_has_one_beside_a_process_that_shares_memory),
        TEST(nobody_has_one_beside_a_process_that_polls_the_kernel),
        TEST(system_time_for_page_faults_is_no_polling),
        TEST(of_several_threads_only_the_one_that_burns_gets_it),
        TEST(a_fork_takes_it_from_the_child_and_from_the_parent_until_that_burns_on),
        TEST(a_launcher_gets_none_however_much_it_burns),
        TEST(it_is_taken_back_at_an_exec_and_when_the_job_is_left_to_the_kernel),
        TEST(an_obstacle_takes_all_back_until_it_is_gone_and_each_change_is_told_once),
        TEST(a_process_with_a_slice_of_its_own_is_asked_once),
        TEST(a_round_of_turns_never_lasts_over_a_second),
        TEST(only_the_time_of_large_programs_in_long_slices_may_have_gained),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
