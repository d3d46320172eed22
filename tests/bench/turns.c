/* Programs that depend on how long a turn on a CPU lasts.
 *
 *   turns slice MS COMMAND...     run a command with this slice
 *   turns threads STEPS [ALONE]   two OpenMP threads meet after each step; first ALONE steps on one
 *   turns memory STEPS            two processes do so, and spin on shared memory until they meet
 *   turns pipes STEPS             the same, on pipes that do not block
 *   turns neighbour WORK PAUSE    sleep and work in turn, for so many ms; print each delay in ms
 *
 * A step is 5 ms of CPU time.
 */
#include <fcntl.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define STEP_MS 5

static double read_ms(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static void burn(double ms)
{
    for (double end = read_ms(CLOCK_THREAD_CPUTIME_ID) + ms;
         read_ms(CLOCK_THREAD_CPUTIME_ID) < end;)
        for (volatile int i = 0; i < 20000; i++)
            continue;
}

/* As struct sched_attr: its size and policy, its flags, its nice value and priority, its slice. */
static int run_with_slice(double ms, char **command)
{
    uint64_t attributes[6] = {0, 0, 0, (uint64_t)(ms * 1e6)};

    if (syscall(SYS_sched_setattr, 0, attributes, 0) == 0)
        execvp(*command, command);
    perror(*command);
    return 1;
}

static int meet_as_threads(int steps, double alone)
{
    burn(alone * STEP_MS);
#pragma omp parallel num_threads(2)
    for (int i = 0; i < steps; i++) {
        burn(STEP_MS);
#pragma omp barrier
    }
    return 0;
}

static int meet_in_memory(int steps)
{
    atomic_int *arrived =
        mmap(NULL, sizeof *arrived, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    if (arrived == MAP_FAILED || fork() < 0)
        return 1;
    for (int i = 1; i <= steps; i++) {
        burn(STEP_MS);
        for (++*arrived; *arrived < 2 * i;)
            continue;
    }
    wait(NULL);
    return 0;
}

static int meet_by_pipes(int steps)
{
    int pipes[2][2];
    char token = 0;

    if (pipe2(pipes[0], O_NONBLOCK) < 0 || pipe2(pipes[1], O_NONBLOCK) < 0)
        return 1;

    int child = fork();

    for (int i = 0; child >= 0 && i < steps; i++) {
        burn(STEP_MS);
        if (write(pipes[!child][1], &token, 1) != 1)
            return 1;
        while (read(pipes[!!child][0], &token, 1) != 1)
            continue;
    }
    wait(NULL);
    return child < 0;
}

_Noreturn static void be_neighbour(double work_ms, double pause_ms)
{
    setlinebuf(stdout);
    for (;;) {
        double start = read_ms(CLOCK_MONOTONIC);

        usleep((useconds_t)(pause_ms * 1000));
        burn(work_ms);
        printf("%.3f\n", read_ms(CLOCK_MONOTONIC) - start - pause_ms - work_ms);
    }
}

int main(int argc, char **argv)
{
    const char *mode = argc > 2 ? argv[1] : "";
    double first = argc > 2 ? strtod(argv[2], NULL) : 0;
    double second = argc > 3 ? strtod(argv[3], NULL) : 0;

    if (strcmp(mode, "slice") == 0 && argc > 3)
        return run_with_slice(first, argv + 3);
    if (strcmp(mode, "threads") == 0)
        return meet_as_threads((int)first, second);
    if (strcmp(mode, "memory") == 0)
        return meet_in_memory((int)first);
    if (strcmp(mode, "pipes") == 0)
        return meet_by_pipes((int)first);
    if (strcmp(mode, "neighbour") == 0)
        be_neighbour(first, second);
    fputs("usage: turns slice|threads|memory|pipes|neighbour NUMBER...\n", stderr);
    return 2;
}
