#include "observe/inspect.h"

#include "base/memory.h"
#include "base/workers.h"
#include "bpf/events.h"

#include <fcntl.h>
#include <string.h>
#include <sys/wait.h>

#define SMALL_PAGES 65536              /* to copy or unmap so many takes some milliseconds */
#define PATIENCE_US (50 * MILLISECOND) /* a few turns on a CPU, in a crowd */
#define READERS_MAX 4                  /* threads that may be stuck */

bool inspect_allowed(int pid, const struct process_state *state)
{
    char path[32], target[1];
    uid_t self = geteuid();

    if (self == 0 || state->owner == self)
        return true;
    snprintf(path, sizeof path, "/proc/%d/exe", pid);
    return readlink(path, target, sizeof target) >= 0 || errno != EACCES;
}

struct arguments {
    struct work work;
    int pid;
    uint32_t full_length;
    char text[ARGUMENTS_MAX];
};

static void read_arguments(struct work *work)
{
    struct arguments *arguments = (struct arguments *)work;
    char rest[16384];

    if (work->on_last_thread)
        return;
    snprintf(rest, sizeof rest, "/proc/%d/cmdline", arguments->pid);

    AUTO_CLOSE int fd = open(rest, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? 0 : read(fd, arguments->text, ARGUMENTS_MAX);

    arguments->full_length = (uint32_t)MAX(length, 0);
    if (length == ARGUMENTS_MAX)
        while ((length = read(fd, rest, sizeof rest)) > 0)
            arguments->full_length += (uint32_t)length;
}

/* The arguments and the list of mappings lie behind the process's mmap lock. It can hold that for
 * long only if it is stuck in the kernel, has another thread that may be, or has a lot to copy or
 * unmap. Then a thread does the work. False if that takes long; it is then no longer the caller's.
 */
static bool read_memory(struct work *work, const struct process_state *state)
{
    static struct workers *readers;

    if (!state->blocked && state->threads <= 1 && state->resident_pages <= SMALL_PAGES)
        work->run(work);
    else if (readers || (readers = workers_new(READERS_MAX + 1)))
        return workers_await(readers, work, PATIENCE_US);
    return true;
}

struct command *inspect_command(int pid, const struct process_state *state)
{
    struct arguments *arguments = malloc(sizeof *arguments);
    uint32_t length = (uint32_t)strlen(state->name) + 1;
    const char *text = state->name;
    char program[PROGRAM_MAX];

    if (!arguments)
        return NULL;
    arguments->work = (struct work){.run = read_arguments};
    arguments->pid = pid;
    arguments->full_length = 0;
    if (!read_memory(&arguments->work, state))
        arguments = NULL;
    if (arguments && arguments->full_length > 0) {
        text = arguments->text;
        length = arguments->full_length;
    }
    procfs_link(pid, "exe", program, sizeof program);

    struct command *command = command_new(program, text, MIN(length, ARGUMENTS_MAX), length);

    free(arguments);
    return command;
}

struct mappings {
    struct work work;
    int pid, shared;
};

/* A line begins with an address range and its rights, such as "7f00-7f10 rw-s". */
static void read_mappings(struct work *work)
{
    struct mappings *mappings = (struct mappings *)work;
    AUTO_FREE char *text = work->on_last_thread ? NULL : procfs_read_whole(mappings->pid, "maps");

    if (text)
        mappings->shared = strstr(text, " rw-s ") || strstr(text, " rwxs ");
}

int inspect_shares_memory(int pid, const struct process_state *state)
{
    struct mappings *mappings = malloc(sizeof *mappings);

    if (!mappings)
        return -ENOMEM;
    *mappings = (struct mappings){{.run = read_mappings}, pid, -EACCES};
    if (!read_memory(&mappings->work, state))
        return -ETIMEDOUT;

    int shared = mappings->shared;

    free(mappings);
    return shared;
}

/* The link's text is enough. Following it could wait for a remote file system. */
static int read_pipe(int pid, int descriptor, uint64_t *inode)
{
    char path[40], target[32] = "";

    snprintf(path, sizeof path, "/proc/%d/fd/%d", pid, descriptor);

    int r = readlink(path, target, sizeof target - 1) < 0 ? last_error() : 0;

    *inode = strncmp(target, "pipe:[", 6) == 0 ? strtoull(target + 6, NULL, 10) : 0;
    return r;
}

int inspect_pipes(int pid, struct pipes *pipes)
{
    int in = read_pipe(pid, STDIN_FILENO, &pipes->in);
    int out = read_pipe(pid, STDOUT_FILENO, &pipes->out);

    if (in == 0 || out == 0)
        return 0;
    if (procfs_cpu_us(pid) < 0)
        return -ESRCH;
    return in == -ENOENT ? 0 : -EACCES;
}

/* Its files belong to its effective user, unless it has changed users or hides. */
uint32_t inspect_uid(int pid, const struct process_state *state)
{
    int64_t uid = state->owner == 0 ? procfs_uid(pid) : state->owner;

    return uid < 0 ? geteuid() : (uint32_t)uid;
}

struct observation inspect(enum observation_type type, int pid, const struct process_state *state,
                           int64_t now_us)
{
    int64_t cpu_us = procfs_cpu_us(pid);
    struct observation observation = {
        .type = type,
        .id = {pid, state->start_ticks},
        .parent = state->parent,
        .uid = inspect_uid(pid, state),
        .time_us = now_us,
        .cpu_us = MAX(cpu_us, 0),
    };

    inspect_pipes(pid, &observation.pipes);
    return observation;
}

enum ending ending_of(int wait_status)
{
    if (!WIFEXITED(wait_status))
        return ENDING_SIGNAL;
    return WEXITSTATUS(wait_status) == 0 ? ENDING_SUCCESS : ENDING_FAILURE;
}
