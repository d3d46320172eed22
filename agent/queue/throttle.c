#include "queue/throttle.h"

#include "base/text.h"

#define RETRY_US (100 * MILLISECOND) /* seldom enough to add nothing to the load */

/* The threads that run or wait for a disk now, less ourselves. The average would lag a minute. */
static double load_of(const char *proc)
{
    return (double)(read_number(proc, "stat", "\nprocs_running", 1) +
                    read_number(proc, "stat", "\nprocs_blocked", 0)) -
           1;
}

/* As to GNU parallel, a host swaps if pages have gone both ways within a second or so. */
static bool is_swapping(struct throttle *throttle, int64_t now_us)
{
    const char *proc = throttle->headroom->proc;

    if (throttle->swap_read_us && now_us - throttle->swap_read_us < SECOND)
        return throttle->is_swapping;

    uint64_t in = read_number(proc, "vmstat", "\npswpin", 0);
    uint64_t out = read_number(proc, "vmstat", "\npswpout", 0);

    /* So on a host that has ever swapped, the first job waits for the second look. */
    throttle->is_swapping = in > throttle->swapped_in && out > throttle->swapped_out;
    throttle->swapped_in = in;
    throttle->swapped_out = out;
    throttle->swap_read_us = now_us;
    return throttle->is_swapping;
}

int64_t throttle_wait(struct throttle *throttle, int64_t now_us)
{
    const struct queue_settings *settings = throttle->settings;

    if (now_us >= throttle->next_start_us &&
        ((settings->max_load > 0 && load_of(throttle->headroom->proc) >= settings->max_load) ||
         (settings->avoids_swapping && is_swapping(throttle, now_us)) ||
         (settings->min_memory && headroom_bytes(throttle->headroom) < settings->min_memory)))
        throttle->next_start_us = now_us + RETRY_US;
    return now_us < throttle->next_start_us ? throttle->next_start_us : 0;
}

void throttle_note_start(struct throttle *throttle, int64_t now_us)
{
    throttle->next_start_us = now_us + throttle->settings->delay_us;
}

bool throttle_is_short_of_memory(struct throttle *throttle, int64_t now_us)
{
    if (!throttle->settings->min_memory || now_us < throttle->next_check_us)
        return false;
    throttle->next_check_us = now_us + SECOND;
    return headroom_bytes(throttle->headroom) < throttle->settings->min_memory / 2;
}
