#include "engine/monte_carlo.h"

#include "base/memory.h"
#include "base/text.h"
#include "engine/fair.h"
#include "engine/sharing.h"

#include <math.h>
#include <string.h>

#define MOST_SIGMA 0.3    /* the runs range from almost exact sizes to errors of this size */
#define MOST_RUNS 16      /* the error of the mean is then a quarter of one run's */
#define LEAST_RUNS 4      /* two sizes of error, each with its mirror */
#define DRAWS 8192        /* for all runs together, where that leaves enough of them */
#define COUNTS 32         /* how many numbers of held CPUs are tried */
#define AS_GOOD 1.01      /* fewer held CPUs are preferred at up to this cost */
#define EXACT_STEPS 16384 /* tasks times machines, up to which the full model is affordable */
#define COARSE_STEP 0.01  /* beyond that, its shortest step, as a part of the time so far */

struct draw {
    double size;
    uint32_t rank; /* of its task, by estimate */
};

struct monte_carlo {
    const struct ek_schedule *now;
    const uint32_t *longest, *threads;
    const struct capacity *capacity;
    bool plain; /* so is the host, and each task has one thread */
    double fair;
    size_t count;
    struct draw *draw; /* for each run the tasks, shortest first */
    double *shared;    /* scratch, by task */
    double *freed;     /* scratch, by lane */
};

/* Close to a standard normal: the sum of four uniform numbers. Odd runs mirror the even ones. */
static double deviate(size_t run, size_t rank)
{
    uint64_t key = rank, bits = hash_bytes(run / 2 << 32, &key, sizeof key);
    double sum = 0;

    for (int i = 0; i < 4; i++, bits >>= 16)
        sum += (double)(bits & UINT16_MAX) / UINT16_MAX - 0.5;
    return sum * sqrt(3) * (run % 2 ? -1 : 1);
}

static int by_size(const void *left, const void *right)
{
    const struct draw *a = left, *b = right;

    if (a->size != b->size)
        return a->size < b->size ? -1 : 1;
    return a->rank > b->rank ? -1 : 1;
}

static int ascending(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

static struct draw *draws_of(const struct monte_carlo *runs, size_t run)
{
    return runs->draw + run * runs->now->tasks;
}

static struct monte_carlo *draw_runs(const struct holding *holding)
{
    const struct ek_schedule *now = holding->now;
    const uint32_t *longest = holding->longest;
    struct monte_carlo *runs = malloc(sizeof *runs);
    size_t count = MIN(MAX(DRAWS / now->tasks, LEAST_RUNS), MOST_RUNS) / 2 * 2;

    if (!runs)
        return NULL;
    *runs = (struct monte_carlo){now,
                                 longest,
                                 holding->threads,
                                 holding->capacity,
                                 capacity_is_plain(holding->capacity),
                                 0,
                                 count,
                                 calloc(count * now->tasks, sizeof *runs->draw),
                                 calloc(now->tasks, sizeof *runs->shared),
                                 calloc(now->machines, sizeof *runs->freed)};
    if (!runs->draw || !runs->shared || !runs->freed) {
        monte_carlo_free(runs);
        return NULL;
    }
    for (size_t i = 0; i < now->tasks; i++)
        runs->plain &= holding->threads[i] == 1;
    for (size_t run = 0; run < count; run++) {
        double share = (double)(run - run % 2 + 1) / (double)count;
        double sigma = MOST_SIGMA * share * sqrt(share);
        struct draw *draw = draws_of(runs, run);

        for (uint32_t rank = 0; rank < now->tasks; rank++)
            draw[rank] = (struct draw){
                (double)now->size[longest[rank]] * exp(sigma * deviate(run, rank)), rank};
        qsort(draw, now->tasks, sizeof *draw, by_size);
    }
    return runs;
}

void monte_carlo_free(struct monte_carlo *runs)
{
    if (!runs)
        return;
    free(runs->draw);
    free(runs->shared);
    free(runs->freed);
    free(runs);
}

/* When the last of the `tasks` in shared[] ends, if they share `lent` CPUs, and `held` more that
 * join at the times in freed[]. Both arrays ascend. */
static double shared_time(const struct monte_carlo *runs, size_t tasks, double lent, uint32_t held)
{
    struct fair fair = {.cpus = lent, .threads = (double)tasks};
    uint32_t freed = 0;

    for (size_t ended = 0; ended < tasks;) {
        if (freed < held && runs->freed[freed] < fair_time_of(&fair, runs->shared[ended])) {
            fair_wait(&fair, runs->freed[freed++]);
            fair.cpus = lent + freed;
        } else {
            fair_serve(&fair, runs->shared[ended++]);
            fair.threads--;
        }
    }
    return fair.now;
}

/* The CPUs that outside work, the quota and the `held` longest tasks leave to the others. */
static double cpus_left(const struct monte_carlo *runs, uint32_t held)
{
    const struct capacity *capacity = runs->capacity;
    double cpus =
        fmin((double)capacity->machines - capacity->outside - capacity->busy, capacity->cpus);

    for (uint32_t rank = 0; rank < held; rank++)
        cpus -= runs->threads[runs->longest[rank]];
    return cpus;
}

/* When the other tasks end, if the `held` longest have their CPUs. */
static double time_of_the_rest(struct monte_carlo *runs, uint32_t held)
{
    double sum = 0, lent = fmax(cpus_left(runs, held), 0);

    for (size_t run = 0; run < runs->count; run++) {
        const struct draw *draw = draws_of(runs, run);
        size_t shared = 0, freed = 0;

        for (size_t i = 0; i < runs->now->tasks; i++)
            *(draw[i].rank < held ? &runs->freed[freed++] : &runs->shared[shared++]) = draw[i].size;
        sum += shared_time(runs, shared, lent, held);
    }
    return sum / (double)runs->count;
}

double monte_carlo_fair_time(const struct monte_carlo *runs)
{
    return runs->fair;
}

/* A held task ends as early as it can, so only the rest tell one count from another. Judging by
 * the makespan instead would let one overestimate excuse any delay of the rest. */
uint32_t monte_carlo_best_count(struct monte_carlo *runs, uint32_t most)
{
    while (most > 1 && cpus_left(runs, most) <= 0)
        most--;

    uint32_t counts = MIN(most, COUNTS), best = 1;
    double time[COUNTS + 1], least = INFINITY;

    for (uint32_t i = 1; i <= counts; i++) {
        time[i] = time_of_the_rest(runs, i * most / counts);
        least = MIN(least, time[i]);
    }
    while (best < counts && time[best] > least * AS_GOOD)
        best++;
    return counts > 0 ? best * most / counts : 0;
}

/* For a plain host. It errs on the slow side only if several tasks share a held lane. */
static double plain_time(struct monte_carlo *runs, const struct draw *draw, struct plan plan)
{
    size_t shared = 0;
    uint32_t held = 0;

    memset(runs->freed, 0, runs->now->machines * sizeof *runs->freed);
    for (size_t i = 0; i < runs->now->tasks; i++) {
        uint32_t lane = plan.lane[runs->longest[draw[i].rank]];

        if (plan_holds(plan, runs->now->machines, lane))
            runs->freed[lane] += draw[i].size;
        else
            runs->shared[shared++] = draw[i].size;
    }
    for (uint32_t lane = 0; lane < runs->now->machines; lane++)
        if (plan.held[lane])
            runs->freed[held++] = runs->freed[lane];
    qsort(runs->freed, held, sizeof *runs->freed, ascending);
    return fmax(shared_time(runs, shared, runs->now->machines - held, held),
                held > 0 ? runs->freed[held - 1] : 0);
}

static bool is_small(const struct monte_carlo *runs)
{
    return runs->now->tasks * runs->now->machines <= EXACT_STEPS;
}

static bool shares_held_lane(const struct monte_carlo *runs, struct plan plan)
{
    size_t tasks = 0, lanes = 0;

    for (size_t i = 0; i < runs->now->tasks; i++)
        tasks += plan_holds(plan, runs->now->machines, plan.lane[i]);
    for (uint32_t lane = 0; lane < runs->now->machines; lane++)
        lanes += plan.held[lane];
    return tasks > lanes;
}

static int add_model_time(const struct monte_carlo *runs, const struct draw *draw, struct plan plan,
                          double *time)
{
    const struct ek_schedule *now = runs->now;
    struct sharing *sharing = sharing_new(runs->capacity, now->tasks);
    bool whole_cores = plan_count(plan, now->machines, SPARE_SIBLING) > 0;
    double began = *time, coarse = is_small(runs) ? 0 : COARSE_STEP;
    int r = sharing ? 0 : -ENOMEM;
    size_t running = 0, task;

    for (; r == 0 && running < now->tasks; running++) {
        task = runs->longest[draw[running].rank];
        r = sharing_add(sharing, running, plan.lane[task], draw[running].size, runs->threads[task]);
    }
    for (double step = 0; r == 0 && running > 0;
         step = fmax(sharing_next_end(sharing), running > 1 ? coarse * (*time - began) : 0)) {
        sharing_run(sharing, step);
        *time += step;
        for (uint32_t lane = 0; lane <= now->machines; lane++)
            while (sharing_reap(sharing, lane, &task))
                running--;
        sharing_follow(sharing, plan.held, whole_cores);
    }
    sharing_free(sharing);
    return r;
}

int monte_carlo_time(struct monte_carlo *runs, struct plan plan, double *time)
{
    double sum = 0;
    int r = 0;

    for (size_t run = 0; r == 0 && run < runs->count; run++) {
        if (!runs->plain || (is_small(runs) && shares_held_lane(runs, plan)))
            r = add_model_time(runs, draws_of(runs, run), plan, &sum);
        else
            sum += plain_time(runs, draws_of(runs, run), plan);
    }
    if (r == 0)
        *time = sum / (double)runs->count;
    return r;
}

struct monte_carlo *monte_carlo_new(const struct holding *holding)
{
    struct monte_carlo *runs = draw_runs(holding);
    struct plan none = {0};
    int r = 0;

    if (runs && runs->plain)
        runs->fair = time_of_the_rest(runs, 0);
    else if (runs)
        r = plan_init(&none, holding->now->tasks, holding->now->machines)
                ?: monte_carlo_time(runs, none, &runs->fair);
    plan_clear(&none);
    if (r == 0)
        return runs;
    monte_carlo_free(runs);
    return NULL;
}
