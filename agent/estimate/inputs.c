#include "estimate/inputs.h"

#include "base/error.h"
#include "base/memory.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

#define MAX_FILES 64
#define MAX_BYTES ((uint64_t)1 << 50) /* a sparse file can claim any size */

/* The thread shares nothing with the event loop but a socket, so it can be left behind. */
struct inputs {
    int socket;
};

struct question {
    struct input_size about;
    char names[4096];
};

/* Through /proc, so that the name means what it does to the task, in a container too. */
static bool look_up(int pid, const char *base, const char *name, struct statx *status)
{
    char path[PATH_MAX + 64];

    snprintf(path, sizeof path, "/proc/%d/%s%s", pid, base, name);
    return statx(AT_FDCWD, path, AT_NO_AUTOMOUNT | AT_STATX_DONT_SYNC,
                 STATX_TYPE | STATX_SIZE | STATX_MTIME | STATX_INO, status) == 0;
}

static int64_t input_bytes(const struct statx *status, int64_t since_us)
{
    double written_us = (double)status->stx_mtime.tv_sec * 1e6 + status->stx_mtime.tv_nsec / 1e3;

    if (!S_ISREG(status->stx_mode) || written_us > (double)since_us)
        return 0;
    return (int64_t)MIN(status->stx_size, MAX_BYTES);
}

static int64_t measure(const struct input_size *about, const char *names, const char *end)
{
    struct statx status, parents;
    int64_t bytes = 0;

    for (const char *name = names; name < end; name += strlen(name) + 1)
        if (look_up(about->pid, *name == '/' ? "root" : "cwd/", name, &status))
            bytes += input_bytes(&status, about->since_us);
    if (bytes > 0)
        return bytes;
    if (!look_up(about->pid, "fd/0", "", &status))
        return look_up(about->pid, "cwd", "", &status) ? 0 : -1;
    bytes = input_bytes(&status, about->since_us);
    /* What it merely inherited, such as the list that its launcher reads, is not its input. */
    if (bytes > 0 && look_up(about->parent, "fd/0", "", &parents) &&
        parents.stx_ino == status.stx_ino)
        return 0;
    return bytes;
}

static void *work(void *context)
{
    int socket = *(int *)context;
    struct question question;

    free(context);
    for (ssize_t length; (length = recv(socket, &question, sizeof question, 0)) > 0;) {
        question.about.bytes = measure(&question.about, question.names, (char *)&question + length);
        send(socket, &question.about, sizeof question.about, MSG_NOSIGNAL);
    }
    close(socket);
    return NULL;
}

int inputs_open(struct inputs **inputs)
{
    int ends[2];
    pthread_t thread;

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return last_error();

    struct inputs *made = malloc(sizeof *made);
    int *theirs = malloc(sizeof *theirs), code = ENOMEM;

    if (made && theirs) {
        *theirs = ends[1];
        code = pthread_create(&thread, NULL, work, theirs);
    }
    if (code) {
        close(ends[0]);
        close(ends[1]);
        free(made);
        free(theirs);
        return -code;
    }
    pthread_detach(thread);
    made->socket = ends[0];
    *inputs = made;
    return 0;
}

void inputs_close(struct inputs *inputs)
{
    if (inputs)
        close(inputs->socket);
    free(inputs);
}

bool inputs_ask(struct inputs *inputs, const struct input_size *about,
                const struct command *command)
{
    struct question question;
    const char *name = NULL;
    size_t used = 0;

    question.about = *about;
    for (int i = 0; i < MAX_FILES && (name = command_next_input(command, name)); i++) {
        size_t size = strlen(name) + 1;

        if (size > sizeof question.names - used)
            break;
        memcpy(question.names + used, name, size);
        used += size;
    }
    return send(inputs->socket, &question, offsetof(struct question, names) + used,
                MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
}

bool inputs_take(struct inputs *inputs, struct input_size *answer)
{
    return recv(inputs->socket, answer, sizeof *answer, MSG_DONTWAIT) == sizeof *answer;
}

int inputs_fd(const struct inputs *inputs)
{
    return inputs->socket;
}
