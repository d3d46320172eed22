/* Stands in for agent/observe: reports the simulated processes as the BPF back end does. */
#include "observer.h"

#include "base/text.h"
#include "kernel.h"
#include "observe/observe.h"

/* After an exit, events are left to pile up for this long. */
#define PAUSE_US (8 * MILLISECOND)
#define CONFINED_PAUSE_US (2 * MILLISECOND)

static struct observer {
    struct observer_options options;
    enum stakes stakes;
    bool has_started;
    int64_t paused_us; /* when the present pause began, or 0 */
    struct thread_sample thread;
} the_observer;

int observer_open(const struct observer_options *options, struct observer **observer,
                  struct error *error)
{
    the_observer = (struct observer){.options = *options};
    *observer = &the_observer;
    return 0;
}

bool observer_has_news(void)
{
    return kernel.news_count > 0 && !the_observer.paused_us;
}

int64_t observer_deadline(const struct observer *observer)
{
    int64_t pause_us = observer->stakes == STAKES_CONFINED ? CONFINED_PAUSE_US : PAUSE_US;

    return observer->paused_us ? observer->paused_us + pause_us : NEVER;
}

void observer_set_stakes(struct observer *observer, enum stakes stakes)
{
    observer->stakes = stakes;
}

static void report(const struct observer *observer, const struct observation *observation)
{
    observer->options.report(observer->options.context, observation);
    command_drop(observation->command);
}

struct poll_result observer_poll(struct observer *observer, int64_t now_us)
{
    static const char own[] = "evenkeel\0run";
    struct poll_result result = {.events = kernel.news_count};

    if (!observer->has_started)
        report(observer,
               &(struct observation){.type = OBSERVED_FORK,
                                     .id.pid = observer->options.root_pid,
                                     .time_us = now_us,
                                     .command = command_new(own, own, sizeof own, sizeof own)});
    observer->has_started = true;
    if (now_us >= observer_deadline(observer))
        observer->paused_us = 0;
    for (size_t i = 0; i < kernel.news_count; i++) {
        if (kernel.news[i].type == OBSERVED_EXIT && !observer->paused_us)
            observer->paused_us = now_us;
        report(observer, &kernel.news[i]);
    }
    kernel.news_count = 0;
    return result;
}

static int take_sample(void *context, struct process_id id, enum sample_depth depth,
                       struct sample *sample)
{
    const struct sim_process *process = kernel_find(id.pid);
    struct thread_sample *thread = &the_observer.thread;

    if (!process)
        return -ESRCH;
    *thread = (struct thread_sample){id.pid, (int64_t)kernel_cpu_us(process),
                                     (int64_t)kernel_delay_us(process)};
    *sample = (struct sample){.cpu_us = thread->cpu_us,
                              .children_us = (int64_t)process->children_us,
                              .runnable = process->is_runnable,
                              .threads = 1,
                              .thread = thread,
                              .sleeps = process->sleeps};
    return 0;
}

static int read_pipes(void *context, struct process_id id, struct pipes *pipes)
{
    const struct sim_process *process = kernel_find(id.pid);

    if (process)
        *pipes = process->pipes;
    return process ? 0 : -ESRCH;
}

struct sampler observer_sampler(struct observer *observer)
{
    return (struct sampler){take_sample, read_pipes, observer};
}

void observer_close(struct observer *observer)
{
}
const char *observer_name(const struct observer *observer)
{
    return "simulated";
}
const char *observer_reason(const struct observer *observer)
{
    return "this is a test";
}
int observer_fd(const struct observer *observer)
{
    return -1;
}
bool observer_storms(const struct observer *observer)
{
    return false;
}
uint64_t observer_dropped(const struct observer *observer)
{
    return 0;
}
