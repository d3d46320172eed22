/* The signals that stop the launcher. Its jobs share its process group, as under xargs, so a signal
 * from the terminal or for the group has reached them already. Only one that came to our parent
 * alone, which passes it on, has not. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Installs the handlers, except for signals that are ignored. The parent's death counts as an
 * interrupt. Returns a descriptor that is readable after one and after a child's end, or a negative
 * errno. A child that has not yet called exec dies of these signals, as it would afterwards. */
int interrupts_open(int parent_pid);

/* Whether we were continued after a stop, since the last call. */
bool interrupt_take_continued(void);

/* The first signal that came, or 0. */
int interrupt_signal(void);

enum response {
    RESPONSE_NONE,
    RESPONSE_PASS_ON,  /* send the signal to the jobs */
    RESPONSE_END_JOBS, /* it came again, or the parent is gone */
};

/* Gives each response at most once. Once a signal has come, call it every few milliseconds. */
enum response interrupt_response(int64_t now_us);
