#include "confine/nest_guardian.h"

#include "base/cgroup.h"
#include "base/memory.h"
#include "confine/nest.h"

#include <fcntl.h>
#include <search.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#define LOCK_RETRIES 100 /* of 5 ms: a dying agent's socket can close before its locks do */

/* In reverse, so that a home is swept before those above it. */
static int by_path(const void *a, const void *b)
{
    return strcmp(b, a);
}

static void sweep_home(const void *node, VISIT visit, void *sweep)
{
    if (visit != postorder && visit != leaf)
        return;

    AUTO_CLOSE int home = cgroup_open(AT_FDCWD, *(char *const *)node);

    nest_sweep(home, sweep);
}

/* Holds none of the agent's files, so nobody waits on it for a lock or for the end of a pipe. It
 * has its own session and name, so that a signal to the agent's group or name misses it. */
static void detach(int socket)
{
    sigset_t all;

    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    setsid();
    prctl(PR_SET_NAME, "ek-guard");
    dup2(socket, STDIN_FILENO);
    closefrom(STDOUT_FILENO);
}

_Noreturn static void guard(const struct cpus *baseline)
{
    char message[PATH_MAX + 64];
    void *homes = NULL;

    for (ssize_t length; (length = recv(STDIN_FILENO, message, sizeof message - 1, 0)) != 0;) {
        if (length < 0 && errno == EINTR)
            continue;
        if (length < 0)
            break;
        message[length] = '\0';

        char **found = tfind(message + 1, &homes, by_path), *path = found ? *found : NULL;

        if (*message == '+' && !path && (path = strdup(message + 1))) {
            tsearch(path, &homes, by_path);
        } else if (*message == '-' && path) {
            tdelete(path, &homes, by_path);
            free(path);
        }
    }
    for (int i = 0; i < LOCK_RETRIES; i++) {
        struct sweep sweep = {.baseline = baseline};

        twalk_r(homes, sweep_home, &sweep);
        if (sweep.owned == 0)
            break;
        usleep(5000);
    }
    _exit(EXIT_SUCCESS);
}

int nest_guardian_start(struct guardian *guardian, const struct cpus *baseline)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return last_error();

    int pid = fork();

    if (pid == 0) {
        close(ends[0]);
        detach(ends[1]);
        guard(baseline);
    }
    close_fd(&ends[1]);
    if (pid < 0) {
        close_fd(&ends[0]);
        return last_error();
    }
    *guardian = (struct guardian){.pid = pid, .socket = ends[0]};
    return 0;
}

int nest_guardian_tell(const struct guardian *guardian, const char *home, bool in_use)
{
    char message[PATH_MAX + 64];
    int length = snprintf(message, sizeof message, "%c%s", in_use ? '+' : '-', home);

    return send(guardian->socket, message, (size_t)length, MSG_NOSIGNAL | MSG_DONTWAIT) < 0
               ? last_error()
               : 0;
}

void nest_guardian_stop(struct guardian *guardian)
{
    if (guardian->socket < 0)
        return;
    shutdown(guardian->socket, SHUT_RDWR);
    close_fd(&guardian->socket);
    waitpid(guardian->pid, NULL, 0);
    guardian->pid = 0;
}
