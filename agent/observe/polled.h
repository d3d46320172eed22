/* The processes that the /proc back end follows, and how it learns of their execs and exits. */
#pragma once

#include "observe/back_end.h"

struct reading {
    int64_t time_us, cpu_us;
};

struct polled_process {
    struct known_process known;
    struct process_state state; /* as last read; its start is 0 if hidepid hides it */
    enum observation_type start;
    bool reported, queued;
    int pidfd;                    /* or -1 */
    struct reading last, earlier; /* of its clock */
    struct reading checked;       /* when `state` was read */
    int64_t program_cpu_us;       /* when its program began */
    int64_t swept_cpu_us;         /* when its children were last listed */
    int64_t watch_until_us;       /* an exec is likely until then */
    TAILQ_ENTRY(polled_process) in_queue;
};

TAILQ_HEAD(polled_queue, polled_process);

struct polled {
    struct observed_scope *scope;
    struct polled_queue fresh;   /* not reported yet */
    struct polled_queue watched; /* to be checked at the next look */
    int exits;                   /* an epoll of the pidfds */
    size_t pidfds, pidfds_max;
};

/* It raises our limit on descriptors. */
int polled_open(struct polled *polled, struct observed_scope *scope);
void polled_close(struct polled *polled);

struct polled_process *polled_find(const struct polled *polled, int pid);

/* Takes a process in, after its parent. polled_report_fresh() reports it as a fork or as found. */
void polled_add(struct polled *polled, int pid, const struct process_state *state,
                enum observation_type start);
void polled_report_fresh(struct polled *polled);

/* Reports the exits that pidfds show. Call it between finding and reporting new processes, so that
 * two steps of a script never seem to run at once. Returns whether there were any. */
bool polled_report_exits(struct polled *polled);

/* Reports an exec or an exit if there was one. Returns whether the process is still there. */
bool polled_check(struct polled *polled, struct polled_process *process);
void polled_check_watched(struct polled *polled);

/* Takes note of a reading of its clock, or of an error in its place, and reports nothing. */
void polled_note(struct polled *polled, struct polled_process *process, int64_t cpu_us);

void polled_lose(struct polled *polled, struct polled_process *process);
