#include "live/control.h"

#include "base/files.h"
#include "base/memory.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <time.h>

/* Through the directory's descriptor, so that its path may be of any length. */
static struct sockaddr_un address_of(int dir, const char *name)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/%s", dir, name);
    return address;
}

static void set_timeout(int socket, struct timeval timeout)
{
    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
}

static int watch(const struct control *control, int fd)
{
    return epoll_ctl(control->ready, EPOLL_CTL_ADD, fd,
                     &(struct epoll_event){.events = EPOLLIN, .data.fd = fd});
}

int control_open(struct control *control, const char *runtime_dir, struct error *error)
{
    struct timespec now;
    char draft[64];

    *control = CONTROL_CLOSED;
    if (!*runtime_dir)
        return 0;
    control->dir = open_private_dir(runtime_dir, error);
    if (control->dir < 0)
        return control->dir;
    /* The time tells apart instances that have one PID in different namespaces. */
    clock_gettime(CLOCK_MONOTONIC, &now);
    snprintf(control->name, sizeof control->name, "%d-%lx.sock", getpid(), now.tv_nsec);
    snprintf(draft, sizeof draft, "%s.new", control->name);

    struct sockaddr_un address = address_of(control->dir, draft);

    control->ready = epoll_create1(EPOLL_CLOEXEC);
    /* It gets its name last, because clients remove a socket that refuses them. */
    control->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (control->socket >= 0 && fchmod(control->socket, 0600) == 0 &&
        bind(control->socket, (struct sockaddr *)&address, sizeof address) == 0 &&
        listen(control->socket, 16) == 0 && watch(control, control->socket) == 0 &&
        renameat(control->dir, draft, control->dir, control->name) == 0)
        return 0;

    int r = fail(error, errno, "cannot make a socket in %s: %m; choose another --runtime-dir",
                 runtime_dir);

    unlinkat(control->dir, draft, 0);
    control_close(control);
    return r;
}

void control_close(struct control *control)
{
    if (control->dir >= 0)
        unlinkat(control->dir, control->name, 0);
    close_fd(&control->ready);
    close_fd(&control->socket);
    close_fd(&control->dir);
}

/* On a crowded host a client can wait long for a CPU between its connect and its request, so it is
 * watched rather than waited for. */
static void accept_client(const struct control *control)
{
    int client = accept4(control->socket, NULL, NULL, SOCK_CLOEXEC);
    struct ucred peer;
    socklen_t size = sizeof peer;

    if (client < 0 || getsockopt(client, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0 ||
        (peer.uid != 0 && peer.uid != geteuid()) || watch(control, client) < 0)
        close_fd(&client);
}

void control_serve(const struct control *control, answer_fn *answer, void *context)
{
    struct epoll_event event;
    char request[32] = "";

    if (epoll_wait(control->ready, &event, 1, 0) != 1)
        return;
    if (event.data.fd == control->socket) {
        accept_client(control);
        return;
    }

    AUTO_CLOSE int client = event.data.fd;

    epoll_ctl(control->ready, EPOLL_CTL_DEL, client, NULL);
    set_timeout(client, (struct timeval){.tv_usec = 500000});
    if (recv(client, request, sizeof request - 1, 0) <= 0)
        return;

    json_t *object = answer(context, request);
    char *text = json_dumps(object, JSON_COMPACT);

    if (text)
        send(client, text, strlen(text), MSG_NOSIGNAL);
    free(text);
    json_decref(object);
}

static int ask(int dir, const char *name, const char *request, json_t *answers)
{
    struct sockaddr_un address = address_of(dir, name);
    AUTO_CLOSE int server = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct stat status;

    set_timeout(server, (struct timeval){.tv_sec = 10});
    if (connect(server, (struct sockaddr *)&address, sizeof address) < 0) {
        if (errno != ECONNREFUSED && errno != ENOENT)
            return last_error();
        if (fstatat(dir, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISSOCK(status.st_mode))
            unlinkat(dir, name, 0); /* its owner was killed */
        return 0;
    }
    errno = 0;
    if (send(server, request, strlen(request), MSG_NOSIGNAL) > 0 &&
        json_array_append_new(answers, json_loadfd(server, 0, NULL)) == 0)
        return 0;
    return errno == EAGAIN ? -ETIMEDOUT : 0; /* otherwise it was just exiting */
}

int control_ask_all(const char *runtime_dir, const char *request, json_t *answers,
                    struct error *error)
{
    AUTO_CLOSEDIR DIR *dir = opendir(runtime_dir);
    int result = 0;

    if (!dir && errno != ENOENT)
        result = fail(error, errno, "cannot open %s: %m; %s", runtime_dir,
                      errno == EACCES ? "it is another user's, use sudo" : "check --runtime-dir");
    for (const struct dirent *entry; dir && (entry = readdir(dir));) {
        int r = fnmatch("+([0-9])-+([0-9a-f]).sock", entry->d_name, FNM_EXTMATCH)
                    ? 0
                    : ask(dirfd(dir), entry->d_name, request, answers);

        if (r < 0)
            result = fail(error, -r, "no answer from %s/%s: %m; %s", runtime_dir, entry->d_name,
                          r == -EACCES ? "it is another user's, use sudo"
                                       : "if that instance is stopped, continue or kill it");
    }
    return result;
}
