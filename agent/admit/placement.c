#include "admit/placement.h"

#include "base/memory.h"
#include "base/recent.h"

#include <search.h>

#define CPUS_PERIOD_US (250 * MILLISECOND) /* how long a changed cpuset can go unnoticed */

struct placement {
    struct placement_view view;
    struct engine *engine;
    struct lane_driver driver;
    struct placement_listener listener;
    bool fed; /* since the last tick */
    int64_t cpus_read_us;

    struct lending lending;
    struct cpus claimed;
    bool lending_changed, claims_due;

    struct assignment *arriving;
    void *by_task;
    TAILQ_HEAD(, assignment) placed;
    TAILQ_HEAD(, occupant) unsettled;
};

static struct assignment *find(const struct placement *placement, uint64_t task)
{
    struct assignment **found = tfind(&task, &placement->by_task, by_key);

    return found ? *found : NULL;
}

static uint32_t lane_of(const struct assignment *assignment)
{
    return assignment->in_crowd ? LANE_CROWD : assignment->cpu;
}

static void set_unsettled(struct placement *placement, struct occupant *occupant, bool unsettled)
{
    if (unsettled && !occupant->unsettled)
        TAILQ_INSERT_TAIL(&placement->unsettled, occupant, in_unsettled);
    if (!unsettled && occupant->unsettled)
        TAILQ_REMOVE(&placement->unsettled, occupant, in_unsettled);
    occupant->unsettled = unsettled;
}

static void unsettle_occupants(struct placement *placement, const struct assignment *assignment)
{
    struct occupant *occupant;

    LIST_FOREACH(occupant, &assignment->occupants, in_assignment)
        set_unsettled(placement, occupant, true);
}

void placement_assign(struct placement *placement, struct occupant *occupant,
                      struct assignment *assignment)
{
    if (occupant->assignment == assignment)
        return;
    if (occupant->assignment)
        LIST_REMOVE(occupant, in_assignment);
    if (assignment)
        LIST_INSERT_HEAD(&assignment->occupants, occupant, in_assignment);
    occupant->assignment = assignment;
    set_unsettled(placement, occupant, true);
}

void placement_suspect(struct placement *placement, struct occupant *occupant)
{
    occupant->inside = true;
    occupant->cpu = CPUS_MAX;
    set_unsettled(placement, occupant, true);
}

void placement_forget(struct placement *placement, struct occupant *occupant)
{
    placement_assign(placement, occupant, NULL);
    set_unsettled(placement, occupant, false);
    placement->driver.forget(placement->driver.context, occupant->id);
}

static void dismiss_occupants(struct placement *placement, struct assignment *assignment)
{
    while (!LIST_EMPTY(&assignment->occupants))
        placement_assign(placement, LIST_FIRST(&assignment->occupants), NULL);
}

static void unplace(struct placement *placement, struct assignment *assignment)
{
    dismiss_occupants(placement, assignment);
    tdelete(assignment, &placement->by_task, by_key);
    TAILQ_REMOVE(&placement->placed, assignment, in_placed);
    assignment->placed = false;
}

static void act(void *context, const struct action *action)
{
    struct placement *placement = context;
    struct assignment *assignment = placement->arriving;

    placement->listener.acted(placement->listener.context, action);
    if (action->type == ACTION_PLACE) {
        assignment->task = action->task;
        assignment->cpu = action->cpu;
        assignment->cpus_serial = placement->view.cpus_serial;
        assignment->placed = true;
        assignment->in_crowd = false;
        assignment->width = 1;
        tsearch(assignment, &placement->by_task, by_key);
        TAILQ_INSERT_TAIL(&placement->placed, assignment, in_placed);
    } else if (action->type == ACTION_MIGRATE && (assignment = find(placement, action->task))) {
        assignment->cpu = action->cpu;
        unsettle_occupants(placement, assignment);
    } else if ((action->type == ACTION_JOIN || action->type == ACTION_QUIT) &&
               (assignment = find(placement, action->task))) {
        assignment->in_crowd = action->type == ACTION_JOIN;
        unsettle_occupants(placement, assignment);
    } else if (action->type == ACTION_RELEASE && (assignment = find(placement, action->task))) {
        unplace(placement, assignment);
    } else if (action->type == ACTION_LEND || action->type == ACTION_RECLAIM ||
               action->type == ACTION_SPARE) {
        cpus_put(&placement->lending.lent, action->cpu, action->type == ACTION_LEND);
        cpus_put(&placement->lending.spare, action->cpu, action->type == ACTION_SPARE);
        placement->lending_changed = true;
    }
}

static int feed(struct placement *placement, struct event event)
{
    event.time_us = placement->view.now_us - placement->view.origin_us;

    int r = engine_feed(placement->engine, &event);

    if (r < 0 && event.type == EVENT_ARRIVE)
        return r;
    placement->listener.fed(placement->listener.context, &event);
    placement->fed = event.type != EVENT_TICK;
    return r;
}

void placement_feed(struct placement *placement, struct event event)
{
    feed(placement, event);
}

void placement_update(struct placement *placement, struct assignment *assignment,
                      struct event event)
{
    if (!assignment->placed)
        return;
    event.task = assignment->task;
    feed(placement, event);
    if (assignment->placed && !event_resizes(&event))
        unplace(placement, assignment);
}

void placement_withdraw(struct placement *placement, struct assignment *assignment,
                        const char *reason)
{
    placement_update(placement, assignment,
                     (struct event){.type = EVENT_WITHDRAW, .reason = reason});
}

void placement_set_width(struct placement *placement, struct assignment *assignment, uint32_t width,
                         int64_t cpu_us)
{
    if (!assignment->placed || assignment->width == width)
        return;
    assignment->width = width;
    dismiss_occupants(placement, assignment);
    placement_update(placement, assignment,
                     (struct event){.type = EVENT_WIDTH, .count = width, .cpu_us = cpu_us});
}

const char *placement_arrive(struct placement *placement, struct assignment *assignment,
                             struct event event)
{
    if (cpus_count(&placement->view.machines) == 0)
        return "none of the chosen CPUs is available";
    event.type = EVENT_ARRIVE;
    event.returns = assignment->cpus_serial == placement->view.cpus_serial &&
                    cpus_has(&placement->view.machines, assignment->cpu);
    event.cpu = event.returns ? assignment->cpu : 0;
    placement->arriving = assignment;
    assignment->counted_us = event.cpu_us;
    return feed(placement, event) < 0 ? "the engine has no room for it" : NULL;
}

static void take_out(struct placement *placement, struct occupant *occupant)
{
    placement->driver.take_out(placement->driver.context, occupant->id, occupant->ancestor);
    occupant->inside = false;
}

/* Other instances' claims are read again too. After a change of CPUs every task goes back to the
 * kernel, and arrives again when it next burns. */
void placement_read_cpus(struct placement *placement)
{
    struct placement_view *view = &placement->view;
    struct cpus allowed = view->allowed, machines = view->machines;
    struct occupant *occupant;

    placement->driver.cpus(placement->driver.context, &allowed, &machines);
    placement->cpus_read_us = view->now_us;
    placement->claims_due |= !TAILQ_EMPTY(&placement->placed);
    view->cpus_serial += !cpus_equal(&allowed, &view->allowed);
    view->allowed = allowed;
    if (cpus_equal(&machines, &view->machines))
        return;
    view->machines = machines;
    while (!TAILQ_EMPTY(&placement->placed))
        placement_withdraw(placement, TAILQ_FIRST(&placement->placed), "the CPUs changed");
    /* At once: the kernel may have changed their masks, even if they come back to the same lane. */
    TAILQ_FOREACH(occupant, &placement->unsettled, in_unsettled)
        if (occupant->inside)
            take_out(placement, occupant);
    if (cpus_count(&machines) > 0)
        feed(placement, (struct event){.type = EVENT_CPUS, .cpus = &view->machines});
}

void placement_check_cpus(struct placement *placement, bool in_this_round)
{
    if (placement->view.now_us - placement->cpus_read_us >= (in_this_round ? 1 : CPUS_PERIOD_US))
        placement_read_cpus(placement);
}

void placement_restart(struct placement *placement)
{
    placement->view.machines = placement->claimed = (struct cpus){0};
    placement_read_cpus(placement);
    placement->fed = false;
}

/* A wide job that is not held comes to the held CPUs as outside work does. */
void placement_count_work(struct placement *placement, struct assignment *assignment,
                          int64_t cpu_us)
{
    struct placement_view *view = &placement->view;
    bool held = cpus_has(&view->closed, lane_of(assignment)) &&
                !cpus_has(&placement->lending.spare, assignment->cpu);

    view->roaming_work_us += !held && assignment->width > 1 ? cpu_us - assignment->counted_us : 0;
    view->held_work_us += held ? cpu_us - assignment->counted_us : 0;
    assignment->counted_us = cpu_us;
}

/* A change of CPUs narrows affinities too, and so would a lane that it inherited. */
int placement_check(struct placement *placement, struct occupant *occupant, const char **obstacle)
{
    const struct lane_driver *driver = &placement->driver;

    if (occupant->inside && (!occupant->assignment || occupant->cpu == CPUS_MAX))
        take_out(placement, occupant);
    if (driver->check(driver->context, occupant->id, obstacle) == 0)
        return 0;
    placement_read_cpus(placement);
    return driver->check(driver->context, occupant->id, obstacle);
}

static void refuse(struct placement *placement, struct assignment *assignment, const char *reason)
{
    placement->listener.warns(placement->listener.context, reason);
    assignment->refused = true;
    placement_update(placement, assignment, (struct event){.type = EVENT_FAILED, .reason = reason});
}

static bool is_narrow(const struct placement *placement, uint32_t cpu)
{
    struct cpus lane = lending_lane(&placement->lending, cpu);

    return !placement->view.rules.lend || cpus_count(&lane) < cpus_count(&placement->view.allowed);
}

static void put(struct placement *placement, struct occupant *occupant)
{
    struct assignment *assignment = occupant->assignment;
    struct error error;
    int r =
        placement->driver.put(placement->driver.context, occupant->id, lane_of(assignment), &error);

    if (r == 0) {
        occupant->inside = true;
        occupant->cpu = lane_of(assignment);
        occupant->puts += !placement->view.rules.dry_run;
    } else if (r == -EALREADY) {
        placement_read_cpus(placement);
        if (assignment->placed) {
            occupant->obstacle = "someone else set its affinity";
            placement_withdraw(placement, assignment, occupant->obstacle);
        }
    } else if (r != -ESRCH) { /* the exit of one that is gone is on its way */
        placement->cpus_read_us -= CPUS_PERIOD_US;
        refuse(placement, assignment, error.text);
    }
}

static void settle_occupant(struct placement *placement, struct occupant *occupant)
{
    const struct assignment *assignment = occupant->assignment;

    set_unsettled(placement, occupant, false);
    if (occupant->inside && assignment && occupant->cpu == lane_of(assignment))
        return;
    if (assignment && is_narrow(placement, lane_of(assignment)))
        put(placement, occupant);
    else if (occupant->inside)
        take_out(placement, occupant);
}

static void settle_lending(struct placement *placement)
{
    struct assignment *assignment;
    struct error error;

    placement->lending_changed = false;
    placement->claims_due = true;
    placement->view.closed = placement->view.machines;
    cpus_subtract(&placement->view.closed, &placement->lending.lent);
    if (placement->driver.lend(placement->driver.context, &placement->lending, &error) < 0) {
        placement_read_cpus(placement);
        while (!TAILQ_EMPTY(&placement->placed))
            refuse(placement, TAILQ_FIRST(&placement->placed), error.text);
    }
    TAILQ_FOREACH(assignment, &placement->placed, in_placed)
        unsettle_occupants(placement, assignment);
}

/* Another instance's short tasks would flood a spare CPU as they would a held one. Under a quota it
 * is the other way round: most CPUs are spare, and it must not pick the few that are lent here. */
static void settle_claims(struct placement *placement)
{
    struct engine_view view = engine_view(placement->engine);
    struct cpus claimed = {0}, taken = {0};

    placement->claims_due = false;
    for (uint32_t i = 0; i < view.machines; i++) {
        struct lane_view lane = engine_lane(placement->engine, i);

        if (lane.spare == SPARE_QUOTA)
            cpus_unite(&claimed, &placement->lending.lent);
        else if (lane.held || lane.spare)
            cpus_put(&claimed, lane.cpu, true);
    }
    if (!view.crowded && cpus_equal(&claimed, &placement->claimed) &&
        cpus_count(&placement->view.taken) == 0)
        return;
    placement->claimed = claimed;
    placement->driver.claim(placement->driver.context, &claimed, &placement->view.machines, &taken);
    if (cpus_equal(&taken, &placement->view.taken))
        return;
    placement->view.taken = taken;
    feed(placement, (struct event){.type = EVENT_TAKEN, .cpus = &taken});
}

bool placement_due(const struct placement *placement)
{
    return placement->view.now_us - placement->view.origin_us >= engine_deadline(placement->engine);
}

/* Lending comes before the moves, so that no process is confined for a moment by a lane that is
 * about to widen. */
void placement_settle(struct placement *placement)
{
    if (!TAILQ_EMPTY(&placement->placed))
        placement_check_cpus(placement, false);
    for (bool due = placement_due(placement);; due = false) {
        if (placement->fed || due)
            feed(placement, (struct event){.type = EVENT_TICK});
        else if (placement->lending_changed)
            settle_lending(placement);
        else if (!TAILQ_EMPTY(&placement->unsettled))
            settle_occupant(placement, TAILQ_FIRST(&placement->unsettled));
        else if (placement->claims_due)
            settle_claims(placement);
        else
            break;
    }
}

int64_t placement_deadline(const struct placement *placement)
{
    int64_t origin_us = placement->view.origin_us, due_us = engine_deadline(placement->engine);

    return due_us > NEVER - origin_us ? NEVER : origin_us + due_us;
}

struct placement *placement_new(const struct settings *settings, const struct lane_driver *driver,
                                const struct placement_listener *listener, int64_t origin_us)
{
    struct placement *placement = calloc(1, sizeof *placement);

    if (!placement || !(placement->engine = engine_new(settings, act, placement))) {
        free(placement);
        return NULL;
    }
    placement->view = (struct placement_view){
        .engine = placement->engine, .origin_us = origin_us, .now_us = origin_us};
    placement->driver = *driver;
    placement->listener = *listener;
    TAILQ_INIT(&placement->placed);
    TAILQ_INIT(&placement->unsettled);
    return placement;
}

void placement_free(struct placement *placement)
{
    if (placement)
        engine_free(placement->engine);
    free(placement);
}

const struct placement_view *placement_view(const struct placement *placement)
{
    return &placement->view;
}

void placement_set_rules(struct placement *placement, struct placement_rules rules)
{
    placement->view.rules = rules;
}

void placement_set_time(struct placement *placement, int64_t now_us)
{
    placement->view.now_us = now_us;
}
