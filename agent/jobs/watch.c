/* Samples processes and judges their jobs. A process's CPU clock is cheap to read, so it is read
 * often; the dearer samples follow the CPU time that a job uses, and so does their cost. A CPU
 * timer would save the polling, but makes the process's own clock coarse. */
#include "jobs/demand.h"
#include "jobs/grouping.h"

#include "base/memory.h"

#include <math.h>

/* In CPU time. */
#define PIPES_SET_US MILLISECOND              /* by now a fork has set its pipes up */
#define BURNER_US (2 * MILLISECOND)           /* a shell uses less between two steps */
#define PROBATION_US (5 * MILLISECOND)        /* what uses less is a launcher's own small command */
#define LONG_PROBATION_US (20 * MILLISECOND)  /* where most jobs have proved too short to matter */
#define FIRST_WINDOW_US (30 * MILLISECOND)    /* several ticks of each thread */
#define LONGEST_WINDOW_US (240 * MILLISECOND) /* a job that turns wide is seen in time */
#define WIDE_EXCESS_US (100 * MILLISECOND)    /* more than a runtime's start-up */

/* In wall time. */
#define PIPES_WAIT_US (100 * MILLISECOND)       /* a fork that sleeps so long has set them up too */
#define PATIENCE_US (40 * MILLISECOND)          /* longer than a read from a disk */
#define RELAXED_PATIENCE_US (200 * MILLISECOND) /* three relaxed samples */
#define TURN_US (3 * MILLISECOND)               /* about one slice of the scheduler */
#define PERIOD_PER_JOB_US 200 /* a sample takes 1 or 2 us, so all take under 1% of a CPU */
#define UNHURRIED_PERIOD_US (16 * MILLISECOND) /* makes a long job 8 ms late, on average */

/* In CPUs. */
#define WIDE 1.5         /* nearer to two than to one */
#define WIDTH_NOISE 0.75 /* more than rounding needs, so that a width between two stays at one */

static int take_sample(struct jobs *jobs, struct process *process, enum sample_depth depth,
                       struct sample *sample)
{
    int r = jobs->sampler.sample(jobs->sampler.context, process->id, depth, sample);

    if (r < 0 || depth == SAMPLE_CLOCK)
        return r;
    process->program.threads = MAX(process->program.threads, sample->threads);
    process_note_reaped(jobs, process, sample->children_us);
    return 0;
}

static void read_clock(struct jobs *jobs, struct process *process)
{
    struct sample sample;

    if (take_sample(jobs, process, SAMPLE_CLOCK, &sample) == 0 &&
        process_note_cpu(jobs, process, sample.cpu_us))
        process->advanced_us = process->job->advanced_us = jobs->now_us;
}

void jobs_read_clocks(struct jobs *jobs, struct job *job)
{
    struct process *process;

    TAILQ_FOREACH(process, &job->processes, in_job)
        read_clock(jobs, process);
}

/* A launcher, or a shell that runs tiny steps, may have reaped children that nobody saw. A process
 * that has long been asleep is left to its samples. */
int64_t jobs_read_all_clocks(struct jobs *jobs)
{
    struct process *process;
    struct sample sample;

    for (int i = 0; i < PERIODS; i++) {
        TAILQ_FOREACH(process, &jobs->period[i].processes, in_period) {
            if (jobs->now_us - process->advanced_us > SECOND && process->job->state != JOB_BURNS)
                continue;
            read_clock(jobs, process);
            if (process->program.children > 0 && process->job->state != JOB_BURNS)
                take_sample(jobs, process, SAMPLE_STATE, &sample);
        }
    }
    return jobs->cpu_us;
}

/* Enters a final state if the result of a sample calls for one. */
static bool rule_out(struct jobs *jobs, struct job *job, int result, const struct sample *sample)
{
    if (result == -EACCES)
        job_enter(jobs, job, JOB_HIDDEN);
    else if (result == 0 && sample->real_time)
        job_enter(jobs, job, JOB_REAL_TIME);
    else if (result == 0 && sample->leaderless)
        job_enter(jobs, job, JOB_LEADERLESS);
    return job->state >= JOB_REAL_TIME;
}

static void open_window(const struct jobs *jobs, struct job *job, int64_t length_us)
{
    job->window.started_us = jobs->now_us;
    job->window.first_cpu_us = job_cpu_us(job);
    job->window.length_us = length_us;
    job->window.churned = false;
}

/* Notes which programs made the job wide: by their own threads, or by the children they started. */
static void blame_width(struct job *job)
{
    struct process *process;

    TAILQ_FOREACH(process, &job->processes, in_job) {
        if (process->baseline.spread)
            process->program.wide_cpu_us = process->cpu_us;
        else if (!TAILQ_EMPTY(&process->children))
            process->program.launched = true;
    }
}

/* One thread that has strayed into the crowd can miss several windows. If it lost its CPU for that,
 * it would stay there. */
static void follow_width(struct job *job, double cpus)
{
    struct window *window = &job->window;
    double weight = lround(cpus) == (long)job->width - 1 ? 1.0 / 8 : 1.0 / 2;

    window->cpus += (cpus - window->cpus) * (window->excess_us > 0 ? weight : 1);
    if (job->state != JOB_WIDE || job->width == 1 || fabs(window->cpus - job->width) > WIDTH_NOISE)
        job->width = (uint32_t)MAX(lround(window->cpus), 2);
}

static void conclude(struct jobs *jobs, struct job *job, const struct demand *demand)
{
    struct window *window = &job->window;
    int64_t wall_us = jobs->now_us - window->started_us;
    bool wide = demand_width(demand, wall_us) >= WIDE;
    bool sleepy = !window->churned && demand_is_sleepy(demand, wall_us);

    job->slept_us += window->churned ? 0 : demand_slept_us(demand, wall_us);
    /* In a crowd, one thread can get all the turns of a window, and the others' waits show only
     * when they end. */
    window->doubted = !wide && job->width > 1 && job->state == JOB_WIDE && !window->doubted;
    if (window->doubted) {
        open_window(jobs, job, window->length_us);
        return;
    }
    if (wide)
        follow_width(job, demand_cpus(demand, wall_us));
    else
        job->width = 1; /* brief steps can keep it in JOB_WIDE for long */
    window->excess_us = wide ? window->excess_us + demand->cpu_us - demand->busiest_us : 0;
    window->sleepy = sleepy ? window->sleepy + 1 : 0;
    if (window->excess_us >= WIDE_EXCESS_US) {
        blame_width(job);
        job_enter(jobs, job, JOB_WIDE);
    } else if (window->sleepy >= 2) {
        job_enter(jobs, job, JOB_WAITS);
    } else if (!wide && !sleepy && (job->state == JOB_BURNS || !window->churned)) {
        job_enter(jobs, job, JOB_BURNS);
    }

    /* A suspicion is followed up soon. */
    bool suspect = job->state == JOB_BURNS && (wide || sleepy);

    open_window(jobs, job,
                suspect ? 2 * FIRST_WINDOW_US : MIN(2 * window->length_us, LONGEST_WINDOW_US));
}

static void close_window(struct jobs *jobs, struct job *job)
{
    struct demand demand = {0};
    struct process *process;

    TAILQ_FOREACH(process, &job->processes, in_job) {
        int64_t before_us = demand.cpu_us, busiest_us = demand.busiest_us;
        struct sample sample;

        if (process->advanced_us < job->window.started_us)
            continue;

        int r = take_sample(jobs, process, SAMPLE_THREADS, &sample);

        if (rule_out(jobs, job, r, &sample))
            return;
        job->window.churned |= r < 0;
        if (r < 0)
            continue;

        int64_t excess_us = demand_add(&demand, &process->baseline, &sample);

        process->baseline.spread = 4 * excess_us > demand.cpu_us - before_us;
        if (demand.busiest_us > busiest_us)
            job->priority = sample.priority;
    }
    conclude(jobs, job, &demand);
}

/* Each time that a job has gone to sleep, it has to burn twice as long to count again. */
static int64_t probation_of(const struct jobs *jobs, const struct process *process)
{
    const struct job *job = process->job;

    if (job->promotions > 0)
        return LONG_PROBATION_US << MIN(job->promotions - 1, 6);
    if (!jobs_may_hurry(jobs) || process->program.launched) /* it may be reaping its jobs */
        return LONG_PROBATION_US;
    /* In a crowd, a job waits long for its second turn. */
    return jobs->stakes >= STAKES_CROWDED ? BURNER_US : PROBATION_US;
}

static void try_promotion(struct jobs *jobs, struct process *process)
{
    struct job *job = process->job;
    struct sample sample;

    if (process->cpu_us - process->program.mark_cpu_us < probation_of(jobs, process) ||
        grouping_in_doubt(process))
        return;

    int r = take_sample(jobs, process, SAMPLE_STATE, &sample);

    if (rule_out(jobs, job, r, &sample) || r < 0)
        return;
    if (!sample.runnable) {
        process->program.mark_cpu_us = process->cpu_us;
        if (process->cpu_us - process->program.first_cpu_us > STARTING_US)
            job_enter(jobs, job, JOB_ASLEEP); /* it polls, and so never stands still */
        return;
    }
    job->priority = sample.priority;
    job->patience_us = 0;
    /* The threads' counters start at the job's start, or at the last window. */
    job->window.started_us = job->window.started_us ?: job->started_us;
    job->unhurried = !jobs_may_look_closely(jobs);
    job->window.length_us = job->unhurried ? LONGEST_WINDOW_US / 2 : FIRST_WINDOW_US;
    job->window.churned |= job->state == JOB_ASLEEP;
    if (job->window.excess_us < WIDE_EXCESS_US) {
        job_enter(jobs, job, JOB_BURNS);
    } else { /* it was wide when it fell asleep, and may be about to count its CPUs */
        job->promotions++;
        job_enter(jobs, job, JOB_WIDE);
    }
}

/* A wide job uses a window up so soon that a thread on a crowded CPU might get no turn in it. */
static bool is_window_over(const struct jobs *jobs, const struct job *job)
{
    const struct window *window = &job->window;

    return job_cpu_us(job) - window->first_cpu_us >= window->length_us &&
           (job->state != JOB_WIDE || jobs->now_us - window->started_us >= window->length_us);
}

static void report_burner(struct jobs *jobs, struct process *process)
{
    if ((process->job->state == JOB_BURNS || process->job->state == JOB_WIDE) &&
        process->cpu_us - process->program.mark_cpu_us >= BURNER_US)
        jobs->listener.burns(jobs->listener.context, process);
}

static void on_advance(struct jobs *jobs, struct process *process)
{
    struct job *job = process->job;

    if (job->state == JOB_STARTING || job->state == JOB_ASLEEP)
        try_promotion(jobs, process);
    else if (job->state < JOB_REAL_TIME && is_window_over(jobs, job))
        close_window(jobs, job);
    job->unhurried = job->unhurried && job_cpu_us(job) < CLOSE_PRICE_US / 2;
    if (job->state == JOB_STARTING && !process->launcher &&
        job_cpu_us(job) > STARTING_US + process->cpu_us)
        job_enter(jobs, job, JOB_ASLEEP);
    report_burner(jobs, process);
}

/* The more jobs are starting, the longer each waits for its turn. A sleeper among the burning ones
 * matters at once only if a CPU is kept for it. */
static int64_t patience_of(const struct jobs *jobs, const struct job *job)
{
    int64_t least_us = jobs->stakes == STAKES_CONFINED ? PATIENCE_US : RELAXED_PATIENCE_US;

    if (job->state == JOB_STARTING && jobs_may_look_closely(jobs))
        least_us = MIN((int64_t)jobs->view.starting * TURN_US, RELAXED_PATIENCE_US);
    return MAX(job->patience_us, least_us);
}

/* A job that stands still is asleep, or waits its turn in a crowd. Then it is given longer. */
static void on_stall(struct jobs *jobs, struct job *job)
{
    struct process *process;
    struct sample sample;

    if ((job->state != JOB_STARTING && job->state != JOB_BURNS && job->state != JOB_WIDE) ||
        jobs->now_us - job->advanced_us < patience_of(jobs, job))
        return;
    jobs_read_clocks(jobs, job);
    if (job->advanced_us == jobs->now_us)
        return;
    TAILQ_FOREACH_REVERSE(process, &job->processes, process_list, in_job) {
        int r = take_sample(jobs, process, SAMPLE_STATE, &sample);

        if (rule_out(jobs, job, r, &sample))
            return;
        if (r < 0 || sample.runnable) { /* the exit of one that is gone is on its way */
            job->patience_us = 2 * (jobs->now_us - job->advanced_us);
            return;
        }
    }
    TAILQ_FOREACH(process, &job->processes, in_job)
        process->program.mark_cpu_us = process->cpu_us;
    job_enter(jobs, job, JOB_ASLEEP);
}

/* The more jobs there are, the more seldom each gets a turn and has news. But beside a held CPU, a
 * process that has yet to be confined gets many. */
static int64_t period_in_crowd(const struct jobs *jobs)
{
    int64_t count = (int64_t)(jobs->view.starting + jobs->view.burning);
    int64_t least_us = jobs_may_look_closely(jobs) ? 0 : UNHURRIED_PERIOD_US;

    if (jobs->stakes == STAKES_CONFINED)
        return 0;
    return MIN(MAX(count * PERIOD_PER_JOB_US, least_us), RELAXED_PERIOD_US);
}

/* A parent that waits for its step is looked at again when that ends. */
static int64_t period_of(const struct jobs *jobs, const struct process *process)
{
    int64_t still_us = jobs->now_us - process->advanced_us;
    int64_t least_us = MIN((jobs->now_us - process->program.started_us) / 8, RELAXED_PERIOD_US);

    if (still_us > 0 && process->live_children > 0 && !process->launcher)
        least_us = RELAXED_PERIOD_US;
    else if (process->job->state == JOB_STARTING)
        least_us = 0;
    return MAX(MAX(still_us / 4, least_us), period_in_crowd(jobs));
}

static void watch(struct jobs *jobs, struct process *process)
{
    int64_t age_us = jobs->now_us - process->program.started_us;

    read_clock(jobs, process);
    process->program.mark_cpu_us = MIN(process->program.mark_cpu_us, process->cpu_us);
    if (process->cpu_us >= PIPES_SET_US || (process->cpu_us > 0 && age_us >= PIPES_WAIT_US))
        grouping_ask_pipes(jobs, process);
    if (process->advanced_us == jobs->now_us) {
        process->job->patience_us -= process->job->patience_us / 4;
        on_advance(jobs, process);
    } else {
        on_stall(jobs, process->job);
        /* With long turns, whoever else reads the clock is often the first to see it advance. */
        if (jobs->recalls_burners || process->advanced_us > process->watched_us)
            report_burner(jobs, process);
    }
    process->watched_us = jobs->now_us;
    process_schedule(jobs, process, period_of(jobs, process));
}

void jobs_sample(struct jobs *jobs, int64_t now_us)
{
    jobs->now_us = now_us;
    for (int i = 0; i < PERIODS; i++)
        if (jobs->period[i].due_us <= now_us)
            TAILQ_CONCAT(&jobs->due, &jobs->period[i].processes, in_period);

    struct process *process;

    TAILQ_FOREACH(process, &jobs->due, in_period)
        process->list = &jobs->due;
    while (!TAILQ_EMPTY(&jobs->due))
        watch(jobs, TAILQ_FIRST(&jobs->due));
    jobs->recalls_burners = false;
}
