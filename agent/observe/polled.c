#include "observe/polled.h"

#include "base/memory.h"
#include "observe/inspect.h"

#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#define PIDFDS_MAX 16384
#define EXITS_MAX 4096 /* in one poll */
#define WATCH_US (12 * MILLISECOND)
#define BEFORE_EXEC_US (5 * MILLISECOND) /* of CPU time: a fork that uses more stays what it is */
#define CHECK_CPU_US (100 * MILLISECOND)
#define CHECK_WALL_US (2 * SECOND)

/* The first version of the kernel's struct pidfd_info. It has the exit status from Linux 6.15. */
struct pidfd_facts {
    uint64_t mask, cgroup;
    uint32_t ids[11];
    int32_t status;
};

#define GET_PIDFD_FACTS _IOWR(0xff, 11, struct pidfd_facts)
#define FACT_EXIT 8

int polled_open(struct polled *polled, struct observed_scope *scope)
{
    struct rlimit files = {0};

    *polled = (struct polled){.scope = scope, .exits = epoll_create1(EPOLL_CLOEXEC)};
    TAILQ_INIT(&polled->fresh);
    TAILQ_INIT(&polled->watched);
    if (polled->exits < 0)
        return last_error();
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = MAX(files.rlim_cur, MIN(files.rlim_max, 2 * (rlim_t)PIDFDS_MAX));
    if (setrlimit(RLIMIT_NOFILE, &files) < 0)
        getrlimit(RLIMIT_NOFILE, &files);
    polled->pidfds_max = MIN(files.rlim_cur / 2, PIDFDS_MAX);
    return 0;
}

struct polled_process *polled_find(const struct polled *polled, int pid)
{
    return (struct polled_process *)known_find(&polled->scope->known, pid);
}

static void dequeue(struct polled *polled, struct polled_process *process)
{
    if (process->queued)
        TAILQ_REMOVE(process->reported ? &polled->watched : &polled->fresh, process, in_queue);
    process->queued = false;
}

static void watch(struct polled *polled, struct polled_process *process, int64_t for_us)
{
    process->watch_until_us = MAX(process->watch_until_us, polled->scope->now_us + for_us);
    if (!process->queued)
        TAILQ_INSERT_TAIL(&polled->watched, process, in_queue);
    process->queued = true;
}

static void discard(struct polled *polled, struct polled_process *process)
{
    dequeue(polled, process);
    if (process->pidfd >= 0) {
        /* A child of ours may hold a copy of the descriptor, which would keep it in the epoll. */
        epoll_ctl(polled->exits, EPOLL_CTL_DEL, process->pidfd, NULL);
        close(process->pidfd);
        polled->pidfds--;
    }
    known_remove(&polled->scope->known, &process->known);
}

void polled_close(struct polled *polled)
{
    while (!TAILQ_EMPTY(&polled->scope->known.all))
        discard(polled, (struct polled_process *)TAILQ_FIRST(&polled->scope->known.all));
    close_fd(&polled->exits);
}

void polled_add(struct polled *polled, int pid, const struct process_state *state,
                enum observation_type start)
{
    struct polled_process *process = (struct polled_process *)known_add(
        &polled->scope->known, (struct process_id){pid, state->start_ticks}, sizeof *process);

    if (!process)
        return;
    process->state = *state;
    process->start = start;
    process->pidfd = -1;
    process->swept_cpu_us = -1;
    process->checked.time_us = polled->scope->now_us;
    process->queued = true;
    TAILQ_INSERT_TAIL(&polled->fresh, process, in_queue);
}

/* Without a pidfd, its exit shows only when its clock is next read. */
static void await_exit(struct polled *polled, struct polled_process *process)
{
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = process};

    if (polled->pidfds == polled->pidfds_max)
        return;
    process->pidfd = (int)syscall(SYS_pidfd_open, process->known.id.pid, 0);
    if (process->pidfd >= 0 && epoll_ctl(polled->exits, EPOLL_CTL_ADD, process->pidfd, &event) < 0)
        close_fd(&process->pidfd);
    polled->pidfds += process->pidfd >= 0;
}

/* An exec clears the mark of a fork some time before the new arguments are in place. */
static bool is_between_programs(const struct process_state *state)
{
    return state->arguments_end == 0 && !state->concealed;
}

/* All the CPU time since the last check goes to the new program. */
static void report_program(struct polled *polled, struct polled_process *process,
                           enum observation_type type)
{
    int pid = process->known.id.pid;
    struct observation observation = inspect(type, pid, &process->state, polled->scope->now_us);

    if (type != OBSERVED_FOUND)
        observation.cpu_us = process->checked.cpu_us;
    process->program_cpu_us = observation.cpu_us;
    if ((observation.command = inspect_command(pid, &process->state)))
        scope_report(polled->scope, &observation);
    command_drop(observation.command);
}

static void report_start(struct polled *polled, struct polled_process *process)
{
    const struct process_state *state = &process->state;
    const struct polled_process *parent = polled_find(polled, state->parent);

    if (process->start == OBSERVED_FORK && parent)
        scope_report(polled->scope,
                     &(struct observation){.type = OBSERVED_FORK,
                                           .id = process->known.id,
                                           .parent = state->parent,
                                           .uid = inspect_uid(process->known.id.pid, state),
                                           .time_us = polled->scope->now_us});
    else
        report_program(polled, process, process->start);
    if (process->start == OBSERVED_FORK && !state->forked && !is_between_programs(state))
        report_program(polled, process, OBSERVED_EXEC);
}

void polled_report_fresh(struct polled *polled)
{
    for (struct polled_process *process; (process = TAILQ_FIRST(&polled->fresh));) {
        dequeue(polled, process);
        process->reported = true;
        await_exit(polled, process);
        report_start(polled, process);
        watch(polled, process, WATCH_US);
    }
}

static void report_end(struct polled *polled, struct polled_process *process,
                       struct observation observation)
{
    struct polled_process *parent = polled_find(polled, process->state.parent);
    bool reported = process->reported;

    observation.id = process->known.id;
    observation.time_us = polled->scope->now_us;
    if (parent && parent != process)
        watch(polled, parent, WATCH_US); /* a shell may become its last step */
    discard(polled, process);
    if (reported)
        scope_report(polled->scope, &observation);
}

void polled_lose(struct polled *polled, struct polled_process *process)
{
    report_end(polled, process, (struct observation){.type = OBSERVED_LOST});
}

/* Its clock went when it was reaped. It is taken to have gone on as between the last readings. */
static int64_t likely_cpu_us(const struct polled_process *process, int64_t now_us)
{
    const struct reading *last = &process->last, *earlier = &process->earlier;

    if (!earlier->time_us || process->pidfd < 0)
        return last->cpu_us;
    return last->cpu_us + (last->cpu_us - earlier->cpu_us) *
                              MIN(now_us - last->time_us, last->time_us - earlier->time_us) /
                              (last->time_us - earlier->time_us);
}

static void report_exit(struct polled *polled, struct polled_process *process)
{
    struct observation observation = {.type = OBSERVED_EXIT};
    struct pidfd_facts facts = {.mask = FACT_EXIT};
    struct process_id id = process->known.id;
    int64_t cpu_us = procfs_cpu_us(id.pid);
    struct process_state zombie;

    if (cpu_us >= 0 && procfs_state(id.pid, &zombie) == 0 && zombie.start_ticks == id.start_ticks) {
        observation.cpu_us = cpu_us;
        observation.children_us = zombie.children_us;
        observation.ending = process->state.concealed ? ENDING_UNKNOWN : ending_of(zombie.status);
    } else {
        observation.cpu_us = likely_cpu_us(process, polled->scope->now_us);
        if (ioctl(process->pidfd, GET_PIDFD_FACTS, &facts) == 0 && (facts.mask & FACT_EXIT))
            observation.ending = ending_of(facts.status);
    }
    report_end(polled, process, observation);
}

/* A shell ends just after its last step, and must be reported after it: the youngest go first. */
static int by_youth(const void *left, const void *right)
{
    const struct polled_process *a = ((const struct epoll_event *)left)->data.ptr;
    const struct polled_process *b = ((const struct epoll_event *)right)->data.ptr;

    return (a->known.serial < b->known.serial) - (a->known.serial > b->known.serial);
}

bool polled_report_exits(struct polled *polled)
{
    struct epoll_event events[EXITS_MAX];
    int count = epoll_wait(polled->exits, events, EXITS_MAX, 0);

    if (count <= 0)
        return false;
    qsort(events, (size_t)count, sizeof *events, by_youth);
    for (int i = 0; i < count; i++)
        report_exit(polled, events[i].data.ptr);
    return true;
}

void polled_note(struct polled *polled, struct polled_process *process, int64_t cpu_us)
{
    int64_t now_us = polled->scope->now_us, used_us = cpu_us - process->checked.cpu_us;
    int64_t enough_us = MIN((process->checked.cpu_us - process->program_cpu_us) / 4, CHECK_CPU_US);

    if (cpu_us < process->last.cpu_us) {
        process->known.missing = true; /* or its PID has been reused */
        watch(polled, process, 0);
        return;
    }
    /* The clock of a running process moves in ticks, so a rate needs readings well apart. */
    if (now_us - process->last.time_us >= 4 * MILLISECOND)
        process->earlier = process->last;
    process->last = (struct reading){now_us, cpu_us};
    if (used_us > enough_us || (used_us > 0 && now_us - process->checked.time_us >= CHECK_WALL_US))
        watch(polled, process, 0);
}

bool polled_check(struct polled *polled, struct polled_process *process)
{
    struct process_id id = process->known.id;
    struct process_state state, before = process->state;
    int64_t cpu_us = procfs_cpu_us(id.pid);
    bool hidden = procfs_state(id.pid, &state) < 0;

    if (hidden ? procfs_cpu_us(id.pid) < process->last.cpu_us
               : state.start_ticks != id.start_ticks || state.exited) {
        if (!hidden && id.start_ticks == 0 && !state.exited)
            polled_lose(polled, process); /* it has come out of hiding, and will be found anew */
        else
            report_exit(polled, process);
        return false;
    }
    process->known.missing = false;
    if (!hidden && is_between_programs(&state) && !state.exiting) {
        watch(polled, process, WATCH_US);
        return true;
    }
    if (!hidden && state.exiting) {
        process->state.exiting = true;
    } else if (!hidden) {
        process->state = state;
        if (process->reported && !state.forked &&
            (before.forked || before.arguments_end != state.arguments_end)) {
            report_program(polled, process, OBSERVED_EXEC);
            watch(polled, process, WATCH_US);
        }
    }
    process->checked =
        (struct reading){polled->scope->now_us, process->reported ? MAX(cpu_us, 0) : 0};
    return true;
}

/* Checks it if it has run, and stops watching it unless an exec is likely soon. */
static void check_watched(struct polled *polled, struct polled_process *process)
{
    int64_t cpu_us = procfs_cpu_us(process->known.id.pid);
    const struct process_state *state = &process->state;

    polled_note(polled, process, cpu_us);
    if ((cpu_us != process->checked.cpu_us || process->known.missing) &&
        !polled_check(polled, process))
        return;
    if (polled->scope->now_us >= process->watch_until_us &&
        !(state->forked && state->runnable && cpu_us < BEFORE_EXEC_US))
        dequeue(polled, process);
}

void polled_check_watched(struct polled *polled)
{
    for (struct polled_process *process = TAILQ_FIRST(&polled->watched), *next; process;
         process = next) {
        next = TAILQ_NEXT(process, in_queue);
        check_watched(polled, process);
    }
}
