#include "queue/spawn.h"

#include "base/error.h"
#include "base/memory.h"
#include "queue/interrupt.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#define STACK_BYTES ((size_t)8 << 20) /* execvp() may copy all the argument pointers there */

struct launch {
    const struct spawner *spawner;
    char *const *words;
    const int *output;
    int error;
    bool interrupted;
};

int spawner_open(struct spawner *spawner, bool keeps_orphans)
{
    *spawner = (struct spawner){.null = open("/dev/null", O_RDONLY | O_CLOEXEC),
                                .keeps_orphans = keeps_orphans};
    if (spawner->null < 0 || getrlimit(RLIMIT_NOFILE, &spawner->files) < 0)
        return last_error();
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){spawner->files.rlim_max, spawner->files.rlim_max});

    void *stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK | MAP_NORESERVE, -1, 0);

    if (stack == MAP_FAILED)
        return last_error();
    spawner->stack = stack;
    return 0;
}

void spawner_close(struct spawner *spawner)
{
    close_fd(&spawner->null);
    if (spawner->stack)
        munmap(spawner->stack, STACK_BYTES);
}

/* Runs in the launcher's memory, while that waits. A signal for the group either came before this
 * process existed, and shows here, or reaches it: no job slips past a Ctrl-C. posix_spawn() cannot
 * promise that, since it blocks signals meanwhile. */
__attribute__((no_sanitize_address)) static int execute(void *argument)
{
    struct launch *launch = argument;
    const int source[] = {launch->spawner->null, launch->output[0], launch->output[1]};
    bool ready = true;

    if ((launch->interrupted = interrupt_signal() != 0))
        return EXIT_FAILURE;
    for (int fd = 0; ready && fd < 3; fd++)
        ready = source[fd] < 0 || dup2(source[fd], fd) == fd;
    if (launch->spawner->keeps_orphans)
        prctl(PR_SET_CHILD_SUBREAPER, 1);
    if (ready && setrlimit(RLIMIT_NOFILE, &launch->spawner->files) == 0)
        execvp(launch->words[0], launch->words);
    launch->error = errno;
    return launch->error == ENOENT ? 127 : 126;
}

int spawn(const struct spawner *spawner, char *const *words, const int output[2], int *exec_error)
{
    struct launch launch = {spawner, words, output, 0, false};
    int pid = clone(execute, (char *)spawner->stack + STACK_BYTES, CLONE_VM | CLONE_VFORK | SIGCHLD,
                    &launch);

    if (pid < 0)
        return last_error();
    if (launch.interrupted) {
        waitpid(pid, NULL, 0);
        return -EINTR;
    }
    *exec_error = launch.error;
    return pid;
}
