#include "wrap/heritage.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/text.h"
#include "live/live.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>

static const unsigned timers[] = {ITIMER_REAL, ITIMER_VIRTUAL, ITIMER_PROF};

static void list_descriptors(struct heritage *heritage)
{
    AUTO_CLOSEDIR DIR *dir = opendir("/proc/self/fd");
    uint64_t fd;

    for (const struct dirent *entry; dir && (entry = readdir(dir));)
        if (parse_count(entry->d_name, INT_MAX, &fd) == 0 && fd != STDERR_FILENO &&
            fcntl((int)fd, F_GETFD) == 0 &&
            RESERVE(heritage->fd, heritage->capacity, heritage->fds + 1) == 0)
            heritage->fd[heritage->fds++] = (int)fd;
}

void heritage_take(struct heritage *heritage)
{
    sigset_t all;

    *heritage = (struct heritage){0};
    sigfillset(&all);
    live_block_signals(&all, &heritage->mask);
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &heritage->on_child);
    for (size_t i = 0; i < COUNT(timers); i++)
        setitimer(timers[i], &(struct itimerval){0}, &heritage->timer[i]);
    prctl(PR_GET_CHILD_SUBREAPER, &heritage->subreaper);
    prctl(PR_GET_PDEATHSIG, &heritage->parent_death_signal);
    list_descriptors(heritage);
}

void heritage_bestow(const struct heritage *heritage)
{
    prctl(PR_SET_CHILD_SUBREAPER, heritage->subreaper);
    if (heritage->parent_death_signal == SIGKILL) /* any other is passed on */
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (size_t i = 0; i < COUNT(timers); i++)
        setitimer(timers[i], &heritage->timer[i], NULL);
    sigaction(SIGCHLD, &heritage->on_child, NULL);
    sigprocmask(SIG_SETMASK, &heritage->mask, NULL);
}

/* A lock of fcntl(2) stays with us, and closing any descriptor of its file would drop it. */
static bool holds_record_lock(const struct heritage *heritage)
{
    char name[48], text[1024];

    for (size_t i = 0; i < heritage->fds; i++) {
        snprintf(name, sizeof name, "/proc/self/fdinfo/%d", heritage->fd[i]);
        if (read_text(AT_FDCWD, name, text, sizeof text) > 0 && strstr(text, " POSIX "))
            return true;
    }
    return false;
}

void heritage_renounce(struct heritage *heritage)
{
    bool keep_files = holds_record_lock(heritage);
    struct stat status;

    for (size_t i = 0; i < heritage->fds; i++) {
        int fd = heritage->fd[i];

        if (keep_files && fstat(fd, &status) == 0 && S_ISREG(status.st_mode))
            continue;
        if (fd < STDERR_FILENO)
            plug_descriptor(fd);
        else
            close(fd);
    }
    free(heritage->fd);
    heritage->fd = NULL;
    heritage->fds = heritage->capacity = 0;
}
