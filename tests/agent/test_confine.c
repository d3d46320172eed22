/* The confine stage with its affinity back end, on children of the test. It needs two CPUs and no
 * privilege. tests/live has the cpusets. */
#include "tests/agent/scratch.h"

#include "base/clock.h"
#include "confine/back_end.h"
#include "confine/confine.h"
#include "live/session.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static const struct hierarchy no_hierarchy;
static struct confiner *confiner;
static struct cpus all;
static uint32_t first, second;
static struct error error;

/* A child that starts a thread or a process when told to. All of them end with the socket. */
struct puppet {
    struct process_id id;
    int socket;
};

static struct puppet puppets[4];
static size_t puppet_count;
static int lifeline[2];

static void *live_to_the_end(void *socket)
{
    int tid = gettid();
    char nothing;

    if (write(*(int *)socket, &tid, sizeof tid) < 0 || read(lifeline[0], &nothing, 1) < 0)
        _exit(1);
    _exit(0);
}

/* The daemon reports only once it is an orphan. */
static void leave_a_daemon(int socket, bool in_a_session)
{
    int pid = fork(), middle = getpid();

    if (pid == 0 && (!in_a_session || setsid() > 0) && fork() == 0) {
        while (getppid() == middle)
            usleep(1000);
        live_to_the_end(&socket);
    }
    if (pid == 0)
        _exit(0);
    waitpid(pid, NULL, 0);
}

static void go_on_under_a_subreaper(int socket)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    for (int level = 0; level < 3; level++) {
        if (fork() > 0)
            _exit(wait(NULL) < 0);
        if (level == 0)
            setpgid(0, 0); /* as tini does */
    }
    if (write(socket, &(int){getpid()}, sizeof(int)) < 0)
        _exit(1);
}

static void obey(int socket)
{
    pthread_t thread;

    close(lifeline[1]);
    for (char order; read(socket, &order, 1) == 1;) {
        if (order == 't')
            pthread_create(&thread, NULL, live_to_the_end, &socket);
        if (order == 'c' && fork() == 0)
            live_to_the_end(&socket);
        if (order == 'd' || order == 'o')
            leave_a_daemon(socket, order == 'd');
        if (order == 's' && syscall(SYS_clone, CLONE_PARENT | SIGCHLD, 0, 0, 0, 0) == 0)
            live_to_the_end(&socket);
        if (order == 'r')
            go_on_under_a_subreaper(socket);
    }
    _exit(0);
}

static struct process_id id_of(int pid)
{
    struct process_state state;

    assert_int_equal(procfs_state(pid, &state), 0);
    return (struct process_id){pid, state.start_ticks};
}

static struct puppet *new_puppet(void)
{
    int ends[2];

    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);

    int pid = fork();

    if (pid == 0) {
        close(ends[0]);
        obey(ends[1]);
    }
    close(ends[1]);
    puppets[puppet_count] = (struct puppet){id_of(pid), ends[0]};
    return &puppets[puppet_count++];
}

/* Returns the ID of what it started. */
static int order(const struct puppet *puppet, char what)
{
    int id = 0;

    assert_int_equal(write(puppet->socket, &what, 1), 1);
    assert_int_equal(read(puppet->socket, &id, sizeof id), sizeof id);
    return id;
}

/* A thread that starts another just before its own mask is set, after the threads were listed. */
static struct {
    const struct puppet *puppet;
    int born;
} overtaking;

int __real_affinity_set(int tid, const struct cpus *cpus);
int __real_procfs_each_thread(int pid, thread_fn *visit, void *context);

static bool list_thread(void *end, int pid, int tid)
{
    *(*(int **)end)++ = tid;
    return true;
}

/* The kernel's list can miss a thread that is being born. This one always does. */
int __wrap_procfs_each_thread(int pid, thread_fn *visit, void *context)
{
    int tids[16], *end = tids;

    int r = __real_procfs_each_thread(pid, list_thread, &end);

    for (const int *tid = tids; tid < end && visit(context, pid, *tid); tid++)
        ;
    return r;
}

int __wrap_affinity_set(int tid, const struct cpus *cpus)
{
    if (overtaking.puppet && tid == overtaking.puppet->id.pid) {
        overtaking.born = order(overtaking.puppet, 't');
        overtaking.puppet = NULL;
    }
    return __real_affinity_set(tid, cpus);
}

static const char *obstacle_of(struct confiner *its, struct process_id id)
{
    const char *obstacle;
    int r = confine_check(its, id, &obstacle);

    assert_int_equal(r < 0, obstacle != NULL);
    return obstacle;
}

static struct cpus only(uint32_t cpu)
{
    struct cpus cpus = {0};

    cpus_put(&cpus, cpu, true);
    return cpus;
}

static bool has_mask(int tid, struct cpus expected)
{
    struct cpus mask;

    return affinity_get(tid, &mask) == 0 && cpus_equal(&mask, &expected);
}

static void set_mask(int tid, struct cpus mask)
{
    assert_int_equal(affinity_set(tid, &mask), 0);
}

static bool gets_mask(int tid, struct cpus expected)
{
    for (int i = 0; i < 4000 && !has_mask(tid, expected); i++)
        usleep(5000);
    return has_mask(tid, expected);
}

static struct confiner *open_with(const char *back_end)
{
    struct confine_options options = {
        .back_end = back_end, .root_pid = 1, .hierarchy = &no_hierarchy, .runtime_dir = "run"};
    struct confiner *opened = NULL;

    confine_open(&options, &opened, &error);
    return opened;
}

static void put(const struct puppet *puppet, uint32_t cpu)
{
    assert_int_equal(confine_put(confiner, puppet->id, cpu, &error), 0);
}

static void lend(struct cpus lent)
{
    assert_int_equal(confine_lend(confiner, &(struct lending){lent}, &error), 0);
}

static void let_time_pass(void)
{
    static int64_t ahead_us;

    ahead_us += SECOND;
    confine_tidy(confiner, clock_us(CLOCK_MONOTONIC) + ahead_us, SECOND, false);
}

static int set_up(void **state)
{
    affinity_get(0, &all);
    first = cpus_next(&all, 0);
    second = cpus_next(&all, first + 1);
    return scratch_enter(state) || pipe(lifeline) || !(confiner = open_with("affinity"));
}

static int tear_down(void **state)
{
    confine_close(confiner);
    close(lifeline[0]);
    close(lifeline[1]);
    while (puppet_count > 0) {
        const struct puppet *puppet = &puppets[--puppet_count];

        shutdown(puppet->socket, SHUT_RDWR);
        close(puppet->socket);
        waitpid(puppet->id.pid, NULL, 0);
    }
    affinity_set(0, &all);
    return scratch_leave(state);
}

static void a_lane_has_its_cpu_and_the_lent_ones_in_every_thread(void **state)
{
    const struct puppet *job = new_puppet();
    int early = order(job, 't');
    struct cpus both = only(first);

    assert_null(obstacle_of(confiner, job->id));
    assert_int_equal(confine_guardian(confiner), 0);
    put(job, first);

    int late = order(job, 't');

    assert_true(has_mask(job->id.pid, only(first)) && has_mask(early, only(first)));
    lend(only(second));
    cpus_put(&both, second, true);
    assert_true(has_mask(early, both) && has_mask(late, both));
    put(job, second);
    assert_true(has_mask(late, only(second)));
    assert_null(obstacle_of(confiner, job->id));
    assert_int_equal(confine_free(confiner, job->id), 0);
    assert_true(has_mask(job->id.pid, all) && has_mask(early, all) && has_mask(late, all));
}

static void a_child_and_an_orphan_lose_the_mask_that_they_inherited(void **state)
{
    const struct puppet *job = new_puppet();

    put(job, first);

    int child = order(job, 'c'), orphan = order(job, 'd'), unreported = order(job, 'c');

    put(job, second);
    assert_null(obstacle_of(confiner, id_of(child)));
    assert_int_equal(confine_free(confiner, id_of(child)), 0);
    assert_int_equal(confine_free(confiner, id_of(orphan)), 0);
    assert_true(has_mask(child, all) && has_mask(orphan, all));
    assert_true(has_mask(job->id.pid, only(second)));
    confine_free(confiner, job->id);
    assert_true(has_mask(unreported, all));
}

/* Returns a puppet beneath a wrapper, a launcher and a subreaper. */
static struct puppet *new_puppet_under_a_subreaper(void)
{
    struct puppet *reaper = new_puppet();

    puppets[puppet_count] = (struct puppet){id_of(order(reaper, 'r')), dup(reaper->socket)};
    usleep(2 * procfs_tick_us()); /* so that their starts lie before any lane's */
    return &puppets[puppet_count++];
}

static void an_orphan_that_a_subreaper_adopts_loses_the_mask_in_any_session(void **state)
{
    const struct puppet *job = new_puppet_under_a_subreaper();

    put(job, first);
    for (const char *kind = "do"; *kind; kind++) {
        int orphan = order(job, *kind);

        assert_true(has_mask(orphan, only(first)));
        confine_free(confiner, id_of(orphan));
        assert_true(has_mask(orphan, all));
    }
}

static void a_mask_that_is_set_beside_a_forking_job_is_kept(void **state)
{
    const struct puppet *job = new_puppet_under_a_subreaper();

    put(job, first);
    order(job, 'o');

    int bound = order(job, 's');

    set_mask(bound, only(first));
    confine_free(confiner, id_of(bound));
    assert_true(has_mask(bound, only(first)));
}

static void a_users_mask_is_kept_even_if_a_lane_has_the_same(void **state)
{
    const struct puppet *job = new_puppet(), *shell = new_puppet();

    put(job, first);

    int pinned = order(shell, 'c'), orphan = order(shell, 'd');

    set_mask(pinned, only(first));
    set_mask(orphan, only(first));
    confine_free(confiner, id_of(pinned));
    confine_free(confiner, id_of(orphan));
    assert_non_null(strstr(obstacle_of(confiner, id_of(pinned)), "its affinity"));
    assert_int_equal(confine_put(confiner, id_of(pinned), second, &error), -EALREADY);
    confine_close(confiner);
    confiner = NULL;
    assert_true(has_mask(pinned, only(first)) && has_mask(orphan, only(first)));
    assert_true(has_mask(job->id.pid, all));
}

static void a_thread_that_is_bound_in_a_lane_stays_so_and_the_others_are_freed(void **state)
{
    const struct puppet *job = new_puppet();
    int bound = order(job, 't');

    put(job, first);
    set_mask(bound, only(second));
    assert_string_equal(obstacle_of(confiner, job->id), "someone else set its affinity");
    lend(all);
    assert_string_equal(obstacle_of(confiner, job->id), "someone else set its affinity");
    confine_free(confiner, job->id);
    let_time_pass();
    assert_true(has_mask(bound, only(second)) && has_mask(job->id.pid, all));
}

static void a_mask_that_was_saved_in_a_lane_and_is_restored_later_is_taken_back(void **state)
{
    const struct puppet *job = new_puppet();

    put(job, first);
    set_mask(job->id.pid, only(second));
    confine_free(confiner, job->id);
    let_time_pass();
    assert_true(has_mask(job->id.pid, only(second)));
    set_mask(job->id.pid, only(first));
    let_time_pass();
    assert_true(has_mask(job->id.pid, all));
}

static void a_mask_that_is_restored_after_the_lane_has_changed_or_ended_is_taken_back(void **state)
{
    const struct puppet *job = new_puppet();
    int thread = order(job, 't');

    put(job, first);
    put(job, second);
    let_time_pass();
    set_mask(thread, only(first));
    assert_null(obstacle_of(confiner, job->id));
    assert_true(has_mask(thread, only(second)));

    confine_free(confiner, job->id);
    while (confine_tidy(confiner, clock_us(CLOCK_MONOTONIC), SECOND, false) != NEVER)
        usleep(50000);
    set_mask(job->id.pid, only(first));

    int child = order(job, 'c');

    assert_null(obstacle_of(confiner, job->id));
    assert_true(has_mask(job->id.pid, all) && has_mask(child, all));

    set_mask(thread, only(second));
    confine_close(confiner);
    confiner = NULL;
    assert_true(has_mask(thread, all));
}

static void a_thread_that_is_born_while_its_process_is_confined_gets_the_lane(void **state)
{
    overtaking.puppet = new_puppet();
    put(overtaking.puppet, first);
    assert_true(overtaking.born > 0 && has_mask(overtaking.born, only(first)));
}

static void a_reused_pid_is_left_alone(void **state)
{
    const struct puppet *job = new_puppet();
    struct process_id earlier = {job->id.pid, job->id.start_ticks - 1};

    assert_string_equal(obstacle_of(confiner, earlier), "it is gone");
    assert_int_equal(confine_put(confiner, earlier, first, &error), -ESRCH);
    assert_true(has_mask(job->id.pid, all));
    put(job, first);
    confine_free(confiner, earlier);
    confine_forget(confiner, earlier);
    assert_true(has_mask(job->id.pid, only(first)));
}

static void a_job_is_given_back_only_the_cpus_that_evenkeel_started_with(void **state)
{
    struct cpus cpus;

    confine_close(confiner);
    set_mask(0, only(second));
    confiner = open_with("affinity");

    const struct puppet *job = new_puppet();

    assert_int_equal(confine_cpus(confiner, &cpus, &error), 0);
    assert_int_equal(cpus_count(&cpus), 1);
    put(job, second);
    confine_free(confiner, job->id);
    assert_true(has_mask(job->id.pid, only(second)) && has_mask(0, only(second)));
}

/* Starts a process that puts the job in a lane and stops. Returns it, and sets *guardian. */
static int start_instance(const struct puppet *job, int *guardian)
{
    int ends[2], status;

    assert_int_equal(pipe(ends), 0);

    int pid = fork();

    if (pid == 0) {
        struct confiner *own = open_with("affinity");

        confine_put(own, job->id, first, &error);
        *guardian = confine_guardian(own);
        if (write(ends[1], guardian, sizeof *guardian) > 0)
            raise(SIGSTOP);
        _exit(1);
    }
    assert_int_equal(read(ends[0], guardian, sizeof *guardian), sizeof *guardian);
    assert_int_equal(waitpid(pid, &status, WUNTRACED), pid);
    assert_true(*guardian > 0 && has_mask(job->id.pid, only(first)));
    close(ends[0]);
    close(ends[1]);
    return pid;
}

static void after_sigkill_the_guardian_frees_threads_children_and_orphans(void **state)
{
    const struct puppet *job = new_puppet(), *shell = new_puppet();
    int guardian, instance = start_instance(job, &guardian);
    int thread = order(job, 't'), child = order(job, 'c'), orphan = order(job, 'd');
    int users = order(shell, 'c');

    set_mask(users, only(first));
    kill(instance, SIGKILL);
    waitpid(instance, NULL, 0);
    assert_true(gets_mask(job->id.pid, all) && gets_mask(thread, all));
    assert_true(gets_mask(child, all) && gets_mask(orphan, all));
    for (struct process_state now; procfs_state(guardian, &now) == 0 && !now.exited;)
        usleep(5000);
    assert_true(has_mask(users, only(first)));
    assert_int_equal(rmdir("run"), 0);
}

static void masks_are_recovered_when_the_guardian_was_killed_too(void **state)
{
    const struct puppet *job = new_puppet();
    int guardian, instance = start_instance(job, &guardian), child = order(job, 'c');

    assert_int_equal(confine_recover("run"), 0);
    kill(guardian, SIGKILL);
    kill(instance, SIGKILL);
    waitpid(instance, NULL, 0);
    assert_true(has_mask(job->id.pid, only(first)));
    for (int i = 0; i < 4000 && confine_recover("run") == 0; i++)
        usleep(5000);
    assert_true(has_mask(job->id.pid, all) && has_mask(child, all));
    assert_int_equal(rmdir("run"), 0);
}

static void a_held_lane_has_the_spare_cpus_and_no_other_lane_has(void **state)
{
    const struct lending lending = {.lent = {{0x3}}, .spare = {{0x30}}};

    assert_int_equal(lending_lane(&lending, 0).word[0], 0x3);
    assert_int_equal(lending_lane(&lending, 2).word[0], 0x37);
    assert_int_equal(lending_lane(&lending, 4).word[0], 0x13);
}

static void we_keep_off_a_held_cpu_and_still_know_that_it_is_allowed(void **state)
{
    const struct puppet *job = new_puppet();
    struct cpus held = only(second), rest = all, allowed;

    cpus_subtract(&rest, &held);
    put(job, first);
    confine_keep_off(confiner, &held);
    assert_true(has_mask(0, rest));
    assert_int_equal(confine_cpus(confiner, &allowed, &error), 0);
    assert_true(cpus_equal(&allowed, &all));

    kill(confine_guardian(confiner), SIGKILL);
    waitid(P_PID, (id_t)confine_guardian(confiner), &(siginfo_t){0}, WEXITED | WNOWAIT);
    confine_tidy(confiner, clock_us(CLOCK_MONOTONIC), SECOND, true);
    confine_keep_off(confiner, &held);
    assert_true(has_mask(0, rest) && has_mask(confine_guardian(confiner), all));
    confine_keep_off(confiner, &all);
    assert_true(has_mask(0, all));
}

static void without_priority_we_hurry_on_the_held_cpu(void **state)
{
    struct placement_view view = {.machines = all, .closed = only(second)};
    static struct live live;

    live = (struct live){.view = &view, .stages.confiner = confiner};
    put(new_puppet(), first);
    live_choose_own_cpus(&live, true);
    assert_true(has_mask(0, only(second)));
    live.has_priority = true;
    live_choose_own_cpus(&live, true);
    assert_true(has_mask(0, all));
}

/* The files of a process that has let go of its memory are root's. */
static void a_process_that_exits_is_not_taken_for_another_user_s(void **state)
{
    int status, pid = fork();

    if (pid == 0) {
        if (geteuid() == 0 && setuid(65534) < 0)
            _exit(errno);
        if ((pid = fork()) == 0)
            _exit(0);
        waitid(P_PID, (id_t)pid, &(siginfo_t){0}, WEXITED | WNOWAIT);
        status = affinity_back_end.check(NULL, pid, &error);
        waitpid(pid, NULL, 0);
        _exit(-status);
    }
    waitpid(pid, &status, 0);
    assert_int_equal(WEXITSTATUS(status), ESRCH);
}

static void a_mask_that_an_operator_gave_us_stays(void **state)
{
    struct cpus held = only(first), allowed;

    put(new_puppet(), first);
    set_mask(0, only(first));
    confine_keep_off(confiner, &held);
    assert_int_equal(confine_cpus(confiner, &allowed, &error), 0);
    assert_true(has_mask(0, only(first)) && cpus_equal(&allowed, &held));
}

static void a_guardian_that_dies_is_replaced(void **state)
{
    put(new_puppet(), first);

    int guardian = confine_guardian(confiner);

    kill(guardian, SIGKILL);
    waitid(P_PID, (id_t)guardian, &(siginfo_t){0}, WEXITED | WNOWAIT);
    confine_tidy(confiner, clock_us(CLOCK_MONOTONIC), SECOND, true);
    assert_true(confine_guardian(confiner) > 0 && confine_guardian(confiner) != guardian);
    assert_true(has_mask(puppets[0].id.pid, only(first)));
}

static void a_dry_run_changes_nothing(void **state)
{
    const struct puppet *job = new_puppet();

    confine_close(confiner);
    confiner = open_with("none");
    put(job, first);
    assert_true(has_mask(job->id.pid, all));
    assert_int_equal(confine_guardian(confiner), 0);
    assert_int_equal(access("run", F_OK), -1);
}

static void without_cpusets_auto_takes_affinity_and_cpuset_is_an_error(void **state)
{
    assert_null(open_with("cpuset"));
    assert_non_null(strstr(error.text, "mount cgroup2"));
    assert_null(open_with("cgroups"));
    assert_non_null(strstr(error.text, "choose cpuset, affinity or auto"));
    confine_close(confiner);
    confiner = open_with("auto");
    assert_string_equal(confine_name(confiner), "affinity");
    assert_non_null(strstr(confine_reason(confiner), "cpuset"));
}

/* The CPU is beyond those of any host, so that a real instance neither notices nor interferes. */
static void the_first_instance_to_claim_a_cpu_keeps_it_until_it_lets_go(void **state)
{
    struct confiner *other = open_with("affinity");
    struct cpus cpu = only(CPUS_MAX - 1 - (uint32_t)getpid() % 1024), none = {0}, taken;

    confine_claim(confiner, &cpu, &cpu, &taken);
    assert_int_equal(cpus_count(&taken), 0);
    confine_claim(other, &cpu, &cpu, &taken);
    assert_true(cpus_equal(&taken, &cpu));
    confine_claim(confiner, &cpu, &cpu, &taken);
    assert_int_equal(cpus_count(&taken), 0);
    confine_claim(confiner, &none, &cpu, &taken);
    confine_claim(other, &cpu, &cpu, &taken);
    assert_int_equal(cpus_count(&taken), 0);
    confine_close(other);
    confine_claim(confiner, &none, &cpu, &taken);
    assert_int_equal(cpus_count(&taken), 0);
}

/* A real instance may announce a burst too, but not for good. */
static void an_instance_hears_of_another_s_burst_and_not_of_its_own(void **state)
{
    struct confiner *other = open_with("affinity");
    int tries = 4000;

    confine_announce(other, true);
    assert_true(confine_announce(confiner, true));
    confine_announce(other, false);
    while (--tries > 0 && confine_announce(confiner, true))
        usleep(5000);
    assert_true(tries > 0);
    confine_close(other);
}

static void escapes_in_mountinfo_are_decoded(void **state)
{
    static struct hierarchy hierarchy = {.mount = "/mnt/cpu sets"};

    write_file("mountinfo",
               "damaged\n"
               "35 32 0:32 /a\\134x2db.scope /mnt/cpu\\040sets rw - cgroup c rw,cpuset\n"
               "42 32 0:39 / /mnt/v\\0112 rw shared:4 - cgroup2 cgroup2 rw\n");
    hierarchy_read_mounts(&hierarchy, "mountinfo");
    assert_string_equal(hierarchy.root, "/a\\x2db.scope");
    assert_string_equal(hierarchy.unified, "/mnt/v\t2");
}

#define CASE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_lane_has_its_cpu_and_the_lent_ones_in_every_thread),
        CASE(a_child_and_an_orphan_lose_the_mask_that_they_inherited),
        CASE(a_users_mask_is_kept_even_if_a_lane_has_the_same),
        CASE(a_thread_that_is_bound_in_a_lane_stays_so_and_the_others_are_freed),
        CASE(a_mask_that_was_saved_in_a_lane_and_is_restored_later_is_taken_back),
        CASE(a_mask_that_is_restored_after_the_lane_has_changed_or_ended_is_taken_back),
        CASE(an_orphan_that_a_subreaper_adopts_loses_the_mask_in_any_session),
        CASE(a_mask_that_is_set_beside_a_forking_job_is_kept),
        CASE(a_reused_pid_is_left_alone),
        CASE(a_job_is_given_back_only_the_cpus_that_evenkeel_started_with),
        CASE(after_sigkill_the_guardian_frees_threads_children_and_orphans),
        CASE(masks_are_recovered_when_the_guardian_was_killed_too),
        CASE(a_guardian_that_dies_is_replaced),
        CASE(a_dry_run_changes_nothing),
        CASE(without_cpusets_auto_takes_affinity_and_cpuset_is_an_error),
        CASE(the_first_instance_to_claim_a_cpu_keeps_it_until_it_lets_go),
        CASE(an_instance_hears_of_another_s_burst_and_not_of_its_own),
        CASE(escapes_in_mountinfo_are_decoded),
        CASE(a_thread_that_is_born_while_its_process_is_confined_gets_the_lane),
        CASE(a_held_lane_has_the_spare_cpus_and_no_other_lane_has),
        CASE(we_keep_off_a_held_cpu_and_still_know_that_it_is_allowed),
        CASE(without_priority_we_hurry_on_the_held_cpu),
        CASE(a_process_that_exits_is_not_taken_for_another_user_s),
        CASE(a_mask_that_an_operator_gave_us_stays),
    };

    if (affinity_get(0, &all) < 0 || cpus_count(&all) < 2) {
        print_message("skipped: a lane can be told from no lane only with two CPUs or more\n");
        return 0;
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
