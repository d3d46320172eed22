#include "engine/simulation.h"

#include "base/memory.h"
#include "engine/sharing.h"

#include <math.h>

#define READABLE_US (20 * MILLISECOND) /* the CPU time after which a job's progress tells */

struct host {
    const struct simulation *simulation;
    struct engine *engine; /* NULL for the kernel alone, which keeps every job in lane 0 */
    struct sharing *sharing;
    struct simulated_job *job;
    bool *corrected;
    size_t jobs, arrived, running;
    size_t unread; /* running jobs whose correction is still to come */
    int64_t now_us, next_reading_us;
    int status; /* the first failure */
    struct simulated result;
};

static void check(struct host *host, int status)
{
    if (host->status == 0)
        host->status = status;
}

static uint32_t threads_of(const struct host *host, size_t task)
{
    return MAX(host->job[task].threads, 1);
}

static void run_in(struct host *host, size_t task, uint32_t lane, bool is_new)
{
    double work = is_new ? (double)host->job[task].size_us / threads_of(host, task)
                         : sharing_remove(host->sharing, task);

    check(host, sharing_add(host->sharing, task, lane, work, threads_of(host, task)));
}

static void act(void *context, const struct action *action)
{
    struct host *host = context;

    if (host->status < 0)
        return;
    if (action->type == ACTION_PLACE || action->type == ACTION_MIGRATE)
        run_in(host, action->task, action->cpu, action->type == ACTION_PLACE);
    if (action->type == ACTION_JOIN || action->type == ACTION_QUIT)
        run_in(host, action->task,
               action->type == ACTION_JOIN ? host->simulation->machines : action->cpu, false);
    if (action->type == ACTION_LEND || action->type == ACTION_RECLAIM)
        sharing_lend(host->sharing, action->cpu, action->type == ACTION_LEND);
    host->result.migrations += action->type == ACTION_MIGRATE;
    host->result.boundaries += action->type == ACTION_BOUNDARY;
    if (host->simulation->act)
        host->simulation->act(host->simulation->context, action);
}

static void feed(struct host *host, struct event event)
{
    event.time_us = host->now_us;
    if (host->engine && host->status == 0)
        check(host, engine_feed(host->engine, &event));
}

static int64_t deadline(const struct host *host)
{
    return host->engine ? engine_deadline(host->engine) : NEVER;
}

static bool is_unread(const struct host *host, size_t task)
{
    return host->engine && host->simulation->reading_us > 0 && host->job[task].corrected_us > 0 &&
           !host->corrected[task];
}

static size_t end_jobs(struct host *host)
{
    size_t before = host->running, task;

    for (uint32_t lane = 0; lane <= host->simulation->machines; lane++) {
        while (sharing_reap(host->sharing, lane, &task)) {
            host->job[task].end_us = host->result.end_us = host->now_us;
            host->running--;
            host->unread -= is_unread(host, task);
            feed(host, (struct event){
                           .type = EVENT_END, .task = task, .cpu_us = host->job[task].size_us});
        }
    }
    return before - host->running;
}

/* Sends EVENT_PROGRESS for every running job, or EVENT_CORRECT for those that can be read. */
static void report(struct host *host, enum event_type type)
{
    for (uint32_t lane = 0; lane <= host->simulation->machines; lane++) {
        for (size_t i = 0; i < sharing_crowd(host->sharing, lane); i++) {
            size_t task = sharing_task(host->sharing, lane, i);
            int64_t used_us = host->job[task].size_us -
                              (int64_t)sharing_left(host->sharing, task) * threads_of(host, task);
            struct event event = {.type = type, .task = task, .cpu_us = MAX(used_us, 0)};

            if (type == EVENT_CORRECT) {
                if (!is_unread(host, task) || used_us < READABLE_US)
                    continue;
                host->corrected[task] = true;
                host->unread--;
                event.size_us = host->job[task].corrected_us;
                event.reason = "simulated";
            }
            feed(host, event);
        }
    }
}

static void admit_jobs(struct host *host)
{
    size_t count = host->simulation->admit(host->simulation->context, host->arrived, host->running);

    count = MIN(MAX(count, host->running == 0), host->jobs - host->arrived);
    for (size_t i = 0; i < count; i++)
        host->job[host->arrived + i].arrival_us = host->now_us;
}

static int64_t next_arrival(const struct host *host)
{
    return host->arrived < host->jobs ? host->job[host->arrived].arrival_us : NEVER;
}

static void start_jobs(struct host *host)
{
    for (; next_arrival(host) <= host->now_us; host->arrived++) {
        const struct simulated_job *job = &host->job[host->arrived];

        if (!host->engine)
            run_in(host, host->arrived, 0, true);
        host->running++;
        host->unread += is_unread(host, host->arrived);
        feed(host, (struct event){
                       .type = EVENT_ARRIVE, .size_us = job->estimate_us, .reason = "simulated"});
        if (job->threads > 1)
            feed(host,
                 (struct event){.type = EVENT_WIDTH, .task = host->arrived, .count = job->threads});
    }
}

static void deliver(struct host *host)
{
    size_t ended = end_jobs(host);

    if (host->simulation->admit && host->arrived < host->jobs && (ended > 0 || host->arrived == 0))
        admit_jobs(host);
    start_jobs(host);
    if (host->unread > 0 && host->now_us >= host->next_reading_us) {
        report(host, EVENT_CORRECT);
        host->next_reading_us = host->now_us + host->simulation->reading_us;
    }
    if (host->now_us >= deadline(host))
        report(host, EVENT_PROGRESS);
    feed(host, (struct event){.type = EVENT_TICK});
}

/* Runs until the next arrival, end, reading or deadline. */
static void advance(struct host *host)
{
    int64_t next_us = MIN(deadline(host), next_arrival(host));
    double to_end = ceil(sharing_next_end(host->sharing));

    if (host->unread > 0)
        next_us = MIN(next_us, host->next_reading_us);
    if (to_end < (double)(next_us - host->now_us))
        next_us = host->now_us + (int64_t)to_end;

    double step = (double)(next_us - host->now_us);

    host->result.idle_us += step * (double)MIN(host->running, host->simulation->machines) -
                            sharing_run(host->sharing, step);
    host->now_us = next_us;
}

static int check_jobs(const struct simulation *simulation, struct simulated_job *job, size_t count)
{
    int64_t total_us = 0;

    for (size_t i = 0; i < count; i++) {
        if (job[i].size_us < 0 || job[i].estimate_us < 0 ||
            (!simulation->admit && job[i].arrival_us < (i > 0 ? job[i - 1].arrival_us : 0)))
            return -EINVAL;
        if (job[i].size_us > EK_MAX_TOTAL - total_us ||
            (!simulation->admit && job[i].arrival_us > EK_MAX_TOTAL))
            return -EOVERFLOW;
        total_us += job[i].size_us;
        if (simulation->admit)
            job[i].arrival_us = NEVER;
    }
    return simulation->machines > 0 && simulation->machines <= CPUS_MAX ? 0 : -EINVAL;
}

static void run(struct host *host, const struct cpus *cpus)
{
    cpus_for_each(cpu, cpus)
        sharing_lend(host->sharing, cpu, !host->engine);
    feed(host, (struct event){.type = EVENT_CPUS, .cpus = cpus});
    if (host->simulation->offer && !host->simulation->blind)
        feed(host, (struct event){.type = EVENT_HOST, .offer = host->simulation->offer});
    for (deliver(host); host->status == 0 && (host->running > 0 || host->arrived < host->jobs);
         deliver(host))
        advance(host);
}

int simulate(const struct simulation *simulation, struct simulated_job *jobs, size_t count,
             struct simulated *result)
{
    struct host host = {.simulation = simulation, .job = jobs, .jobs = count};
    static const struct offer plain;
    struct cpus cpus = {0};
    int r = check_jobs(simulation, jobs, count);

    if (r < 0)
        return r;
    for (uint32_t cpu = 0; cpu < simulation->machines; cpu++)
        cpus_put(&cpus, cpu, true);

    struct capacity *capacity = capacity_new(&cpus, simulation->offer ?: &plain);

    host.sharing = capacity ? sharing_new(capacity, count) : NULL;
    host.corrected = calloc(MAX(count, 1), sizeof *host.corrected);
    host.engine = simulation->settings ? engine_new(simulation->settings, act, &host) : NULL;
    if (host.sharing && host.corrected && (host.engine || !simulation->settings))
        run(&host, &cpus);
    else
        host.status = -ENOMEM;
    if (host.status == 0)
        *result = host.result;
    engine_free(host.engine);
    free(host.corrected);
    sharing_free(host.sharing);
    free(capacity);
    return host.status;
}
