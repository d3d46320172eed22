#include "base/say.h"

#include "base/memory.h"
#include "base/text.h"

#include <poll.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>

static int least_urgent = LOG_INFO;
static bool never_block;

void say_set_level(int level)
{
    least_urgent = level;
}

void say_never_block(bool on)
{
    never_block = on;
}

/* The variable is inherited, so it counts only if it describes our standard error. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];

    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;
    snprintf(ours, sizeof ours, "%lu:%lu", (unsigned long)status.st_dev,
             (unsigned long)status.st_ino);
    return strcmp(stream, ours) == 0;
}

void say(int level, const char *format, ...)
{
    struct pollfd writable = {.fd = STDERR_FILENO, .events = POLLOUT};
    char message[2048], clean[3072];
    int saved = errno;
    va_list args;

    if (level > least_urgent)
        return;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    clean_text(message, true, clean, sizeof clean);
    if (!never_block || poll(&writable, 1, 0) == 1) {
        if (stderr_is_journal())
            dprintf(STDERR_FILENO, "<%d>%s\n", level, clean);
        else
            dprintf(STDERR_FILENO, "evenkeel: %s%s\n", level == LOG_WARNING ? "warning: " : "",
                    clean);
    }
    errno = saved;
}
