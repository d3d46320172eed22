/* The signals that stop the launcher, and those that ask something of it. Its jobs share its
 * process group, as under xargs, so a signal from the terminal or for the group has reached them
 * already. Only one that came to our parent alone, which passes it on, has not. */
#pragma once

#include "queue/tally.h"

/* Installs the handlers, except for signals that are ignored. Returns a descriptor that is readable
 * after a signal and after a child's end, or a negative errno. A child that has not yet called exec
 * dies of these signals, as it would afterwards.
 *
 * AS_QUEUE     the parent passes signals on, and its death counts as an interrupt
 * AS_XARGS     a signal that ends a process ends us at once, and leaves the jobs
 * AS_PARALLEL  one that does not come from the terminal ends the jobs */
int interrupts_open(enum manner manner, int parent_pid);

/* How often a signal that is no interrupt has come since the last call: SIGCONT, and those that the
 * two tools take as requests. */
uint32_t interrupt_take(int number);

/* Whether this signal has ever come, and is one that can end a job. */
bool interrupt_has_come(int number);

/* The first signal that came, or 0. */
int interrupt_signal(void);

enum response {
    RESPONSE_NONE,
    RESPONSE_PASS_ON,  /* send the signal to the jobs */
    RESPONSE_END_JOBS, /* it came again, or the parent is gone */
};

/* Gives each response at most once. Once a signal has come, call it every few milliseconds. */
enum response interrupt_response(int64_t now_us);
