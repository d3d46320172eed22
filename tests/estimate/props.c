#include "props.h"

#include <fcntl.h>
#include <signal.h>
#include <sqlite3.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

int seed_history(void **state)
{
    const char *given = getenv("SEED");
    int seed = given ? (int)strtol(given, NULL, 10) : (int)(arc4random() >> 1 | 1);

    print_message("SEED=%d\n", seed);
    return sqlite3_test_control(SQLITE_TESTCTRL_PRNG_SEED, seed, NULL);
}

struct command *command_of(const char *line)
{
    char arguments[256];
    size_t length = strlen(line) + 1;

    for (size_t i = 0; i < length; i++)
        arguments[i] = line[i] == ' ' ? '\0' : line[i];
    return command_new("/usr/bin/program", arguments, length, (uint32_t)length);
}

struct keys keys_of(const char *line, uint32_t uid)
{
    struct command *command = command_of(line);
    struct keys keys = command_keys(command, uid, false);

    command_drop(command);
    return keys;
}

void make_input(const char *path, int64_t bytes)
{
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT, 0600);

    assert_int_equal(ftruncate(fd, bytes), 0);
    assert_int_equal(futimens(fd, (struct timespec[2]){0}), 0);
}

/* The pipe closes when the child is ready, also if `prepare` calls exec. */
int start_child(void (*prepare)(const char *text), const char *text)
{
    int ready[2];
    char byte;

    assert_int_equal(pipe2(ready, O_CLOEXEC), 0);

    int pid = fork();

    assert_true(pid >= 0);
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        close(ready[0]);
        if (prepare)
            prepare(text);
        close(ready[1]);
        pause();
        _exit(1);
    }
    close(ready[1]);
    assert_int_equal(read(ready[0], &byte, 1), 0);
    close(ready[0]);
    return pid;
}

void end_child(int pid)
{
    kill(pid, SIGKILL);
    assert_int_equal(waitpid(pid, NULL, 0), pid);
}

const char *format_text(char text[256], const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, 256, format, arguments);
    va_end(arguments);
    return text;
}
