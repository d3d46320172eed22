#include "saving/cap.h"

#include "base/text.h"

#include <math.h>

static struct span span_of(const struct spans *spans, size_t index)
{
    return spans->span_of(spans->jobs, index);
}

/* Sets the peak, and returns whether a job started after it was reached. Rounded times can make a
 * job seem to outlast the start of its successor, so each is shortened a little. */
static bool find_peak(const struct spans *spans, struct due_heap *running, size_t *peak)
{
    size_t reached = 0;

    running->count = *peak = 0;
    for (size_t i = 0; i < spans->count; i++) {
        struct span job = span_of(spans, i);

        while (running->count > 0 && running->due->time <= job.start)
            due_heap_take(running);
        due_heap_add(running,
                     job.end - fmin((job.end - job.start) / (spans->cut_starts ? 2 : 50), SECOND),
                     i);
        if (running->count > *peak) {
            *peak = running->count;
            reached = i;
        }
    }
    return span_of(spans, spans->count - 1).start > span_of(spans, reached).start;
}

/* A queue fills its slots at once, which a steady stream does not, and keeps them filled until the
 * last job has started. */
static bool stays_full(const struct spans *spans, size_t peak)
{
    double first_start = span_of(spans, 0).start, jobs = (double)spans->count;
    double last_start = span_of(spans, spans->count - 1).start;
    double room = (double)peak * (last_start - first_start), empty = room;
    double filling = span_of(spans, (3 * peak - 1) / 4).start - first_start, time = 0;

    for (size_t i = 0; i < spans->count; i++) {
        struct span job = span_of(spans, i);

        empty -= fmin(job.end, last_start) - job.start;
        time += job.end - job.start;
    }
    return filling <= time / jobs / 2 &&
           empty <= fmin(0.4 * room, 0.1 * room + jobs * spans->refill);
}

bool cap_find(const struct spans *spans, struct due_heap *scratch, size_t *peak)
{
    return find_peak(spans, scratch, peak) && stays_full(spans, *peak);
}
