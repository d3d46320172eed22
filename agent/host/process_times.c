#include "host/process_times.h"

#include "base/memory.h"
#include "base/procfs.h"

struct times_reading {
    const struct times_visitor *visitor;
    const struct process_times *before;
    struct process_times now;
    size_t capacity, next; /* the second is the place in `before` */
    int self;
};

static void read_process(void *context, int pid)
{
    struct times_reading *reading = context;
    const struct times_visitor *visitor = reading->visitor;
    const struct process_times *before = reading->before;

    if (pid == reading->self || visitor->is_own(visitor->own_context, pid))
        return;

    struct process_time now = {pid, .reaped_us = -1};
    int64_t cpu_us = procfs_cpu_us(pid);
    int64_t used_us = -1;

    while (reading->next < before->count && before->process[reading->next].pid < pid)
        reading->next++;
    if (reading->next < before->count && before->process[reading->next].pid == pid) {
        now = before->process[reading->next];
        used_us = MAX(cpu_us - now.cpu_us, -1);
    }
    now.cpu_us = cpu_us;
    visitor->visit(visitor->context, &now, used_us);
    if (RESERVE(reading->now.process, reading->capacity, reading->now.count + 1) == 0)
        reading->now.process[reading->now.count++] = now;
}

void process_times_read(struct process_times *times, const struct times_visitor *visitor,
                        int64_t now_us)
{
    struct times_reading reading = {visitor, times, .now.read_us = now_us, .self = getpid()};

    procfs_each_number("/proc", read_process, &reading);
    process_times_clear(times);
    *times = reading.now;
}

void process_times_clear(struct process_times *times)
{
    free(times->process);
    *times = (struct process_times){0};
}
