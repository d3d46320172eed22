#include "engine/loans.h"

const char *loans_objection(const struct engine *engine)
{
    if (evidence_discredits(&engine->evidence))
        return "the estimates have proved wrong";
    return engine->awaits_long ? "a hold would delay a long job that waits for a slot" : NULL;
}

bool loans_have_plan(const struct engine *engine)
{
    return engine->lanes.wanted_count > 0 && !loans_objection(engine);
}

static void set_lent(struct engine *engine, struct lane_view *lane, bool lent, const char *reason)
{
    if (lane->lent == lent && !lane->spare)
        return;
    cpus_put(&engine->lanes.lent, lane->cpu, lent);
    lane->lent = lent;
    lane->spare = SPARE_NOT;
    engine_emit(engine, (struct action){.type = lent ? ACTION_LEND : ACTION_RECLAIM,
                                        .cpu = lane->cpu,
                                        .reason = reason});
}

static void set_spare(struct engine *engine, struct lane_view *lane, enum spare why)
{
    if (lane->spare == why)
        return;
    if (lane->lent)
        set_lent(engine, lane, false, spare_reason(why));
    lane->spare = why;
    engine_emit(engine, (struct action){
                            .type = ACTION_SPARE, .cpu = lane->cpu, .reason = spare_reason(why)});
}

/* Holds the plan's CPUs unless that cannot gain. Returns why another CPU is lent. */
static const char *settle_holding(struct engine *engine)
{
    struct lanes *lanes = &engine->lanes;
    const char *objection = loans_objection(engine);
    bool crowded = lanes_is_crowded(lanes), gives_up = false;

    if ((!crowded && objection) || !engine->settings.lend)
        lanes_hold(lanes, NULL);
    if (!crowded)
        engine->evidence = (struct evidence){0};
    for (uint32_t i = 0; i < lanes->machines; i++) {
        gives_up |= lanes->lane[i].held && objection;
        lanes->lane[i].held = lanes->wanted[i] && crowded && !objection;
    }
    for (size_t i = 0; gives_up && i < engine->tasks.count; i++)
        engine->tasks.task[i].held = false;
    if (!crowded)
        return "there is a CPU for every task";
    return objection                 ? objection
           : lanes->wanted_count > 0 ? "the plan does not hold it"
                                     : "no plan promises a gain";
}

/* The lane whose CPU is spare for a launcher, or the number of lanes. */
static uint32_t find_lead(const struct engine *engine)
{
    const struct lanes *lanes = &engine->lanes;
    uint32_t lead = lanes->machines;

    if (!engine->batch.has_lead || !lanes_is_crowded(lanes) || loans_have_plan(engine))
        return lead;
    for (uint32_t i = 0; i < lanes->machines; i++) {
        const struct lane_view *lane = &lanes->lane[i];

        if (lane->spare == SPARE_LAUNCHER ||
            (lead == lanes->machines && lane->tasks == 0 && !cpus_has(&engine->taken, lane->cpu)))
            lead = i;
    }
    return lead;
}

void loans_settle(struct engine *engine)
{
    struct lanes *lanes = &engine->lanes;
    const char *reason = settle_holding(engine);
    const enum spare *spare = lanes_find_spare(lanes, engine->batch.needs_plan);
    uint32_t lead = find_lead(engine);
    struct cpus before = lanes->lent;

    for (uint32_t i = 0; i < lanes->machines; i++) {
        struct lane_view *lane = &lanes->lane[i];

        if (!engine_lends(engine))
            set_lent(engine, lane, false, "lending is off");
        else if (lane->held)
            set_lent(engine, lane, false, "it has work");
        else if (spare[i] || i == lead)
            set_spare(engine, lane, spare[i] ?: SPARE_LAUNCHER);
        else if (cpus_has(&engine->taken, lane->cpu))
            set_lent(engine, lane, true, "another instance holds it");
        else
            set_lent(engine, lane, true, lane->tasks > 0 ? reason : "it has no task");
    }
    if (lanes->crowd.tasks > 0 && !cpus_equal(&before, &lanes->lent))
        engine_emit(engine, (struct action){.type = ACTION_CROWD,
                                            .crowd = lanes->crowd.tasks,
                                            .cpus = &lanes->lent});
}

void loans_reclaim_all(struct engine *engine, const char *reason)
{
    for (uint32_t i = 0; i < engine->lanes.machines; i++)
        set_lent(engine, &engine->lanes.lane[i], false, reason);
}
