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

static int64_t size_of(int pid, const char *base, const char *name)
{
    char path[PATH_MAX + 64];
    struct statx status;

    /* Through /proc, so that the name means what it does to the task, in a container too. */
    snprintf(path, sizeof path, "/proc/%d/%s%s", pid, base, name);
    if (statx(AT_FDCWD, path, AT_NO_AUTOMOUNT | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_SIZE,
              &status) < 0)
        return -1;
    return S_ISREG(status.stx_mode) ? (int64_t)MIN(status.stx_size, MAX_BYTES) : 0;
}

static int64_t measure(int pid, const char *names, const char *end)
{
    int64_t bytes = 0;

    for (const char *name = names; name < end; name += strlen(name) + 1) {
        int64_t size = size_of(pid, *name == '/' ? "root" : "cwd/", name);

        bytes += MAX(size, 0);
    }
    if (bytes == 0)
        bytes = size_of(pid, "fd/0", "");
    return bytes >= 0 ? bytes : size_of(pid, "cwd", "");
}

static void *work(void *context)
{
    int socket = *(int *)context;
    struct question question;

    free(context);
    for (ssize_t length; (length = recv(socket, &question, sizeof question, 0)) > 0;) {
        question.about.bytes =
            measure(question.about.pid, question.names, (char *)&question + length);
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

bool inputs_ask(struct inputs *inputs, int pid, uint64_t ticket, const struct command *command)
{
    struct question question;
    const char *name = NULL;
    size_t used = 0;

    memset(&question.about, 0, sizeof question.about);
    question.about.ticket = ticket;
    question.about.pid = pid;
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
