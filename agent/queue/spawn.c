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
#define SPARE_DESCRIPTORS 24          /* for a start, and then for /proc, the spool and history */

struct launch {
    const struct spawner *spawner;
    char *const *words;
    const int *streams;
    int error;
    bool interrupted;
};

int spawner_open_input(struct spawner *spawner, enum job_input input, struct error *error)
{
    const char *path = input == INPUT_TERMINAL ? "/dev/tty" : "/dev/null";

    if (spawner->input < 0 && input != INPUT_OURS &&
        (spawner->input = open(path, O_RDONLY | O_CLOEXEC)) < 0)
        return fail(error, errno, "cannot open %s for the jobs: %m; %s", path,
                    input == INPUT_TERMINAL ? "drop -o" : "raise the limit on files");
    return 0;
}

bool spawner_has_descriptors(const struct spawner *spawner)
{
    AUTO_CLOSE int lowest = dup(STDERR_FILENO);

    return lowest >= 0 && (rlim_t)lowest + SPARE_DESCRIPTORS < spawner->files.rlim_max;
}

int spawner_open(struct spawner *spawner, const struct queue_settings *settings,
                 struct error *error)
{
    *spawner = (struct spawner){.input = -1,
                                .keeps_orphans = settings->timeout_us || settings->min_memory ||
                                                 settings->halt.when == HALT_NOW};
    getrlimit(RLIMIT_NOFILE, &spawner->files);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){spawner->files.rlim_max, spawner->files.rlim_max});

    void *stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK | MAP_NORESERVE, -1, 0);

    if (stack == MAP_FAILED)
        return fail(error, errno, "cannot start the queue: %m; raise the limit on memory");
    spawner->stack = stack;
    return 0;
}

void spawner_close(struct spawner *spawner)
{
    close_fd(&spawner->input);
    if (spawner->stack)
        munmap(spawner->stack, STACK_BYTES);
}

/* Runs in the launcher's memory, while that waits. A signal for the group either came before this
 * process existed, and shows here, or reaches it: no job slips past a Ctrl-C. posix_spawn() cannot
 * promise that, since it blocks signals meanwhile. */
__attribute__((no_sanitize_address)) static int execute(void *argument)
{
    struct launch *launch = argument;
    const int *source = launch->streams;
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

int spawn(const struct spawner *spawner, char *const *words, const int streams[3], int *exec_error)
{
    struct launch launch = {spawner, words, streams, 0, false};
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
