/* Joins the admit stage to the real CPUs: to the confiner, which it drives, and to the host stage,
 * which has to tell the tasks' own work from outside work. */
#include "live/session.h"

#include "admit/processes.h"
#include "base/procfs.h"
#include "base/say.h"

#include <math.h>
#include <sys/resource.h>

#define WEIGHT_PER_NICE 1.25

static struct confiner *confiner_of(void *live)
{
    return ((struct live *)live)->stages.confiner;
}

int live_read_cpus(const struct live *live, struct cpus *allowed, struct cpus *machines,
                   struct error *error)
{
    return confine_cpus(live->stages.confiner, allowed, error)
               ?: config_choose_cpus(&live->config, allowed, machines, error);
}

static void read_cpus(void *context, struct cpus *allowed, struct cpus *machines)
{
    struct live *live = context;
    struct cpus before = *machines;
    char text[CPUS_TEXT_MAX];
    struct error error;

    if (live_read_cpus(live, allowed, machines, &error) < 0)
        warn_once(&live->journal.warnings, error.text);
    else if (live->is_attached && !cpus_equal(machines, &before))
        say(LOG_INFO, "the CPUs are now %s", cpus_format(machines, text));
}

static int check(void *live, struct process_id id, const char **obstacle)
{
    return confine_check(confiner_of(live), id, obstacle);
}

static bool set_priority(void *context, int pid, int tid)
{
    struct live *live = context;

    (void)pid;
    return live->has_priority = setpriority(PRIO_PROCESS, (id_t)tid,
                                            MIN(live->plain_nice, 0) - live->priority_steps) == 0;
}

/* A burst crowds every CPU, and a decision that waits its turn comes too late. So we weigh as much
 * as twice the jobs on a CPU, and no more: the kernel's balancer moves jobs out of a heavy thread's
 * way, which costs several per cent to jobs that work in step. */
void live_choose_own_priority(struct live *live)
{
    struct engine_view view = engine_view(live->view->engine);
    uint64_t jobs = view.live_tasks + jobs_view(live->stages.jobs).starting;
    uint64_t weight = 2 * (jobs / MAX(view.machines, 1) + 1);
    int steps = MIN((int)ceil(log((double)weight) / log(WEIGHT_PER_NICE)), -PRIO_MIN);

    if (steps == live->priority_steps)
        return;
    live->priority_steps = steps;
    procfs_each_thread(getpid(), set_priority, live);
}

/* A decision that waits its turn among the short tasks costs more than a held CPU's time. So in a
 * hurry we may use the closed CPUs, and use only those if we have no priority. */
void live_choose_own_cpus(struct live *live, bool hurries)
{
    const struct placement_view *view = live->view;
    struct cpus avoided = hurries ? (struct cpus){0} : view->closed;

    if (hurries && !live->has_priority && cpus_count(&view->closed) > 0) {
        avoided = view->machines;
        cpus_subtract(&avoided, &view->closed);
    }
    confine_keep_off(confiner_of(live), &avoided);
}

static int put(void *context, struct process_id id, uint32_t cpu, struct error *error)
{
    struct live *live = context;

    if (!live->has_priority)
        live_choose_own_cpus(live, true);
    return confine_put(confiner_of(live), id, cpu, error);
}

static void take_out(void *live, struct process_id id, struct process_id ancestor)
{
    int r = confine_free(confiner_of(live), id);

    if (ancestor.pid)
        confine_free_heir(confiner_of(live), id, ancestor);
    if (r < 0 && r != -EPERM) /* that one has its own warning */
        warn_once(&((struct live *)live)->journal.warnings,
                  "a process could not be taken out of its lane");
}

static void forget(void *live, struct process_id id)
{
    confine_forget(confiner_of(live), id);
}

static int lend(void *context, const struct lending *lending, struct error *error)
{
    struct live *live = context;

    if (!live->has_priority)
        live_choose_own_cpus(live, true);
    return confine_lend(confiner_of(live), lending, error);
}

static void claim(void *live, const struct cpus *held, const struct cpus *among, struct cpus *taken)
{
    confine_claim(confiner_of(live), held, among, taken);
}

struct lane_driver live_lane_driver(struct live *live)
{
    return (struct lane_driver){read_cpus, check, put, take_out, forget, lend, claim, live};
}

/* All that burns in the scope is our own work, whether it has been placed or not. */
static void measure(void *context, struct own_work *own)
{
    const struct live *live = context;
    const struct placement_view *view = live->view;
    struct engine_view engine = engine_view(view->engine);
    int64_t all_us = jobs_read_all_clocks(live->stages.jobs);

    admission_count_work(live->stages.admission);
    *own = (struct own_work){.all_us = all_us - view->roaming_work_us,
                             .held_us = view->held_work_us,
                             .threads = engine.crowd_tasks + jobs_view(live->stages.jobs).starting};
    for (uint32_t i = 0; i < engine.machines; i++) {
        struct lane_view lane = engine_lane(view->engine, i);

        own->threads += lane.held ? lane.threads : lane.tasks;
        own->held_cpus += lane.held ? (uint32_t)(1 + lane.threads - lane.tasks) : 0;
        cpus_put(&own->closed, lane.cpu, lane.held || lane.spare);
    }
}

static bool is_own(void *context, int pid)
{
    const struct process *process = jobs_find(((struct live *)context)->stages.jobs, pid);

    return process && !processes_is_barred(process);
}

bool live_is_arriving(const struct live *live)
{
    return jobs_view(live->stages.jobs).starting > 0 ||
           engine_view(live->view->engine).open_tasks > 0;
}

/* Until both have a plan, each of two instances would measure the other's short tasks as outside
 * work that leaves no room for one. */
static bool is_unsettled(struct live *live, struct engine_view view)
{
    uint64_t jobs = view.live_tasks + jobs_view(live->stages.jobs).starting;
    bool was_planning = live->is_planning;

    live->has_planned =
        jobs > 1 && (live->has_planned || (view.crowded && !live_is_arriving(live)));
    live->is_planning = jobs > view.machines && !live->has_planned;
    if (!view.crowded && !live->is_planning && !was_planning)
        return false;
    return confine_announce(live->stages.confiner, live->is_planning) ||
           (live->is_planning && cpus_count(&live->view->taken) > 0);
}

void live_follow_host(struct live *live)
{
    struct engine_view view = engine_view(live->view->engine);
    struct tenancy tenancy = {.cpus = &live->view->machines,
                              .taken = &live->view->taken,
                              .starting = jobs_view(live->stages.jobs).starting,
                              .tasks = view.live_tasks,
                              .crowded = view.crowded,
                              .has_large = view.has_large || view.confined,
                              .is_unsettled = is_unsettled(live, view),
                              .measure = measure,
                              .is_own = is_own,
                              .context = live};
    bool matters = live->view->rules.spare && view.machines > 1;
    const struct offer *offer =
        host_update(live->host, matters ? &tenancy : NULL, live->journal.now_us);

    if (offer)
        placement_feed(live->placement, (struct event){.type = EVENT_HOST, .offer = offer});
}
