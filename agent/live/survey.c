#include "live/survey.h"

#include <stdlib.h>

struct survey {
    const struct config *config;
    struct placement *placement;
    struct host *host;
    int64_t all_us, held_us;       /* as in struct own_work */
    const struct tenants *tenants; /* during survey_update() */
};

struct survey *survey_new(const struct config *config, struct placement *placement)
{
    struct survey *survey = malloc(sizeof *survey);
    struct host *host = host_new();

    if (!survey || !host) {
        host_free(host);
        free(survey);
        return NULL;
    }
    *survey = (struct survey){.config = config, .placement = placement, .host = host};
    return survey;
}

void survey_free(struct survey *survey)
{
    if (survey)
        host_free(survey->host);
    free(survey);
}

/* Of a capped queue, the first job stands for all. */
void survey_arrival(struct survey *survey, int pid, bool queued)
{
    bool alone = engine_view(placement_engine(survey->placement)).live_tasks == 1;

    if (config_spares(survey->config) && (alone || !queued))
        host_note_task(survey->host, pid, alone);
}

/* A wide job that is not held comes to the held CPUs as outside work does. */
void survey_count(struct survey *survey, const struct assignment *assignment, int64_t more_us)
{
    bool held = placement_holds(survey->placement, assignment->cpu);

    survey->all_us += held || assignment->width == 1 ? more_us : 0;
    survey->held_us += held ? more_us : 0;
}

static void measure(void *context, struct own_work *own)
{
    const struct survey *survey = context;
    const struct engine *engine = placement_engine(survey->placement);

    survey->tenants->count(survey->tenants->context);
    *own = (struct own_work){.all_us = survey->all_us, .held_us = survey->held_us};
    for (uint32_t i = 0; i < engine_view(engine).machines; i++) {
        struct lane_view lane = engine_lane(engine, i);

        own->threads += lane.held ? lane.threads : lane.tasks;
        own->held_cpus += lane.held ? (uint32_t)(1 + lane.threads - lane.tasks) : 0;
        cpus_put(&own->closed, lane.cpu, lane.held || lane.spare);
    }
}

static bool is_own(void *context, int pid)
{
    const struct tenants *tenants = ((const struct survey *)context)->tenants;

    return tenants->is_placed(tenants->context, pid);
}

void survey_update(struct survey *survey, const struct tenants *tenants, int64_t now_us)
{
    struct engine_view view = engine_view(placement_engine(survey->placement));
    struct tenancy tenancy = {.cpus = placement_machines(survey->placement),
                              .taken = placement_taken(survey->placement),
                              .starting = tenants->starting,
                              .tasks = view.live_tasks,
                              .crowded = view.crowded,
                              .measure = measure,
                              .is_own = is_own,
                              .context = survey};
    bool matters = config_spares(survey->config) && view.machines > 1;

    survey->tenants = tenants;

    const struct offer *offer = host_update(survey->host, matters ? &tenancy : NULL, now_us);

    if (offer)
        placement_feed(survey->placement, (struct event){.type = EVENT_HOST, .offer = offer});
}
