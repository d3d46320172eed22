#include "admit/processes.h"

#include "base/memory.h"

#define RECHECK_US (200 * MILLISECOND)   /* of CPU time: no event tells of a new affinity */
#define AFTER_FORK_US (20 * MILLISECOND) /* of CPU time: one that forks sooner is like a shell */

enum standing {
    UNCHECKED,
    FIT,
    HINDERED, /* by the host, until the CPUs change */
    EXCLUDED, /* by a rule, or because someone else has placed it */
};

struct candidate {
    struct occupant occupant;
    /* What follows is of its present program. */
    enum standing standing;
    unsigned cpus_serial; /* at the last check */
    int64_t checked_us;   /* its CPU time then */
    struct width_keys keys;
    bool reading;
    unsigned puts_before;
    size_t free_threads; /* what it had started when it was last seen free */
    unsigned free_children;
};

/* NULL without memory. */
static struct candidate *candidate_of(struct process *process)
{
    if (!process->owner && (process->owner = calloc(1, sizeof(struct candidate))))
        ((struct candidate *)process->owner)->occupant.id = process->id;
    return process->owner;
}

static bool was_confined(const struct candidate *candidate)
{
    return candidate->occupant.puts > candidate->puts_before;
}

/* Any process may have inherited a lane: the parent that it is first seen with can be one that has
 * adopted it. */
void processes_on_birth(const struct processes *processes, struct process *process,
                        struct process *parent)
{
    struct candidate *above = parent ? parent->owner : NULL, *candidate = candidate_of(process);

    if (candidate && above)
        candidate->occupant.ancestor = above->occupant.puts ? parent->id : above->occupant.ancestor;
    if (candidate)
        placement_suspect(processes->placement, &candidate->occupant);
    if (above && placement_view(processes->placement)->rules.lend)
        placement_assign(processes->placement, &above->occupant, NULL);
}

static void learn(const struct processes *processes, const struct process *process,
                  const struct candidate *candidate)
{
    const struct program *program = &process->program;
    struct program_run run = {
        .cpu_us = process->cpu_us - program->first_cpu_us,
        .wide_us = MAX(program->wide_cpu_us - program->first_cpu_us, 0),
        .launched = program->launched,
        .threaded = program->threads > 1,
        .parent = program->children > 0,
        .confined = was_confined(candidate),
        .grew_confined = program->threads > MAX(candidate->free_threads, 1) ||
                         program->children > candidate->free_children,
    };

    probation_learn(processes->probation, candidate->keys, &run);
}

void processes_on_program_end(const struct processes *processes, struct process *process,
                              const struct observation *observation)
{
    bool goes_on = observation->type == OBSERVED_EXEC || observation->type == OBSERVED_FOUND;
    struct candidate *candidate = process->owner;

    if (!candidate)
        return;
    /* A program that failed or was killed may not have come to its wide part. */
    if (candidate->standing == FIT && !process->adopted && observation->type != OBSERVED_LOST &&
        observation->ending < ENDING_FAILURE)
        learn(processes, process, candidate);
    if (goes_on) {
        placement_assign(processes->placement, &candidate->occupant, NULL);
        candidate->occupant.obstacle = NULL;
        candidate->standing = UNCHECKED;
        candidate->reading = false;
        candidate->puts_before = candidate->occupant.puts;
    } else {
        placement_forget(processes->placement, &candidate->occupant);
        free(candidate);
        process->owner = NULL;
    }
}

static bool is_due(const struct processes *processes, const struct process *process)
{
    const struct placement_view *view = placement_view(processes->placement);
    const struct candidate *candidate = process->owner;

    if (candidate->standing == HINDERED)
        return candidate->cpus_serial != view->cpus_serial;
    return candidate->standing == UNCHECKED ||
           (candidate->standing == FIT && process->cpu_us - candidate->checked_us >= RECHECK_US);
}

bool processes_judge(const struct processes *processes, struct process *process, bool ask_host,
                     const char **news)
{
    struct candidate *candidate = candidate_of(process);
    const struct program *program = &process->program;
    const char *obstacle;

    *news = NULL;
    if (!candidate)
        return false;
    if (program->exclusion && candidate->standing != EXCLUDED)
        *news = program->exclusion;
    if (program->exclusion || candidate->occupant.obstacle)
        processes_bar(processes, process);
    placement_check_cpus(processes->placement, ask_host && candidate->standing == UNCHECKED);
    if (!ask_host || !is_due(processes, process))
        return candidate->standing <= FIT;

    int r = placement_check(processes->placement, &candidate->occupant, &obstacle);

    if (r == -ESRCH) /* its exit is on its way */
        return false;
    if (r < 0 && candidate->standing != HINDERED)
        *news = obstacle;
    if (candidate->standing == UNCHECKED)
        candidate->keys = width_keys(program->command, process->uid, program->forked);
    candidate->standing = r < 0 ? HINDERED : FIT;
    candidate->checked_us = process->cpu_us;
    candidate->cpus_serial = placement_view(processes->placement)->cpus_serial;
    return r == 0;
}

void processes_bar(const struct processes *processes, struct process *process)
{
    struct candidate *candidate = candidate_of(process);

    if (!candidate)
        return;
    candidate->standing = EXCLUDED;
    placement_assign(processes->placement, &candidate->occupant, NULL);
}

bool processes_is_barred(const struct process *process)
{
    const struct candidate *candidate = process->owner;

    return candidate && candidate->standing > FIT;
}

void processes_on_reading(const struct processes *processes, struct process *process)
{
    struct candidate *candidate = candidate_of(process);

    if (!candidate || candidate->reading)
        return;
    candidate->reading = true;
    if (candidate->standing == FIT && !was_confined(candidate) && process->program.threads <= 1)
        probation_note_reading(processes->probation, candidate->keys);
}

static bool has_started_up(const struct processes *processes, const struct process *process,
                           bool minor)
{
    const struct candidate *candidate = process->owner;
    const struct program *program = &process->program;

    if (!placement_view(processes->placement)->rules.lend)
        return true;
    if (program->children > 0 && process->cpu_us - program->mark_cpu_us < AFTER_FORK_US)
        return false;
    return process->cpu_us - program->first_cpu_us >=
           probation_length(processes->probation, candidate->keys,
                            (struct signs){candidate->reading, program->has_size_rule, minor});
}

void processes_follow(const struct processes *processes, struct process *process,
                      struct assignment *assignment, bool minor)
{
    struct candidate *candidate = process->owner;

    if (!candidate || candidate->standing != FIT)
        return;
    if (!was_confined(candidate)) {
        candidate->free_threads = process->program.threads;
        candidate->free_children = process->program.children;
    }
    if (!candidate->occupant.assignment && has_started_up(processes, process, minor))
        placement_assign(processes->placement, &candidate->occupant, assignment);
}
