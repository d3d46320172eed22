/* Both observers on real children. A child goes on by one step for each line that it is sent. */
#include "tests/unit.h"

#include "base/clock.h"
#include "base/files.h"
#include "base/memory.h"
#include "bpf/events.h"
#include "observe/inspect.h"
#include "observe/observe.h"
#include "observe/probe.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <sys/wait.h>

#define THREADS 100

static struct observer *observer;
static int root, steps;
static uint64_t skipped;
static bool lists_children, has_not_run;
static size_t count;
static struct seen {
    struct observation it;
    char text[80];
} seen[16384];

uint64_t __wrap_probe_skipped(const struct probe *probe)
{
    return skipped;
}

bool __wrap_procfs_lists_children(void)
{
    return lists_children;
}

ssize_t __real_procfs_read(int pid, const char *name, char *text, size_t size);

ssize_t __wrap_procfs_read(int pid, const char *name, char *text, size_t size)
{
    if (has_not_run && pid == root && strstr(name, "schedstat"))
        return snprintf(text, size, "0 0 0\n");
    return __real_procfs_read(pid, name, text, size);
}

static void note(void *context, const struct observation *observation)
{
    assert_true(count < COUNT(seen));
    seen[count] = (struct seen){*observation};
    if (observation->command)
        command_text(observation->command, seen[count].text, sizeof seen[count].text);
    count++;
}

static const struct observation *find(enum observation_type type, int pid, const char *text)
{
    for (size_t i = 0; i < count; i++)
        if (seen[i].it.type == type && (!pid || seen[i].it.id.pid == pid) &&
            (!text || strcmp(seen[i].text, text) == 0))
            return &seen[i].it;
    return NULL;
}

static void poll_once(void)
{
    int64_t wait_us = observer_deadline(observer) - clock_us(CLOCK_MONOTONIC);

    poll(&(struct pollfd){observer_fd(observer), POLLIN}, 1,
         (int)MIN(MAX(wait_us, 0) / 1000 + 1, 100));
    observer_poll(observer, clock_us(CLOCK_MONOTONIC));
}

static const struct observation *await(enum observation_type type, int pid, const char *text)
{
    for (int64_t end_us = clock_us(CLOCK_MONOTONIC) + 30 * SECOND; !find(type, pid, text);) {
        assert_true(clock_us(CLOCK_MONOTONIC) < end_us);
        poll_once();
    }
    return find(type, pid, text);
}

static void step(void)
{
    assert_int_equal(write(steps, "\n", 1), 1);
}

static void await_step(void)
{
    if (read(STDIN_FILENO, &(char){0}, 1) != 1)
        _exit(1);
}

/* Starts the script, or else the function, under the back end that the test was given. */
static void start(void **state, const char *script, void (*body)(void))
{
    struct observer_options options = {.back_end = *state, .report = note};
    struct error error;
    int ends[2];

    if (strcmp(*state, "bpf") == 0 &&
        (probe_check_privilege(&error) < 0 || probe_check_btf(&error) < 0)) {
        print_message("%s\n", error.text);
        skip();
    }
    assert_int_equal(pipe2(ends, O_CLOEXEC), 0);
    if ((root = fork()) == 0) {
        setpgid(0, 0);
        close(ends[1]);
        dup2(ends[0], STDIN_FILENO);
        dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
        await_step();
        if (body)
            body();
        execlp("sh", "sh", "-c", script, NULL);
        _exit(127);
    }
    setpgid(root, root);
    close(ends[0]);
    steps = ends[1];
    options.root_pid = root;
    assert_string_equal(observer_open(&options, &observer, &error) < 0 ? error.text : "", "");
    await(OBSERVED_FORK, root, NULL);
    step();
}

static int prepare(void **state)
{
    count = skipped = 0;
    lists_children = true;
    has_not_run = false;
    return prctl(PR_SET_CHILD_SUBREAPER, 1);
}

static int clear_up(void **state)
{
    observer_close(observer);
    observer = NULL;
    if (root > 0) {
        kill(-root, SIGKILL);
        close(steps);
    }
    root = 0;
    while (wait(NULL) > 0)
        continue;
    return 0;
}

static int take_sample(struct process_id id, enum sample_depth depth, struct sample *sample)
{
    struct sampler sampler = observer_sampler(observer);

    return sampler.sample(sampler.context, id, depth, sample);
}

static void a_pipeline_is_reported_with_its_pipes_parents_first(void **state)
{
    start(state, "head -n1 | cat -u; exit 3", NULL);

    const struct observation *writer = await(OBSERVED_EXEC, 0, "head -n1");
    const struct observation *reader = await(OBSERVED_EXEC, 0, "cat -u");
    struct sampler sampler = observer_sampler(observer);
    struct pipes pipes;

    assert_true(writer->pipes.out && writer->pipes.out == reader->pipes.in);
    assert_true(writer->pipes.in && writer->pipes.in != writer->pipes.out);
    assert_int_equal(reader->pipes.out, 0);
    assert_int_equal(sampler.pipes(sampler.context, writer->id, &pipes), 0);
    assert_memory_equal(&pipes, &writer->pipes, sizeof pipes);
    assert_int_equal(find(OBSERVED_FORK, reader->id.pid, NULL)->parent, root);
    assert_true(find(OBSERVED_EXEC, root, NULL) < find(OBSERVED_FORK, writer->id.pid, NULL));
    assert_int_equal(reader->uid, getuid());
    assert_true(observer_has(observer, reader->id));
    assert_false(observer_has(observer, (struct process_id){getpid(), reader->id.start_ticks}));
    step();
    assert_int_equal(await(OBSERVED_EXIT, root, NULL)->ending, ENDING_FAILURE);
    assert_true(await(OBSERVED_EXIT, reader->id.pid, NULL) < find(OBSERVED_EXIT, root, NULL));
    assert_false(observer_has(observer, reader->id));
}

static void death_by_a_signal_is_told_from_an_exit(void **state)
{
    start(state, "kill -KILL $$", NULL);
    assert_int_equal(await(OBSERVED_EXIT, root, NULL)->ending, ENDING_SIGNAL);
}

static void a_step_ends_before_the_next_begins(void **state)
{
    start(state, "head -n1; sleep 100; :", NULL);

    int first = await(OBSERVED_EXEC, 0, "head -n1")->id.pid;

    step();

    int second = await(OBSERVED_EXEC, 0, "sleep 100")->id.pid;

    assert_true(await(OBSERVED_EXIT, first, NULL) < find(OBSERVED_FORK, second, NULL));
}

static void a_shell_and_its_last_step_that_end_unseen_are_reported_step_first(void **state)
{
    start(state, "head -n1; :", NULL);

    int last = await(OBSERVED_EXEC, 0, "head -n1")->id.pid;

    step();
    assert_int_equal(waitid(P_PID, (id_t)root, &(siginfo_t){0}, WEXITED | WNOWAIT), 0);

    const struct observation *shell = await(OBSERVED_EXIT, root, NULL);

    assert_true(await(OBSERVED_EXIT, last, NULL) < shell);
}

static void an_exec_long_after_the_start_is_noticed(void **state)
{
    struct sample sample;

    start(state, "read x; exec sleep 100", NULL);

    struct process_id id = await(OBSERVED_EXEC, root, NULL)->id;

    while (clock_us(CLOCK_MONOTONIC) < seen[count - 1].it.time_us + 150 * MILLISECOND)
        poll_once();
    step();
    for (int i = 0; i < 3000 && !find(OBSERVED_EXEC, root, "sleep 100"); i++, poll_once())
        assert_int_equal(take_sample(id, SAMPLE_CLOCK, &sample), 0);
    assert_non_null(find(OBSERVED_EXEC, root, "sleep 100"));
}

static void an_orphan_is_followed_and_the_guardian_is_not(void **state)
{
    int guardian, named[2];

    start(state, "read x; (sleep 100 &); exec sleep 101", NULL);
    assert_int_equal(pipe(named), 0);
    if ((guardian = fork()) == 0) {
        setpgid(0, root);
        prctl(PR_SET_NAME, "ek-guard");
        close(named[1]);
        pause();
    }
    close(named[1]);
    assert_int_equal(read(named[0], &(char){0}, 1), 0);
    close(named[0]);
    step();
    for (char name[32] = ""; strcmp(name, "sleep\n") != 0; usleep(1000))
        procfs_read(root, "comm", name, sizeof name);
    await(OBSERVED_EXEC, 0, "sleep 100");
    for (size_t i = 0; i < count; i++)
        assert_int_not_equal(seen[i].it.id.pid, guardian);
}

static pthread_barrier_t all_burnt;

static void *burn_and_sleep(void *unused)
{
    while (clock_us(CLOCK_THREAD_CPUTIME_ID) < MILLISECOND)
        continue;
    pthread_barrier_wait(&all_burnt);
    pause();
    return NULL;
}

static void run_threads(void)
{
    pthread_barrier_init(&all_burnt, NULL, THREADS + 1);
    for (int i = 0; i < THREADS; i++)
        pthread_create(&(pthread_t){0}, NULL, burn_and_sleep, NULL);
    pthread_barrier_wait(&all_burnt);
    setpriority(PRIO_PROCESS, 0, 19);
    await_step();
    _exit(0);
}

static void samples_and_the_exit_count_every_thread(void **state)
{
    struct sample sample = {0};
    int64_t sum_us = 0;

    start(state, "", run_threads);
    for (int i = 0;
         i < 30000 && (sample.priority != 19 || sample.runnable || sample.threads <= THREADS);
         i++, usleep(1000))
        assert_int_equal(take_sample(seen->it.id, SAMPLE_THREADS, &sample), 0);
    assert_int_equal(sample.threads, THREADS + 1);
    assert_true(!sample.leaderless && !sample.real_time && sample.sleeps > 0);
    for (size_t i = 0; i < sample.threads; i++) {
        assert_true(i == 0 || sample.thread[i - 1].tid < sample.thread[i].tid);
        sum_us += sample.thread[i].cpu_us;
        /* A traced thread is not released at its exit, so BPF has to add every one itself. */
        if (strcmp(*state, "bpf") == 0)
            assert_int_equal(ptrace(PTRACE_SEIZE, sample.thread[i].tid, NULL, NULL), 0);
    }
    assert_in_range(sum_us, THREADS * MILLISECOND, procfs_cpu_us(root));
    step();

    const struct observation *end = await(OBSERVED_EXIT, root, NULL);

    assert_in_range(end->cpu_us, sample.cpu_us, procfs_cpu_us(root));
    assert_int_equal(end->ending, ENDING_SUCCESS);
}

/* Its clock and its files are gone by the time that the observer looks. */
static void a_process_that_is_reaped_at_once_keeps_its_cpu_time(void **state)
{
    struct sample sample = {0};

    start(state, "while :; do :; done", NULL);
    for (int i = 0; i < 6000 && sample.cpu_us < 50 * MILLISECOND; i++, usleep(5000)) {
        observer_poll(observer, clock_us(CLOCK_MONOTONIC));
        assert_int_equal(take_sample(seen->it.id, SAMPLE_CLOCK, &sample), 0);
    }
    kill(root, SIGKILL);
    assert_int_equal(waitpid(root, NULL, 0), root);

    const struct observation *end = await(OBSERVED_EXIT, root, NULL);
    struct utsname kernel;

    assert_in_range(end->cpu_us, sample.cpu_us, 3 * sample.cpu_us);
    uname(&kernel);
    if (strcmp(*state, "bpf") == 0 || strverscmp(kernel.release, "6.15") >= 0)
        assert_int_equal(end->ending, ENDING_SIGNAL);
    else
        assert_int_equal(end->ending, ENDING_UNKNOWN);
}

static void a_sample_of_an_earlier_user_of_the_pid_finds_nothing(void **state)
{
    struct process_id earlier;
    struct sample sample;

    start(state, "read x", NULL);
    earlier = (struct process_id){root, seen->it.id.start_ticks - 1};
    assert_int_equal(take_sample(earlier, SAMPLE_STATE, &sample), -ESRCH);
    assert_false(observer_has(observer, earlier));
    assert_true(observer_has(observer, seen->it.id));
}

static void a_process_that_waits_for_its_first_turn_is_not_gone(void **state)
{
    struct sample sample;

    start(state, "read x", NULL);
    has_not_run = true;
    assert_int_equal(take_sample(seen->it.id, SAMPLE_THREADS, &sample), 0);
    assert_int_equal(sample.threads, 1);
}

/* The filter's list of members, among our own descriptors. */
static int members(void)
{
    char name[32], text[1024], size[32];

    snprintf(size, sizeof size, "max_entries:\t%d\n", MEMBERS_MAX);
    for (int fd = 0; fd < 256; fd++) {
        snprintf(name, sizeof name, "fdinfo/%d", fd);
        if (procfs_read(getpid(), name, text, sizeof text) > 0 && strstr(text, size))
            return fd;
    }
    return -1;
}

static void a_process_whose_exit_was_skipped_is_lost_once_sampled(void **state)
{
    struct sample sample;

    start(state, "read x", NULL);
    assert_int_equal(bpf_map_delete_elem(members(), &root), 0);
    step();
    assert_int_equal(waitpid(root, NULL, 0), root);
    assert_int_equal(take_sample(seen->it.id, SAMPLE_CLOCK, &sample), -ESRCH);
    await(OBSERVED_LOST, root, NULL);
}

static void skipped_runs_count_as_dropped_and_bring_the_missed_forks(void **state)
{
    char children[64] = "";

    start(state, "read x; sh -c 'sleep 100; :'; :", NULL);
    assert_int_equal(bpf_map_delete_elem(members(), &root), 0);
    step();
    for (char name[48]; !*children; usleep(1000)) {
        snprintf(name, sizeof name, "task/%d/children", root);
        procfs_read(root, name, children, sizeof children);
    }
    assert_int_equal(bpf_map_update_elem(members(), &root, &seen->it.id.start_ticks, BPF_ANY), 0);
    skipped = 2;

    const struct observation *missed = await(OBSERVED_FOUND, (int)strtol(children, NULL, 10), NULL);

    assert_true(await(OBSERVED_FOUND, root, NULL) < missed);
    assert_int_equal(missed->parent, root);
    assert_int_equal(observer_dropped(observer), 2);
}

static void long_arguments_are_cut_and_their_length_is_kept(void **state)
{
    char script[6000] = "read x #";
    struct process_state process;

    memset(script + 8, 'x', sizeof script - 9);
    start(state, script, NULL);
    await(OBSERVED_EXEC, root, NULL);
    assert_memory_equal(seen[count - 1].text, "sh -c read x #xxx", 17);
    assert_int_equal(procfs_state(root, &process), 0);

    struct command *command = inspect_command(root, &process);

    assert_int_equal(command->length, ARGUMENTS_MAX);
    assert_int_equal(command->full_length, sizeof "sh -c" + sizeof script);
    command_drop(command);
}

/* A FIFO in the place of its cmdline blocks the reader, as its mmap lock would. */
static void arguments_that_cannot_be_read_in_time_give_way_to_the_name(void **state)
{
    char fifo[] = "/tmp/evenkeel-test-XXXXXX", path[48];
    struct process_state process;

    if (unshare(CLONE_NEWNS) < 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0) {
        print_message("it needs a mount namespace, and so root\n");
        skip();
    }
    start(state, "read x", NULL);
    await(OBSERVED_EXEC, root, NULL);
    snprintf(path, sizeof path, "/proc/%d/cmdline", root);
    assert_true(close(mkstemp(fifo)) == 0 && unlink(fifo) == 0 && mkfifo(fifo, 0600) == 0);
    assert_true(mount(fifo, path, NULL, MS_BIND, NULL) == 0 && unlink(fifo) == 0);
    assert_int_equal(procfs_state(root, &process), 0);
    process.blocked = true;

    struct command *command = inspect_command(root, &process);

    assert_int_equal(command->length, sizeof "sh");
    assert_string_equal(command->arguments, "sh");
    command_drop(command);
    close(open(path, O_WRONLY));
}

static void run_many_threads_first(void)
{
    pthread_t thread;

    for (int i = 0; i < 4200; i++)
        if (pthread_create(&thread, NULL, (void *(*)(void *))pthread_self, NULL) == 0)
            pthread_join(thread, NULL);
}

/* More PIDs go by than one look tries. */
static void check_that_a_sweep_finds_a_grandchild(void **state)
{
    char children[64] = "", name[48];

    start(state, "sh -c 'sleep 100; :'; :", run_many_threads_first);
    snprintf(name, sizeof name, "task/%d/children", root);
    while (procfs_read(root, name, children, sizeof children) == 0)
        usleep(1000);

    int grandchild = await(OBSERVED_EXEC, 0, "sleep 100")->id.pid;

    assert_int_equal(find(OBSERVED_FORK, grandchild, NULL)->parent, strtol(children, NULL, 10));
    assert_int_equal(await(OBSERVED_FORK, (int)strtol(children, NULL, 10), NULL)->parent, root);
}

static void a_sweep_finds_what_began_among_too_many_pids(void **state)
{
    check_that_a_sweep_finds_a_grandchild(state);
}

static void so_it_does_on_a_kernel_without_children_files(void **state)
{
    lists_children = false;
    check_that_a_sweep_finds_a_grandchild(state);
}

#define WITH(back_end, test)                                                                       \
    ((struct CMUnitTest){#test " (" back_end ")", test, prepare, clear_up, (char[]){back_end}})
#define WITH_EACH(test) WITH("bpf", test), WITH("proc", test)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH("proc", arguments_that_cannot_be_read_in_time_give_way_to_the_name),
        WITH_EACH(a_pipeline_is_reported_with_its_pipes_parents_first),
        WITH_EACH(death_by_a_signal_is_told_from_an_exit),
        WITH_EACH(a_step_ends_before_the_next_begins),
        WITH_EACH(an_exec_long_after_the_start_is_noticed),
        WITH_EACH(an_orphan_is_followed_and_the_guardian_is_not),
        WITH_EACH(samples_and_the_exit_count_every_thread),
        WITH_EACH(a_process_that_is_reaped_at_once_keeps_its_cpu_time),
        WITH_EACH(a_sample_of_an_earlier_user_of_the_pid_finds_nothing),
        WITH_EACH(long_arguments_are_cut_and_their_length_is_kept),
        WITH("bpf", a_process_whose_exit_was_skipped_is_lost_once_sampled),
        WITH("bpf", skipped_runs_count_as_dropped_and_bring_the_missed_forks),
        WITH("proc", a_sweep_finds_what_began_among_too_many_pids),
        WITH("proc", so_it_does_on_a_kernel_without_children_files),
        WITH_EACH(a_process_that_waits_for_its_first_turn_is_not_gone),
        WITH_EACH(a_shell_and_its_last_step_that_end_unseen_are_reported_step_first),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
