#include "confine/guardian.h"

#include "base/memory.h"
#include "base/procfs.h"
#include "base/title.h"
#include "confine/confine.h"
#include "confine/inherited.h"
#include "confine/slice.h"
#include "confine/subtree.h"
#include "confine/upkeep.h"

#include <poll.h>
#include <search.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

#define LOCK_RETRIES 100 /* of 5 ms: a dying process's socket can close before its locks do */

/* A cgroup that has lanes. */
struct watched {
    char subtree[SUBTREE_NAME_MAX]; /* "" until that has been made */
    bool in_use;                    /* as a message: else it no longer has any */
    char path[];
};

union message {
    struct watched watched;
    char room[sizeof(struct watched) + PATH_MAX];
};

/* In reverse, so that a cgroup is swept before those above it. */
static int by_path(const void *a, const void *b)
{
    return strcmp(((const struct watched *)b)->path, ((const struct watched *)a)->path);
}

struct cleaning {
    struct sweep sweep;
    bool is_stuck; /* a thread of evenkeel cannot die, and keeps its locks */
};

static void sweep_cgroup(const void *node, VISIT visit, void *context)
{
    const struct watched *watched = *(struct watched *const *)node;
    struct cleaning *cleaning = context;

    cleaning->sweep.abandoned = cleaning->is_stuck ? watched->subtree : NULL;
    if (visit == postorder || visit == leaf)
        subtree_sweep(watched->path, &cleaning->sweep);
}

/* Holds none of evenkeel's files, so nobody waits on it for a lock or for the end of a pipe. It
 * has its own session and name, so that a signal to evenkeel's group or name misses it. */
static void detach(int socket)
{
    sigset_t all;

    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    setsid();
    setpriority(PRIO_PROCESS, 0, PRIO_MIN); /* it sleeps until it is needed in a hurry */
    title_disguise("ek-guard");
    dup2(socket, STDIN_FILENO);
    send(STDIN_FILENO, "", 1, MSG_NOSIGNAL); /* first, since closing a log on NFS can hang */
    closefrom(STDOUT_FILENO);
}

/* A thread that waits for a frozen disk outlives SIGKILL, and keeps every descriptor open. */
static bool is_stuck(int owner)
{
    struct process_state state;

    return getppid() == owner && procfs_state(owner, &state) == 0 && state.exiting;
}

static void wake_up(int signal)
{
    (void)signal;
}

/* Returns false once evenkeel is gone, and all that it has sent has been read. */
static bool receive(int owner, struct watched *message, size_t size)
{
    sigset_t others;

    sigfillset(&others);
    sigdelset(&others, SIGUSR1);
    for (;;) {
        bool is_gone = is_stuck(owner);
        ssize_t length = recv(STDIN_FILENO, message, size, MSG_DONTWAIT);

        if (length >= 0 || errno != EAGAIN || is_gone)
            return length > 0;
        ppoll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, NULL, &others);
    }
}

/* Returns the tree of the cgroups that are in use when evenkeel's first thread ends. */
static void *listen_to_the_end(int owner)
{
    union message message;
    void *cgroups = NULL;

    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = wake_up}, NULL);
    prctl(PR_SET_PDEATHSIG, SIGUSR1);
    while (receive(owner, &message.watched, sizeof message)) {
        struct watched **found = tfind(&message, &cgroups, by_path), *known = found ? *found : NULL;
        size_t size = sizeof *known + strlen(message.watched.path) + 1;

        tdelete(&message, &cgroups, by_path);
        free(known);
        if (message.watched.in_use && (known = malloc(size)))
            tsearch(memcpy(known, &message, size), &cgroups, by_path);
    }
    return cgroups;
}

/* The second look is for threads and children that were being born during the first. By then a
 * successor may have put the older ones in lanes of its own. */
static void keep_only_the_unborn(struct ledger *ledger, uint64_t death_ticks)
{
    ledger_for_each(entry, ledger) {
        if (entry->standing == IN_LANE) {
            entry->stale = ledger_expected(ledger, entry).mask;
            entry->until_ticks = ledger_ticks();
            entry->standing = RELEASED;
        }
        entry->from_ticks = death_ticks - 1;
    }
}

_Noreturn static void guard(const struct hierarchy *hierarchy, struct ledger *ledger)
{
    void *cgroups = listen_to_the_end(ledger->owner);
    uint64_t death_ticks = ledger_ticks();
    bool is_inheritable = upkeep_free_all(ledger, true);

    keep_only_the_unborn(ledger, death_ticks);
    for (int i = 0; i < LOCK_RETRIES; i++) {
        struct cleaning cleaning = {{.hierarchy = hierarchy, .baseline = &ledger->baseline},
                                    i >= LOCK_RETRIES / 2 && is_stuck(ledger->owner)};

        twalk_r(cgroups, sweep_cgroup, &cleaning);
        if (cleaning.sweep.owned == 0)
            break;
        usleep(5000);
    }
    if (is_inheritable) {
        usleep(FORK_US);
        slice_take_back_all(ledger->slice_tag, false);
        inherited_free_all(ledger, true);
    }
    ledger_free(ledger);
    _exit(EXIT_SUCCESS);
}

int guardian_start(struct guardian *guardian, const struct hierarchy *hierarchy,
                   struct ledger *ledger)
{
    int ends[2];
    char ready;

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return last_error();

    int pid = fork();

    if (pid == 0) {
        close(ends[0]);
        detach(ends[1]);
        guard(hierarchy, ledger);
    }
    close_fd(&ends[1]);
    if (pid < 0) {
        close_fd(&ends[0]);
        return last_error();
    }
    *guardian = (struct guardian){.pid = pid, .socket = ends[0]};
    if (TEMP_FAILURE_RETRY(recv(guardian->socket, &ready, 1, 0)) == 1)
        return 0;
    guardian_stop(guardian);
    return -ECHILD;
}

int guardian_tell(const struct guardian *guardian, const char *cgroup, const char *subtree)
{
    union message message = {.watched.in_use = subtree != NULL};
    size_t length = strnlen(cgroup, PATH_MAX - 1);

    if (!guardian->pid)
        return -ECHILD;
    snprintf(message.watched.subtree, sizeof message.watched.subtree, "%s", subtree ?: "");
    *(char *)mempcpy(message.watched.path, cgroup, length) = '\0';
    return send(guardian->socket, &message, sizeof message.watched + length + 1,
                MSG_NOSIGNAL | MSG_DONTWAIT) < 0
               ? last_error()
               : 0;
}

bool guardian_has_died(const struct guardian *guardian)
{
    return guardian->pid && poll(&(struct pollfd){guardian->socket, POLLIN, 0}, 1, 0) > 0;
}

void guardian_stop(struct guardian *guardian)
{
    if (!guardian->pid)
        return;
    shutdown(guardian->socket, SHUT_RDWR);
    close(guardian->socket);
    TEMP_FAILURE_RETRY(waitpid(guardian->pid, NULL, 0));
    *guardian = (struct guardian){0};
}

static bool free_abandoned(struct ledger *ledger)
{
    return upkeep_free_all(ledger, true);
}

unsigned confine_recover(const char *runtime_dir)
{
    return ledger_each_abandoned(runtime_dir, free_abandoned);
}
