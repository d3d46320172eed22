#include "queue/meter.h"

#include "base/memory.h"
#include "base/text.h"

#include <inttypes.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>

#define PERIOD_US (200 * MILLISECOND)
#define ERASE "\r\033[K"

void meter_init(struct meter *meter, bool wanted, int64_t now_us)
{
    bool shown = wanted && isatty(STDERR_FILENO) && strcmp(getenv("TERM") ?: "", "dumb") != 0;

    *meter = (struct meter){.due_us = shown ? now_us + PERIOD_US : NEVER,
                            .shares_output = isatty(STDOUT_FILENO)};
}

static bool can_draw(const struct meter *meter)
{
    struct pollfd terminal = {STDERR_FILENO, POLLOUT, 0};
    pid_t foreground = tcgetpgrp(STDERR_FILENO);

    return !meter->in_mid_line && (foreground < 0 || foreground == getpgrp()) &&
           poll(&terminal, 1, 0) == 1;
}

void meter_draw(struct meter *meter, const struct meter_counts *counts, int64_t now_us)
{
    char failed[40] = "", left[48] = "", line[200];
    int64_t seconds = (counts->left_us + SECOND - 1) / SECOND;
    struct winsize size = {0};

    meter->due_us = now_us + PERIOD_US;
    if (!can_draw(meter))
        return;
    if (counts->failed)
        snprintf(failed, sizeof failed, ", %" PRIu64 " failed", counts->failed);
    if (counts->left_us >= 0 && seconds < 100)
        snprintf(left, sizeof left, ", about %" PRId64 " s left", seconds);
    else if (counts->left_us >= 0)
        snprintf(left, sizeof left, ", about %s left", DURATION(counts->left_us));
    snprintf(line, sizeof line, "%" PRIu64 "/%" PRIu64 "%s done, %" PRIu64 " running%s%s",
             counts->ended, counts->total, counts->total_grows ? "+" : "", counts->running, failed,
             left);
    ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
    dprintf(STDERR_FILENO, ERASE "%.*s", (size.ws_col ?: 80) - 1, line);
    meter->drawn = true;
}

void meter_erase(struct meter *meter)
{
    if (meter->drawn)
        dprintf(STDERR_FILENO, ERASE);
    meter->drawn = false;
}

void meter_make_way(struct meter *meter, int fd, char last)
{
    meter_erase(meter);
    if (fd == STDERR_FILENO || meter->shares_output)
        meter->in_mid_line = last != '\n';
}
