/* Fuzzes the reader that FORMAT names or, without it, the detection of formats. Whatever is
 * accepted must be a sound trace, and whatever is refused must come with a message. */
#include "../replay/reading.h"
#include "fuzz.h"
#include "replay/promise.h"

#include <evenkeel.h>
#include <string.h>

#ifndef FORMAT
#define FORMAT NULL
#endif

static void check_promise(const struct trace *trace)
{
    struct workload workload = {.machines = 2,
                                .settings = settings_default(),
                                .tasks = trace->tasks,
                                .bursts = 1,
                                .burst_start = &(size_t){0}};
    struct promise promise;

    REQUIRE(promise_make(&workload, trace, &promise) == 0);
    REQUIRE(promise.run.known < 1 && promise.queue.known < 1);
}

static void check(const struct trace *trace, const struct trace_options *options)
{
    int64_t total_us = 0, arrival_us = NO_TIME;

    for (size_t i = 0; i < trace->tasks; i++) {
        struct trace_task task = trace_task(trace, i);

        REQUIRE(task.size_us > 0);
        REQUIRE(!task.name || strlen(task.name) <= TRACE_NAME_MAX);
        REQUIRE(!options->by_arrival || task.arrival_us >= arrival_us);
        total_us += task.size_us;
        arrival_us = task.arrival_us;
    }
    REQUIRE(total_us == trace->total_us && total_us <= EK_MAX_TOTAL);
    if (options->judged && trace->tasks > 0)
        check_promise(trace);
    for (size_t first = 0, end; options->by_arrival && first < trace->tasks; first = end) {
        end = trace_batch_end(trace, first, 3, 1000);
        REQUIRE(end > first && end <= trace->tasks);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
    /* The length picks the options, so that every input is also a file to try by hand. */
    static const struct trace_options choices[8] = {
        {.by_arrival = true},
        {.column = "2", .name_column = "1"},
        {.decimal_mark = ',', .unit = 1},
        {.judged = true},
    };
    struct trace_options options = choices[length % 8];
    struct trace trace = {0};
    struct error error = {0};

    options.format = FORMAT;
    if (trace_from_bytes(bytes, length, &options, &trace, &error) == 0)
        check(&trace, &options);
    else
        REQUIRE(*error.text);
    trace_free(&trace);
    return 0;
}
