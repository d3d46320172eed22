/* Processes that behave in the ways that the live tests need.
 *
 *   actor burn MS [WORD...]   use that much CPU time
 *   actor share THREADS MS    the same on so many threads together
 *   actor storm N [EVERY MS]  start N processes that end at once; every so often, one that burns
 *   actor as-pid PID          start a sleeping child with this PID, and wait for it
 *   actor subreaper COMMAND   become the command, which inherits its orphaned descendants
 *   actor slice-of TID        print that thread's slice in nanoseconds
 *   actor with-slice MS CMD   become the command, with that slice
 *   actor doze                burn for 2 ms after each 10 ms of sleep, for ever
 *   actor TRICK [WORD...]     burn until SIGUSR1, play the trick, and burn until SIGTERM
 *
 * The words make command lines differ. SIGTERM ends an actor with status 0. */
#include <errno.h>
#include <linux/sched.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static volatile sig_atomic_t cued;
static char *program;

static void must(int worked, const char *what)
{
    if (!worked) {
        perror(what);
        exit(1);
    }
}

static long number(const char *text)
{
    return strtol(text, NULL, 10);
}

static void on_signal(int signal)
{
    if (signal == SIGTERM)
        _exit(0);
    cued = 1;
}

static void work(void)
{
    for (volatile int i = 0; i < 20000; i++)
        continue;
}

static void burn(long milliseconds)
{
    clock_t end = clock() + milliseconds * (CLOCKS_PER_SEC / 1000);

    while (clock() < end)
        work();
}

static void *burn_until(void *end)
{
    while (clock() < *(clock_t *)end)
        work();
    return NULL;
}

static int share(long threads, long milliseconds)
{
    static clock_t end;
    pthread_t thread;

    end = clock() + milliseconds * (CLOCKS_PER_SEC / 1000);
    while (--threads > 0)
        must(pthread_create(&thread, NULL, burn_until, &end) == 0, "pthread_create");
    burn_until(&end);
    return 0;
}

static void *spin(void *unused)
{
    for (;;)
        work();
    return unused;
}

static void *exec_again(void *unused)
{
    execlp(program, program, "spin", "after-exec", NULL);
    must(0, program);
    return unused;
}

static void start_thread(void *(*body)(void *))
{
    pthread_t thread;

    must(pthread_create(&thread, NULL, body, NULL) == 0, "pthread_create");
}

static pid_t must_fork(void)
{
    pid_t pid = fork();

    must(pid >= 0, "fork");
    return pid;
}

static void sleep_forever(void)
{
    for (;;)
        pause();
}

static void trick_none(void)
{
}

static void trick_threads(void)
{
    start_thread(spin);
    start_thread(spin);
}

/* The leader sleeps until a second SIGUSR1. */
static void trick_leader_exit(void)
{
    sigset_t cue;
    int signal;

    sigemptyset(&cue);
    sigaddset(&cue, SIGUSR1);
    sigprocmask(SIG_BLOCK, &cue, NULL);
    start_thread(spin);
    sigwait(&cue, &signal);
    pthread_exit(NULL);
}

static void trick_thread_exec(void)
{
    start_thread(exec_again);
    sleep_forever();
}

static void trick_daemonise(void)
{
    if (must_fork())
        _exit(0);
    setsid();
    if (must_fork())
        _exit(0);
}

/* Leaves a trail of sleeping children, so that some are born while the parent is being moved. */
static void trick_breed(void)
{
    for (int i = 0; i < 50; i++) {
        if (!must_fork())
            sleep_forever();
        burn(6);
    }
}

static void trick_eat_memory(void)
{
    enum {
        BITE = 1 << 20
    };

    for (int i = 0; i < 256; i++) {
        volatile char *bite = malloc(BITE);

        must(bite != NULL, "malloc");
        for (int at = 0; at < BITE; at += 4096)
            bite[at] = 1;
    }
}

static int storm(long count, long every, char *milliseconds)
{
    for (long i = 1; i <= count; i++) {
        int burns = every && i % every == 0;
        char *command[] = {program, "burn", burns ? milliseconds : "0", milliseconds, NULL};
        pid_t pid;

        errno = posix_spawnp(&pid, program, NULL, NULL, command, environ);
        must(errno == 0, program);
        if (!burns)
            must(waitpid(pid, NULL, 0) == pid, "waitpid");
        while (waitpid(-1, NULL, WNOHANG) > 0)
            continue;
    }
    while (wait(NULL) > 0)
        continue;
    return 0;
}

static int as_pid(pid_t wanted)
{
    struct clone_args arguments = {
        .exit_signal = SIGCHLD,
        .set_tid = (uintptr_t)&wanted,
        .set_tid_size = 1,
    };
    long pid = syscall(SYS_clone3, &arguments, sizeof arguments);

    must(pid >= 0, "clone3");
    if (!pid)
        sleep_forever();
    return wait(NULL) < 0;
}

/* In struct sched_attr, the slice is the fourth word. */
static int print_slice(long tid)
{
    uint64_t attributes[6] = {0};

    must(syscall(SYS_sched_getattr, tid, attributes, sizeof attributes, 0) == 0, "sched_getattr");
    return printf("%ld\n", (long)attributes[3]) < 0;
}

static void exec_with_slice(long milliseconds, char **command)
{
    uint64_t attributes[6] = {[3] = (uint64_t)milliseconds * 1000000};

    must(syscall(SYS_sched_setattr, 0, attributes, 0) == 0 && execvp(*command, command) == 0,
         *command);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*play)(void);
    } tricks[] = {
        {"spin", trick_none},
        {"threads", trick_threads},
        {"leader-exit", trick_leader_exit},
        {"thread-exec", trick_thread_exec},
        {"daemonise", trick_daemonise},
        {"breed", trick_breed},
        {"eat-memory", trick_eat_memory},
    };

    program = argv[0];
    if (argc >= 3 && !strcmp(argv[1], "subreaper"))
        must(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0 && execvp(argv[2], argv + 2) == 0, argv[2]);
    if (argc >= 4 && !strcmp(argv[1], "with-slice"))
        exec_with_slice(number(argv[2]), argv + 3);
    if (argc == 3 && !strcmp(argv[1], "slice-of"))
        return print_slice(number(argv[2]));
    signal(SIGUSR1, on_signal);
    signal(SIGTERM, on_signal);
    if (argc >= 3 && !strcmp(argv[1], "burn")) {
        burn(number(argv[2]));
        return 0;
    }
    while (argc == 2 && !strcmp(argv[1], "doze")) {
        usleep(10000);
        burn(2);
    }
    if (argc == 4 && !strcmp(argv[1], "share"))
        return share(number(argv[2]), number(argv[3]));
    if (argc >= 3 && !strcmp(argv[1], "storm"))
        return storm(number(argv[2]), argc == 5 ? number(argv[3]) : 0, argv[argc - 1]);
    if (argc == 3 && !strcmp(argv[1], "as-pid"))
        return as_pid((pid_t)number(argv[2]));
    for (size_t i = 0; argc >= 2 && i < sizeof tricks / sizeof tricks[0]; i++) {
        if (strcmp(argv[1], tricks[i].name) != 0)
            continue;
        while (!cued)
            work();
        tricks[i].play();
        spin(NULL);
    }
    fputs("actor: see the top of actor.c for the usage\n", stderr);
    return 2;
}
