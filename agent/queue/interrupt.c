#include "queue/interrupt.h"

#include "base/clock.h"
#include "base/error.h"
#include "base/memory.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>

#define PARENT_DIED SIGRTMIN
/* timeout(1) signals its child and then the group, so one request can come by both ways. */
#define OTHER_WAY_US (50 * MILLISECOND)
#define REPEAT_US (500 * MILLISECOND)

/* By manner; each list ends with 0. */
static const int stopping[][8] = {
    [AS_QUEUE] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM},
    [AS_PARALLEL] = {SIGINT, SIGQUIT, SIGTERM, SIGALRM},
};
static const int requests[][5] = {
    [AS_QUEUE] = {SIGCONT},
    [AS_XARGS] = {SIGCONT, SIGUSR1, SIGUSR2},
    [AS_PARALLEL] = {SIGCONT, SIGUSR1, SIGUSR2, SIGHUP},
};
static const char *const names[] = {"queue-launcher", "xargs", "parallel"};

static int wake = -1, self, parent; /* the last is 0 unless it passes signals on */
static sigset_t requesting;
static atomic_uint requested[NSIG];
static atomic_bool has_come[NSIG];
static volatile sig_atomic_t first, insists, direct, passed_on;
static volatile int64_t first_us;
static enum response given;

static void note(int number, const siginfo_t *info)
{
    int64_t now_us = clock_us(CLOCK_MONOTONIC);
    bool by_parent = parent && info->si_code == SI_USER && info->si_pid == parent;
    int count = by_parent ? ++passed_on : ++direct;

    if (!first) {
        first_us = now_us;
        first = number == PARENT_DIED ? SIGTERM : number;
    }
    if (number == PARENT_DIED || (!parent && info->si_code != SI_KERNEL) ||
        (count > 1 && (info->si_code == SI_KERNEL || now_us - first_us > REPEAT_US)))
        insists = true;
}

static void handle(int number, siginfo_t *info, void *unused)
{
    int saved = errno;

    (void)unused;
    if (getpid() != self) {
        signal(number, SIG_DFL);
        kill(getpid(), number);
    } else if (number != SIGPIPE && number != SIGXFSZ) { /* the failed write reports those */
        has_come[number] = number != SIGCHLD && number != SIGCONT;
        if (sigismember(&requesting, number))
            requested[number]++;
        else if (number != SIGCHLD)
            note(number, info);
        eventfd_write(wake, 1);
    }
    errno = saved;
}

static void catch_signal(int number, bool even_if_ignored)
{
    struct sigaction action = {.sa_sigaction = handle,
                               .sa_flags = SA_SIGINFO | SA_RESTART | SA_NOCLDSTOP},
                     old;

    sigfillset(&action.sa_mask);
    if (sigaction(number, NULL, &old) == 0 && (even_if_ignored || old.sa_handler != SIG_IGN))
        sigaction(number, &action, NULL);
}

static void follow_parent(int parent_pid)
{
    sigset_t needed;

    parent = parent_pid;
    catch_signal(PARENT_DIED, true);
    sigemptyset(&needed);
    sigaddset(&needed, PARENT_DIED);
    sigprocmask(SIG_UNBLOCK, &needed, NULL);
    prctl(PR_SET_PDEATHSIG, PARENT_DIED);
    if (getppid() != parent)
        raise(PARENT_DIED);
}

int interrupts_open(enum manner manner, int parent_pid)
{
    sigset_t needed;

    if ((wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) < 0)
        return last_error();
    self = getpid();
    if (manner == AS_QUEUE)
        follow_parent(parent_pid);
    for (const int *number = requests[manner]; *number; number++) {
        sigaddset(&requesting, *number);
        catch_signal(*number, false);
    }
    for (const int *number = stopping[manner]; *number; number++)
        catch_signal(*number, false);
    catch_signal(SIGPIPE, false);
    catch_signal(SIGXFSZ, false);
    catch_signal(SIGCHLD, true);
    sigemptyset(&needed);
    sigaddset(&needed, SIGCHLD);
    sigprocmask(SIG_UNBLOCK, &needed, NULL);
    /* Under our parent's name, pkill would signal both, which looks like a signal for the group. */
    prctl(PR_SET_NAME, names[manner]);
    return wake;
}

uint32_t interrupt_take(int number)
{
    return atomic_exchange(&requested[number], 0);
}

bool interrupt_has_come(int number)
{
    return number > 0 && number < NSIG && has_come[number];
}

int interrupt_signal(void)
{
    return first;
}

enum response interrupt_response(int64_t now_us)
{
    enum response due = RESPONSE_NONE;

    if (insists)
        due = RESPONSE_END_JOBS;
    else if (first && !direct && now_us - first_us >= OTHER_WAY_US)
        due = RESPONSE_PASS_ON;
    return due > given ? given = due : RESPONSE_NONE;
}
