#include "engine/boundary.h"

#include "base/memory.h"
#include "engine/crowd.h"
#include "engine/draft.h"
#include "engine/even.h"
#include "engine/loans.h"

#define REVIEWS_PER_BOUND 4 /* a task that was small at one review is not yet late at the next */

int boundary_new_policy(struct engine *engine, struct ek_batch **policy)
{
    int r = ek_batch_new(&(struct ek_config){engine->settings.policy, engine->settings.ratio,
                                             engine->lanes.machines},
                         policy);

    if (r == 0)
        engine->ratio = (double)ek_batch_ratio(*policy).num / (double)ek_batch_ratio(*policy).den;
    return r;
}

static int start_draft(struct engine *engine, uint64_t budget, struct draft *draft)
{
    lanes_find_longest(&engine->lanes, &engine->tasks);

    int r = draft_init(draft, &engine->lanes, &engine->tasks, &engine->taken);

    draft->planning.budget = engine->settings.refine ? budget : 0;
    draft->planning.ratio = engine->ratio;
    draft->planning.small_us = crowd_threshold(engine);
    draft->planning.least_us = crowd_floor(engine);
    if (r == 0 && loans_objection(engine))
        plan_let_go(draft->plan, engine->lanes.machines);
    return r;
}

/* `to` is as in struct plan. */
static void move(struct engine *engine, struct task *task, uint32_t to, struct outcome *outcome)
{
    struct lanes *lanes = &engine->lanes;
    uint32_t from = task->lane;

    crowd_put(engine, task, to == lanes->machines);
    if (task->in_crowd || to == from)
        return;
    lanes_leave(lanes, task);
    lanes_join(lanes, task, to);
    outcome->migrations++;
    engine_emit(engine, (struct action){.type = ACTION_MIGRATE,
                                        .task = task->number,
                                        .from = lanes->lane[from].cpu,
                                        .cpu = lanes->lane[to].cpu,
                                        .budget = outcome->budget,
                                        .outcome = outcome});
}

/* Carries out a plan, and counts every move that it makes. */
static int carry_out(struct engine *engine, const struct draft *draft, bool has_crowd,
                     struct outcome *outcome)
{
    struct lanes *lanes = &engine->lanes;
    const uint32_t *to = draft->plan.lane;
    int r = plan_lower_bound(draft->planning.now, draft->plan, &outcome->lower_bound_us);

    if (r == 0)
        r = has_crowd ? plan_makespan(&draft->planning.now, draft->plan, &outcome->makespan_us)
                      : makespan_of(draft->planning.now, to, &outcome->makespan_us);
    if (r < 0)
        return r;
    tasks_for_each_live(task, &engine->tasks) {
        task->planned_us = task->size_us;
        task->held |= plan_holds(draft->plan, lanes->machines, *to);
        move(engine, task, *to++, outcome);
    }
    outcome->crowd = lanes->crowd.tasks;
    lanes_hold(lanes, draft->plan.held);
    lanes->whole_cores = plan_count(draft->plan, lanes->machines, SPARE_SIBLING) > 0;
    evidence_plan(&engine->evidence, lanes->load_us, lanes->longest_us);
    return 0;
}

/* With refinement and a crowd the paper's plan is not needed: no lent lane's load means anything,
 * and plan_hold() keeps the policy's ratio by itself. */
static int plan_batch(struct engine *engine, struct draft *draft, bool has_crowd, size_t tasks)
{
    const struct planning *planning = &draft->planning;
    const struct batch *batch = &engine->batch;
    bool refines = engine->settings.refine;
    int r = has_crowd && refines ? 0
                                 : draft_follow_paper(draft, &engine->lanes, &engine->tasks,
                                                      batch->first, batch->policy, batch->placed);

    if (r < 0 || (!has_crowd && !refines))
        return r;
    if (!has_crowd)
        return batch->estimated
                   ? refine_evenly(&planning->now, (struct moves){planning->budget, tasks},
                                   draft->plan.lane)
                   : ek_refine(&planning->now, planning->budget, draft->plan.lane);
    draft_gather_crowd(draft, &engine->tasks);
    r = loans_objection(engine) ? 0 : plan_hold(planning, draft->plan);
    return MIN(r, 0);
}

/* As the work left shrinks, small tasks become large. */
static void set_timer(struct engine *engine)
{
    int64_t bound_us = lanes_bound(&engine->lanes);
    bool matters = engine_lends(engine) && engine->settings.refine &&
                   bound_us > MAX(crowd_floor(engine), LEAST_GAIN_US);

    engine->review.timer_us =
        matters ? time_after(engine->cause->time_us, bound_us / REVIEWS_PER_BOUND) : NEVER;
}

static struct outcome outcome_of_batch(const struct engine *engine)
{
    const struct batch *batch = &engine->batch;

    return (struct outcome){
        .tasks = engine->arrivals - batch->first,
        .budget = ek_batch_budget(batch->policy),
        .backlog_us = lanes_backlog(&engine->lanes, &engine->tasks, batch->first),
    };
}

static void end_batch(struct engine *engine, const struct outcome *outcome)
{
    engine_emit(engine, (struct action){.type = ACTION_BOUNDARY, .outcome = outcome});
    ek_batch_free(engine->batch.policy);
    engine->batch = (struct batch){.number = engine->batch.number + 1};
    review_start(&engine->review, engine->cause->time_us);
}

int boundary_close_batch(struct engine *engine)
{
    if (!engine->batch.policy)
        return 0;

    struct outcome outcome = outcome_of_batch(engine);
    bool has_crowd = engine_lends(engine) && engine->batch.estimated;
    struct draft draft = {0};
    int r = 0;

    if (engine->lanes.tasks > 0)
        r = start_draft(engine, outcome.budget, &draft)
                ?: plan_batch(engine, &draft, has_crowd, outcome.tasks)
                       ?: carry_out(engine, &draft, has_crowd, &outcome);
    draft_clear(&draft);
    end_batch(engine, &outcome);
    if (has_crowd)
        set_timer(engine);
    tasks_sweep(&engine->tasks);
    return r;
}

/* An extra boundary, unless small tasks have arrived under the plan: it then closes their batch. */
static int outcome_of_review(struct engine *engine, struct outcome *outcome)
{
    struct ek_batch *policy;

    if (engine->batch.policy) {
        *outcome = outcome_of_batch(engine);
        return 0;
    }

    int r = boundary_new_policy(engine, &policy);

    if (r < 0)
        return r;
    *outcome = (struct outcome){.budget = ek_batch_budget(policy),
                                .backlog_us = lanes_fullest(&engine->lanes),
                                .reason = engine->review.reason ?: "less work is left"};
    ek_batch_free(policy);
    return 0;
}

/* Returns 1 if the draft has a new plan. Corrected sizes get a chance even if the old ones have
 * proved wrong, but the mere passing of time does not. */
static int plan_again(struct engine *engine, struct draft *draft)
{
    const struct planning *planning = &draft->planning;

    if (!engine_lends(engine))
        return engine->settings.refine
                   ? refine_again(&planning->now, planning->budget, draft->plan.lane)
                   : 0;
    if (engine->awaits_long || (!engine->review.reason && loans_objection(engine)))
        return 0;
    draft->planning.occasion = engine->review.reason ? PLAN_NEWS : PLAN_TIMER;
    draft->planning.least_us = engine->settings.refine ? planning->least_us : INT64_MAX;

    int r = plan_hold(planning, draft->plan);

    if (r == 0)
        lanes_hold(&engine->lanes, draft->plan.held);
    return r;
}

int boundary_review(struct engine *engine)
{
    struct outcome outcome;
    struct draft draft = {0};
    int r = outcome_of_review(engine, &outcome)
                ?: start_draft(engine, outcome.budget, &draft) ?: plan_again(engine, &draft);
    bool makes_boundary = r > 0;

    if (makes_boundary && engine->review.reason)
        engine->evidence = (struct evidence){0};
    if (makes_boundary)
        r = carry_out(engine, &draft, engine_lends(engine), &outcome);
    if (makes_boundary && engine->batch.policy)
        end_batch(engine, &outcome);
    else if (makes_boundary)
        engine_emit(engine, (struct action){.type = ACTION_BOUNDARY, .outcome = &outcome});
    draft_clear(&draft);
    review_done(&engine->review, engine->cause->time_us, makes_boundary);
    set_timer(engine);
    tasks_sweep(&engine->tasks);
    return r;
}
