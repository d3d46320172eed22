/* What else a start waits for, on request: a delay, a low load, free memory, or no swapping. */
#pragma once

#include "queue/headroom.h"
#include "queue/settings.h"

struct throttle {
    const struct queue_settings *settings;
    struct headroom *headroom;
    int64_t next_start_us, next_check_us;
    int64_t swap_read_us; /* when the next two were read; 0 for never */
    uint64_t swapped_in, swapped_out;
    bool is_swapping;
};

/* The time at which to ask again, or 0 if a job may start now. */
int64_t throttle_wait(struct throttle *throttle, int64_t now_us);
void throttle_note_start(struct throttle *throttle, int64_t now_us);

/* Whether so little memory is free that a job has to go. It is true once a second at most. */
bool throttle_is_short_of_memory(struct throttle *throttle, int64_t now_us);
