/* `evenkeel run`: starts a command, balances its descendants, and ends as the command did. */
#include "cli/run.h"

#include "base/memory.h"
#include "base/say.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "live/live.h"

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>

static const int passed_on[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,
                                SIGUSR1, SIGUSR2, SIGALRM, SIGWINCH};

struct child {
    char **command;
    int (*body)(void *); /* in place of a command */
    void *context;
    int failure; /* the status if it cannot begin */
    const struct passwd *user;
    sigset_t mask;
    struct sigaction on_child;
    int pid;
    int gate; /* one byte lets it go; the end of the file makes it give up */
};

static int find_user(const char *name, const struct passwd **user, struct error *error)
{
    uint64_t uid;

    if ((*user = getpwnam(name)) ||
        (parse_count(name, UINT32_MAX, &uid) == 0 && (*user = getpwuid((uid_t)uid))))
        return 0;
    return fail(error, ENOENT, "there is no user '%s'; name one that 'getent passwd' lists", name);
}

static int become(const struct passwd *user)
{
    if (initgroups(user->pw_name, user->pw_gid) < 0 || setgid(user->pw_gid) < 0 ||
        setuid(user->pw_uid) < 0)
        return -1;
    setenv("HOME", user->pw_dir, 1);
    setenv("USER", user->pw_name, 1);
    setenv("LOGNAME", user->pw_name, 1);
    return 0;
}

_Noreturn static void execute(const struct child *child, int gate)
{
    char go;

    if (read(gate, &go, 1) != 1)
        _exit(child->failure);
    if (child->user && become(child->user) < 0) {
        say(LOG_ERR, "cannot become %s: %m; --user needs root", child->user->pw_name);
        _exit(child->failure);
    }
    sigaction(SIGCHLD, &child->on_child, NULL);
    sigprocmask(SIG_SETMASK, &child->mask, NULL);
    if (child->body) {
        close(gate);
        exit(child->body(child->context));
    }
    execvp(child->command[0], child->command);

    int code = errno;

    say(LOG_ERR, "cannot run %s: %m; check its %s", child->command[0],
        code == ENOENT ? "name and PATH" : "permissions");
    _exit(code == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE);
}

/* Forked before the session starts, so that it inherits none of its files, limits or priority. */
static int start_child(struct child *child, struct error *error)
{
    int ends[2];

    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &child->on_child);
    if (pipe2(ends, O_CLOEXEC) < 0 || (child->pid = fork()) < 0)
        return fail(error, errno,
                    "cannot start the command: %m; raise the limits on files and processes");
    if (child->pid == 0) {
        close(ends[1]);
        execute(child, ends[0]);
    }
    close(ends[0]);
    child->gate = ends[1];
    return 0;
}

/* The command must see the end of its pipes when it closes them, so we keep no copy. */
static void give_up_input_and_output(void)
{
    AUTO_CLOSE int null = open("/dev/null", O_RDWR | O_CLOEXEC);

    if (null > STDERR_FILENO) {
        dup2(null, STDIN_FILENO);
        dup2(null, STDOUT_FILENO);
    }
}

static int wait_for(struct live *live, int pid)
{
    for (;;) {
        struct signalfd_siginfo signal;
        int status;

        live_wait(live, &signal);
        if (waitpid(pid, &status, WNOHANG) == pid)
            return status;
        /* What a terminal sends has reached the command already, except a session's hang-up. */
        if (signal.ssi_signo != SIGCHLD &&
            (signal.ssi_code != SI_KERNEL || signal.ssi_signo == SIGALRM ||
             (signal.ssi_signo == SIGHUP && getsid(0) == getpid())))
            kill(pid, (int)signal.ssi_signo);
    }
}

/* Dying of the same signal lets a shell tell an interrupt from an exit, as it could without us. */
static int end_like(int status)
{
    sigset_t fatal;

    if (WIFEXITED(status))
        return WEXITSTATUS(status);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(WTERMSIG(status), SIG_DFL);
    sigemptyset(&fatal);
    sigaddset(&fatal, WTERMSIG(status));
    sigprocmask(SIG_UNBLOCK, &fatal, NULL);
    raise(WTERMSIG(status));
    return 128 + WTERMSIG(status);
}

static int balance(struct child *child, struct config *config)
{
    struct error error;
    struct live *live;
    sigset_t wanted;

    sigemptyset(&wanted);
    sigaddset(&wanted, SIGCHLD);
    for (size_t i = 0; i < COUNT(passed_on); i++)
        sigaddset(&wanted, passed_on[i]);
    live_block_signals(&wanted, &child->mask);
    if (start_child(child, &error) < 0)
        return report(&error, child->failure);
    if (live_start(config, child->pid, &wanted, &live, &error) < 0) {
        close(child->gate);
        waitpid(child->pid, NULL, 0);
        return report(&error, child->failure);
    }
    give_up_input_and_output();
    if (write(child->gate, "", 1) < 0)
        say(LOG_WARNING, "the command was killed before it began");
    close(child->gate);

    int status = wait_for(live, child->pid);

    live_stop(live);
    return end_like(status);
}

int run_function(struct config *config, const char *user, int (*body)(void *), void *context,
                 int failure)
{
    struct child child = {.body = body, .context = context, .failure = failure};
    struct error error;

    if (user && find_user(user, &child.user, &error) < 0)
        return report(&error, failure);
    return balance(&child, config);
}

int command_run(int argc, char **argv)
{
    struct options options;
    struct child child = {.failure = EXIT_RUN_FAILED};
    struct config config;
    struct error error;

    if (options_parse(MODE_RUN, "Balances COMMAND's descendants, and exits with its status.", argc,
                      argv, &options, &error) < 0)
        return report(&error, EXIT_RUN_FAILED);
    if (options.help)
        return EXIT_SUCCESS;
    if (options_load(&options, &config, &error) < 0)
        return report(&error, EXIT_RUN_FAILED);
    child.command = options.command;

    int status = options.user && find_user(options.user, &child.user, &error) < 0
                     ? report(&error, EXIT_RUN_FAILED)
                     : balance(&child, &config);

    config_clear(&config);
    return status;
}
