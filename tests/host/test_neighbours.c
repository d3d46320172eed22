/* Whether another process is at work. It is a sleeping child, whose CPU time the test makes up. */
#include "tests/unit.h"

#include "base/clock.h"
#include "base/procfs.h"
#include "host/neighbours.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static struct neighbours neighbours;
static struct cpus cpus;
static int child;
static int64_t now_us, child_us, reaped_per_own;

int64_t __wrap_procfs_cpu_us(int pid)
{
    return child_us;
}

int __wrap_procfs_state(int pid, struct process_state *state)
{
    int64_t ticks = child_us * reaped_per_own / procfs_tick_us();

    *state = (struct process_state){.threads = 1, .children_us = ticks * procfs_tick_us()};
    return 0;
}

/* A search takes no time, however many processes the host has. */
int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
    *now = (struct timespec){0};
    return 0;
}

static bool is_not_child(void *context, int pid)
{
    return pid != child;
}

/* The answer after the child has used so much of a CPU for that long. */
static int after(int milliseconds, double share)
{
    int found = 0;

    for (int i = 0; i < milliseconds; i++) {
        now_us += MILLISECOND;
        child_us += (int64_t)(share * MILLISECOND);
        found = neighbours_find(&neighbours, &cpus, is_not_child, NULL, now_us);
    }
    return found;
}

static void there_is_no_answer_until_a_quiet_moment_has_been_seen(void **state)
{
    assert_int_equal(after(30, 0), -1);
    assert_int_equal(after(20, 0), 0);
    now_us += 10 * SECOND;
    child_us += 5 * SECOND; /* long ago */
    assert_int_equal(after(30, 0), -1);
    assert_int_equal(after(20, 0), 0);
}

static void a_process_that_works_a_little_all_along_is_never_taken_for_idle(void **state)
{
    for (int i = 0; i < 2000; i++)
        assert_int_not_equal(after(1, 0.02), 0);
    assert_int_equal(after(1, 0.02), child);
}

static void one_that_begins_later_is_found_and_counts_for_a_while_after_its_work(void **state)
{
    assert_int_equal(after(1000, 0), 0);
    assert_int_equal(after(250, 0.2), child);
    assert_int_equal(after(1000, 0), child);
    assert_int_equal(after(1500, 0), 0);
}

static void an_idle_daemon_with_a_timer_does_not_count(void **state)
{
    after(100, 0);
    for (int i = 0; i < 10; i++) {
        after(4, 1);
        for (int j = 0; j < 1000; j++)
            assert_int_equal(after(1, 0), 0);
    }
}

static void brief_children_count_as_their_parents_work_unless_they_are_our_jobs(void **state)
{
    reaped_per_own = 2;
    after(100, 0);
    for (int i = 0; i < 30000; i++)
        assert_int_equal(after(1, 0.001), 0);
    reaped_per_own = 40;
    after(3000, 0.002);
    assert_int_equal(after(3000, 0.002), child);
    neighbours_note_launcher(&neighbours, child);
    assert_int_equal(after(3000, 0.002), 0);
}

static void a_busy_process_on_other_CPUs_does_not_count(void **state)
{
    cpus = (struct cpus){0};
    assert_int_equal(after(1000, 1), 0);
}

static int set_up(void **state)
{
    reaped_per_own = 0;
    affinity_get(0, &cpus);
    if ((child = fork()) == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        pause();
    }
    return child < 0;
}

static int tear_down(void **state)
{
    neighbours_clear(&neighbours);
    kill(child, SIGKILL);
    return waitpid(child, NULL, 0) < 0;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(there_is_no_answer_until_a_quiet_moment_has_been_seen),
        TEST(a_process_that_works_a_little_all_along_is_never_taken_for_idle),
        TEST(one_that_begins_later_is_found_and_counts_for_a_while_after_its_work),
        TEST(an_idle_daemon_with_a_timer_does_not_count),
        TEST(brief_children_count_as_their_parents_work_unless_they_are_our_jobs),
        TEST(a_busy_process_on_other_CPUs_does_not_count),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
