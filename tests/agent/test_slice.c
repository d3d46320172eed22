/* Slices on real threads, which this test starts. */
#include "tests/unit.h"

#include "base/procfs.h"
#include "confine/slice.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define MS 1000000

static uint32_t tag;
static int child, second_thread;

/* Each runs once, just before that call of the code under test. */
static void (*before_write)(void), (*before_read)(void);
static int reads_to_pass;

long __real_syscall(long number, ...);

long __wrap_syscall(long number, long a, long b, long c, long d, long e)
{
    void (**hook)(void) = number == SYS_sched_setattr                          ? &before_write
                          : number == SYS_sched_getattr && --reads_to_pass < 0 ? &before_read
                                                                               : NULL;

    if (hook && *hook) {
        (*hook)();
        *hook = NULL;
    }
    return __real_syscall(number, a, b, c, d, e);
}

/* In struct sched_attr, the slice is the fourth word. */
static uint64_t slice_of(int tid)
{
    uint64_t attributes[6] = {0};

    assert_int_equal(__real_syscall(SYS_sched_getattr, tid, attributes, sizeof attributes, 0), 0);
    return attributes[3];
}

static void set_slice(int tid, uint64_t slice_ns)
{
    uint64_t attributes[6] = {0, 0, (uint32_t)getpriority(PRIO_PROCESS, tid), slice_ns};

    assert_int_equal(__real_syscall(SYS_sched_setattr, tid, attributes, 0), 0);
}

static void *report_and_sleep(void *pipe_end)
{
    int tid = gettid();

    if (write(*(int *)pipe_end, &tid, sizeof tid) > 0)
        pause();
    return NULL;
}

/* A sleeping child with two threads, which inherit the caller's slice. */
static void start_child(void)
{
    int ends[2];

    assert_int_equal(pipe(ends), 0);
    if ((child = fork()) == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        pthread_create(&(pthread_t){0}, NULL, report_and_sleep, &ends[1]);
        pause();
    }
    assert_int_equal(read(ends[0], &second_thread, sizeof second_thread), sizeof second_thread);
    close(ends[0]);
    close(ends[1]);
}

static void need_slices(void)
{
    if (slice_default_ns())
        return;
    print_message("slices need Linux 6.12, and a fair scheduling policy\n");
    skip();
}

static void a_slice_is_given_to_one_thread_and_taken_back(void **state)
{
    need_slices();
    start_child();
    assert_int_equal(slice_give(child, child, tag, 100), 0);
    assert_in_range(slice_of(child), 99 * MS, 100 * MS);
    assert_int_equal(slice_give(child, second_thread, tag, 25), 0);
    assert_in_range(slice_of(second_thread), 24 * MS, 25 * MS);
    assert_int_equal(slice_of(child), slice_default_ns());
    slice_take_back(child, tag);
    assert_int_equal(slice_of(second_thread), slice_default_ns());
}

static void a_thread_of_another_process_gets_none(void **state)
{
    need_slices();
    start_child();
    assert_int_equal(slice_give(getpid(), second_thread, tag, 100), -ESRCH);
    assert_int_equal(slice_of(second_thread), slice_default_ns());
}

static void nice_value_and_policy_stay_as_they_are(void **state)
{
    need_slices();
    start_child();
    setpriority(PRIO_PROCESS, child, 17);
    sched_setscheduler(child, SCHED_BATCH | SCHED_RESET_ON_FORK, &(struct sched_param){0});
    assert_int_equal(slice_give(child, child, tag, 100), 0);
    slice_take_back(child, tag);
    assert_int_equal(slice_of(child), slice_default_ns());
    assert_int_equal(getpriority(PRIO_PROCESS, child), 17);
    assert_int_equal(sched_getscheduler(child), SCHED_BATCH | SCHED_RESET_ON_FORK);
}

static void a_slice_of_its_own_or_of_another_instance_stays(void **state)
{
    need_slices();
    start_child();
    set_slice(child, 100 * MS);
    assert_int_equal(slice_give(child, second_thread, tag ^ 2, 50), 0);
    assert_int_equal(slice_give(child, child, tag, 25), -EALREADY);
    assert_int_equal(slice_give(child, second_thread, tag, 25), -EALREADY);
    slice_take_back(child, tag);
    assert_int_equal(slice_of(child), 100 * MS);
    assert_in_range(slice_of(second_thread), 49 * MS, 50 * MS);
}

static void become_nicer(void)
{
    setpriority(PRIO_PROCESS, child, getpriority(PRIO_PROCESS, child) + 3);
}

static void become_batch(void)
{
    sched_setscheduler(child, SCHED_BATCH, &(struct sched_param){0});
}

static void choose_slice(void)
{
    set_slice(child, 7 * MS);
}

static void a_nice_call_at_the_moment_of_a_write_is_not_undone(void **state)
{
    need_slices();
    start_child();

    int nice = getpriority(PRIO_PROCESS, child);

    before_write = become_nicer;
    assert_int_not_equal(slice_give(child, child, tag, 100), 0);
    assert_int_equal(slice_give(child, child, tag, 100), 0);
    before_write = become_nicer;
    slice_take_back(child, tag);
    assert_int_equal(getpriority(PRIO_PROCESS, child), nice + 6);
    assert_int_equal(slice_of(child), slice_default_ns());
}

static void nor_is_a_new_policy(void **state)
{
    need_slices();
    start_child();
    before_write = become_batch;
    slice_give(child, child, tag, 100);
    assert_int_equal(sched_getscheduler(child), SCHED_BATCH);
}

static void a_thread_that_is_choosing_its_own_slice_is_left_alone(void **state)
{
    need_slices();
    start_child();
    reads_to_pass = 10;
    before_read = choose_slice;
    assert_int_equal(slice_give(child, child, tag, 100), -EALREADY);
    assert_int_equal(slice_of(child), 7 * MS);
}

static void what_a_child_inherited_is_found_by_the_tag_alone(void **state)
{
    need_slices();
    assert_int_equal(slice_give(getpid(), getpid(), tag, 100), 0);
    start_child();
    slice_take_back(getpid(), tag);
    assert_in_range(slice_of(second_thread), 99 * MS, 100 * MS);
    slice_take_back_inherited(child, tag);
    assert_int_equal(slice_of(child), slice_default_ns());
    assert_int_equal(slice_of(second_thread), slice_default_ns());
}

static int set_up(void **state)
{
    tag = slice_new_tag();
    child = 0;
    before_write = before_read = NULL;
    return 0;
}

static int tear_down(void **state)
{
    if (child > 0 && kill(child, SIGKILL) == 0)
        waitpid(child, NULL, 0);
    return 0;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_slice_is_given_to_one_thread_and_taken_back),
        TEST(a_thread_of_another_process_gets_none),
        TEST(nice_value_and_policy_stay_as_they_are),
        TEST(a_slice_of_its_own_or_of_another_instance_stays),
        TEST(a_nice_call_at_the_moment_of_a_write_is_not_undone),
        TEST(nor_is_a_new_policy),
        TEST(a_thread_that_is_choosing_its_own_slice_is_left_alone),
        TEST(what_a_child_inherited_is_found_by_the_tag_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
