/* The engine: a state machine that turns events into actions. It reads no clock and does no I/O,
 * so the same events give the same actions live, in a dry-run and in replay. */
#pragma once

#include "base/foresight.h"
#include "base/text.h"
#include "engine/capacity.h"
#include "engine/settings.h"

enum event_type {
    EVENT_SETTINGS, /* settings; closes the open batch first */
    EVENT_CPUS,     /* cpus; releases every task */
    EVENT_ARRIVE,   /* size_us; optional: cpu_us used already, pid, name, reason, returns, cpu */
    EVENT_PROGRESS, /* task, cpu_us used so far */
    EVENT_END,      /* task, cpu_us used in all (0 if unknown); optional: its estimated size_us */
    EVENT_WITHDRAW, /* task, reason: it goes back to the kernel */
    EVENT_FAILED,   /* task, reason: its last action was not carried out */
    EVENT_TICK,     /* time passed: closes a batch that is due, and settles lending */
    EVENT_BOUNDARY, /* closes the open batch, if there is one */
    EVENT_CORRECT,  /* task, size_us in all, cpu_us used so far, reason */
    EVENT_STARTING, /* count of jobs that have started and may yet arrive; holds until the next */
    EVENT_TAKEN,    /* cpus that other instances hold, perhaps none; holds until the next */
    EVENT_HOST,     /* offer; holds until the next */
    EVENT_WIDTH,    /* task, count of the CPUs that it keeps busy; optional: since which cpu_us */
};

/* Tasks are numbered by arrival, from 0. Events for a task that is gone are ignored. */
struct event {
    enum event_type type;
    int pid;
    int64_t time_us;
    uint64_t task;
    int64_t size_us;
    int64_t cpu_us;
    const char *name;
    const char *reason; /* for an arrival, what its estimate rests on; NULL for a known size */
    uint64_t count;
    bool returns; /* the job was released from `cpu`, and stays there until a boundary moves it */
    uint32_t cpu;
    enum long_wait long_wait; /* of a job that is expected after this one */
    const struct cpus *cpus;
    const struct settings *settings;
    const struct offer *offer;

    /* Only for those who listen. */
    int64_t age_us;   /* at an arrival: for how long the job has been using its cpu_us; or 0 */
    int64_t slept_us; /* at an end or a withdrawal: for how long the task has wanted no CPU */
};

/* Whether the event's task stays. */
static inline bool event_resizes(const struct event *event)
{
    return event->type == EVENT_PROGRESS || event->type == EVENT_CORRECT ||
           event->type == EVENT_WIDTH;
}

enum action_type {
    ACTION_PLACE,    /* task, size_us, cpu, reason */
    ACTION_MIGRATE,  /* task, from, cpu, budget; outcome, for its reason alone */
    ACTION_BOUNDARY, /* outcome; follows the batch's migrations */
    ACTION_LEND,     /* cpu, reason: every lane may use it */
    ACTION_RECLAIM,  /* cpu, reason: it is not lent, or no longer spare */
    ACTION_RELEASE,  /* task, reason */
    ACTION_SPARE,    /* cpu, reason: it is not lent, and every held lane may use it */
    ACTION_JOIN,     /* task: it joins the crowd, which has the lent CPUs */
    ACTION_QUIT,     /* task, cpu: it quits the crowd for its lane */
    ACTION_CROWD,    /* crowd, cpus: the CPUs of the crowd have changed, while it has tasks */
};

/* What a boundary planned. Both times are over the estimated work that all live tasks had left. */
struct outcome {
    uint64_t tasks;
    int64_t lower_bound_us;
    int64_t makespan_us;
    uint64_t migrations;
    uint64_t budget;
    uint64_t crowd;     /* how many tasks are in it afterwards */
    int64_t backlog_us; /* the most work that one lane had left from before the batch */
    const char
        *reason; /* NULL if it closes a batch, else static text: why there was an extra one */
};

struct action {
    enum action_type type;
    const struct event *cause;
    uint64_t batch;
    uint64_t task;
    int64_t size_us;
    uint32_t cpu;
    uint32_t from;
    uint64_t budget;
    uint64_t crowd; /* how many tasks are in it */
    const struct cpus *cpus;
    const char *reason;
    const struct outcome *outcome;
};

/* Called for each action, in order. It must not feed the engine. */
typedef void action_fn(void *context, const struct action *action);

struct engine;

/* EVENT_CPUS must come before any task. Returns NULL without memory. */
struct engine *engine_new(const struct settings *settings, action_fn *act, void *context);
void engine_free(struct engine *engine);

/* -EINVAL for an event that makes no sense, -EOVERFLOW for sizes past the library's limits,
 * -ENOMEM. An arrival that fails gets no number. */
int engine_feed(struct engine *engine, const struct event *event);

/* Forgets every task without an action, as an EVENT_END for each would. For traces whose batches
 * are independent; call it between a boundary and the next arrival. */
void engine_end_all(struct engine *engine);

/* The time from which EVENT_TICK closes the open batch or reviews the plan, or NEVER. Any event
 * may change it. Report the progress of the tasks before that tick. */
int64_t engine_deadline(const struct engine *engine);

struct lane_view {
    uint32_t cpu;
    char set; /* 'A' or 'B' in the latest batch of the ab policy, else '-' */
    bool lent;
    bool held; /* a plan keeps the CPU for this lane's tasks; never so with lending off */
    enum spare spare;
    uint64_t tasks, threads;
    int64_t load_us; /* estimated work left */
};

struct engine_view {
    uint32_t machines;
    uint64_t arrivals;   /* also the number of the next task */
    uint64_t live_tasks; /* placed, and neither ended nor released */
    uint64_t batch;      /* the open batch, or the next one */
    uint64_t open_tasks; /* 0 if no batch is open */
    uint64_t open_budget;
    uint64_t crowd_tasks;
    int64_t crowd_load_us;   /* estimated work left */
    const struct cpus *lent; /* and so the crowd's */
    bool confined;           /* some CPU is not lent */
    bool crowded;            /* the tasks want more CPUs than they can have */
    bool has_large;          /* some task is not small */
    bool whole_cores;        /* the plan keeps short tasks off the cores of held CPUs */
};

struct engine_view engine_view(const struct engine *engine);
struct lane_view engine_lane(const struct engine *engine, uint32_t index); /* in CPU order */

/* Whether a plan has held this live task's lane, and was not given up. */
bool engine_was_held(const struct engine *engine, uint64_t task);
