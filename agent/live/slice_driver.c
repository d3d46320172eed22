/* Joins admit/slices.c to the real threads, and tells it whom a long slice could delay. */
#include "live/session.h"

#include "admit/processes.h"
#include "confine/slice.h"
#include "observe/habits.h"

#include <sched.h>

static int read_habits(void *live, struct process_id id, struct habits *habits)
{
    (void)live;
    return habits_read(id, habits);
}

static int give(void *context, int pid, int tid, unsigned milliseconds)
{
    struct live *live = context;
    struct error error;

    if (live->config.dry_run)
        return 0;

    int r = confine_guard_slices(live->stages.confiner, &error);

    if (r < 0)
        warn_once(&live->journal.warnings, error.text);
    return r ?: slice_give(pid, tid, confine_slice_tag(live->stages.confiner), milliseconds);
}

static void take_back(void *live, int pid, bool only_if_inherited)
{
    uint32_t tag = confine_slice_tag(((struct live *)live)->stages.confiner);

    if (tag)
        (only_if_inherited ? slice_take_back_inherited : slice_take_back)(pid, tag);
}

static bool is_ours(void *live, const struct process *process)
{
    return admission_wants(((struct live *)live)->stages.admission, process->job) &&
           !processes_is_barred(process);
}

static void tell(void *live, unsigned milliseconds, const char *reason)
{
    journal_slices(&((struct live *)live)->journal, milliseconds, reason);
}

struct slice_driver live_slice_driver(struct live *live)
{
    return (struct slice_driver){read_habits, give, take_back, is_ours, tell, live};
}

/* A server with an idle helper is a launcher too, so what counts is what it has launched. */
static bool is_or_launched_ours(void *live, const struct process *process)
{
    const struct process *child;

    if (is_ours(live, process))
        return true;
    if (process->launcher)
        TAILQ_FOREACH(child, &process->children, in_parent)
            if (is_or_launched_ours(live, child))
                return true;
    return false;
}

/* A process of the scope is a neighbour too if it mostly waits, or is left to the kernel. */
static bool is_of_burst(void *context, int pid)
{
    const struct live *live = context;
    const struct process *process = jobs_find(live->stages.jobs, pid);

    return process ? is_or_launched_ours(context, process)
                   : pid == confine_guardian(live->stages.confiner);
}

/* The search starts while the burst does, so that it has an answer when the first jobs burn. */
static const char *find_obstacle(struct live *live, struct engine_view view)
{
    const char *uncrowded = "there is a CPU for every job";

    if (!config_gives_slices(&live->config))
        return "they are turned off";
    if (view.live_tasks + jobs_view(live->stages.jobs).starting <= view.machines)
        return uncrowded;
    if (!slice_default_ns())
        return "they need Linux 6.12";

    int neighbour = !live->view->rules.spare
                        ? 0
                        : neighbours_find(&live->neighbours, &live->view->machines, is_of_burst,
                                          live, live->journal.now_us);

    if (neighbour > 0 || host_is_busy(live->host))
        return "they could delay another process that is at work";
    if (neighbour < 0)
        return "it is too soon to tell whether they would delay another process";
    return view.live_tasks > view.machines ? NULL : uncrowded;
}

/* Each time that we wake, a job loses the rest of its long slice. Under SCHED_BATCH we wait for the
 * end of its turn instead, which will do unless a plan is being made or carried out. */
static void choose_own_policy(struct live *live, struct engine_view view)
{
    bool is_patient = live->slices.view.processes > 0 && !live->config.dry_run && !view.confined &&
                      !live_is_arriving(live);

    if (is_patient != live->is_patient &&
        sched_getscheduler(0) == (is_patient ? SCHED_OTHER : SCHED_BATCH) &&
        sched_setscheduler(0, is_patient ? SCHED_BATCH : SCHED_OTHER, &(struct sched_param){0}) ==
            0)
        live->is_patient = is_patient;
}

void live_settle_slices(struct live *live)
{
    struct engine_view view = engine_view(live->view->engine);

    slices_settle(&live->slices, find_obstacle(live, view),
                  view.live_tasks / (cpus_count(view.lent) ?: 1), live->journal.now_us);
    choose_own_policy(live, view);
}
