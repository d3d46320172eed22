#include "replay/progress.h"

#include "base/text.h"

#include <stdio.h>
#include <time.h>
#include <unistd.h>

#define FIRST_AFTER (300 * MILLISECOND)
#define EVERY (100 * MILLISECOND)

static struct {
    const char *work;
    bool terminal, shown;
    int64_t started_us, due_us;
} progress;

static int64_t clock_us(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND + now.tv_nsec / 1000;
}

void progress_begin(const char *work)
{
    if (!progress.work) {
        progress.terminal = isatty(STDERR_FILENO);
        progress.started_us = clock_us();
        progress.due_us = progress.started_us + FIRST_AFTER;
    }
    progress.work = work;
}

void progress_show(double part)
{
    int64_t now_us = progress.terminal ? clock_us() : 0;

    if (!progress.terminal || now_us < progress.due_us)
        return;
    if (part >= 0)
        fprintf(stderr, "\r%s %.0f%%\033[K", progress.work, 100 * part);
    else
        fprintf(stderr, "\r%s, %s\033[K", progress.work, DURATION(now_us - progress.started_us));
    progress.shown = true;
    progress.due_us = now_us + EVERY;
}

void progress_clear(void)
{
    if (progress.shown)
        fputs("\r\033[K", stderr);
    progress.shown = false;
}
