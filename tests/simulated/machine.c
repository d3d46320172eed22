/* What the session sees of the simulated host: its clock, its /proc/stat, and plain CPUs without a
 * quota or other processes. The linker sends the agent's calls of f() to __wrap_f(). */
#include "base/memory.h"
#include "base/procfs.h"
#include "base/text.h"
#include "host/process_times.h"
#include "host/quota.h"
#include "host/topology.h"
#include "observer.h"
#include "shell.h"

#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>

#define WAKE_UP_US 100 /* from the reason for a round of the loop to that round */

FILE *__real_fopen(const char *path, const char *mode);
int __real_ppoll(struct pollfd *fds, nfds_t count, const struct timespec *timeout,
                 const sigset_t *mask);

/* evenkeel itself uses no CPU time. */
int __wrap_clock_gettime(clockid_t clock, struct timespec *time)
{
    bool is_cpu_time = clock == CLOCK_PROCESS_CPUTIME_ID || clock == CLOCK_THREAD_CPUTIME_ID;
    int64_t now_us = is_cpu_time ? 0 : (int64_t)kernel.now_us;

    *time = (struct timespec){now_us / SECOND, now_us % SECOND * 1000};
    return 0;
}

/* Simulated time passes only here. When the shell has exited, the session gets a real SIGCHLD. */
int __wrap_ppoll(struct pollfd *fds, nfds_t count, const struct timespec *timeout,
                 const sigset_t *mask)
{
    double until_us =
        timeout ? kernel.now_us + (double)timeout->tv_sec * 1e6 + (double)timeout->tv_nsec / 1e3
                : INFINITY;

    while (kernel.now_us < until_us && !observer_has_news() && !shell.process->has_exited)
        kernel_step(until_us);
    for (until_us = kernel.now_us + WAKE_UP_US;
         kernel.now_us < until_us && !shell.process->has_exited;)
        kernel_step(until_us);
    if (!shell.process->has_exited)
        return 0;
    raise(SIGCHLD);
    return __real_ppoll(fds, count, &(struct timespec){0}, mask);
}

FILE *__wrap_fopen(const char *path, const char *mode)
{
    if (strcmp(path, "/proc/stat") != 0)
        return __real_fopen(path, mode);

    FILE *file = fmemopen(NULL, 64 * (kernel.shares.cpus + 1), "w+");
    double tick_us = (double)procfs_tick_us();
    unsigned running = 1; /* the reader */

    for (uint32_t cpu = 0; cpu < kernel.shares.cpus; cpu++)
        fprintf(file, "cpu%u %.0f 0 0 %.0f 0 0 0 0\n", cpu, floor(kernel.busy_us[cpu] / tick_us),
                floor((kernel.now_us - kernel.busy_us[cpu]) / tick_us));
    for (unsigned group = 0; group < GROUPS; group++)
        running += kernel.shares.runnable[group];
    fprintf(file, "procs_running %u\n", running);
    rewind(file);
    return file;
}

/* Without threads, base/workers.c has the caller do the work. So history and the log take no
 * simulated time, nothing waits by a real clock, and every run gives the same result. */
int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *context)
{
    return EAGAIN;
}

/* A session raises its priority, which a test must not do to the real host. */
int __wrap_setpriority(int which, id_t who, int priority)
{
    return 0;
}

void process_times_read(struct process_times *times, const struct times_visitor *visitor,
                        int64_t now_us)
{
}
void process_times_clear(struct process_times *times)
{
}
bool quota_add(struct quota *quota, int pid, bool alone)
{
    return false;
}
uint32_t quota_read(const struct quota *quota)
{
    return 0;
}
void topology_prepare(void)
{
}
void topology_read(struct offer *offer)
{
}
