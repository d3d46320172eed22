/* A thread's slice: how long the kernel lets it run before another gets the CPU. Since Linux 6.12
 * it can be set with sched_setattr(2), and changes no share of the CPU.
 *
 * Children and threads inherit a slice, and exec keeps it. So each slice that an instance gives is
 * a whole number of milliseconds less that instance's tag, in nanoseconds. Whoever has such a slice
 * has it from that instance, and no list of them is needed. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A child that is being forked has its slice and mask, but is not in /proc for this long. */
#define FORK_US 100000

/* What a thread has unless somebody chose otherwise, in nanoseconds; 0 if none can be chosen. */
uint64_t slice_default_ns(void);

uint32_t slice_new_tag(void); /* never 0 */

/* Gives about this slice to one thread of a process, and takes ours back from its others. Fails
 * with -ESRCH if it has no such thread, and with -EALREADY if the thread has a slice or a policy of
 * its own, or is changing its settings. */
int slice_give(int pid, int tid, uint32_t tag, unsigned milliseconds);

/* These give the default back to the threads that have a slice with this tag: those of a process,
 * those of a new process, and those of every process. The first threads alone are quick to check,
 * and a process that has inherited a slice has it in its first. */
void slice_take_back(int pid, uint32_t tag);
void slice_take_back_inherited(int pid, uint32_t tag);
bool slice_take_back_all(uint32_t tag, bool only_inherited); /* whether it found any */
