#include "engine/trials.h"

#include "base/memory.h"
#include "base/text.h"
#include "engine/sharing.h"

#include <math.h>
#include <string.h>

#define MOST_SIGMA 0.3 /* the trials range from almost exact sizes to errors of this size */
#define MOST_TRIALS 16
#define LEAST_TRIALS 4
#define DRAWS 8192        /* for all trials together, where that leaves enough of them */
#define COUNTS 32         /* how many numbers of held CPUs are tried */
#define AS_GOOD 1.01      /* fewer held CPUs are preferred at up to this cost */
#define EXACT_STEPS 16384 /* tasks times machines, up to which the full model is affordable */
#define COARSE_STEP 0.01  /* beyond that, its shortest step, as a part of the time so far */

struct draw {
    double size;
    uint32_t rank; /* of its task, by estimate */
};

struct trials {
    const struct ek_schedule *now;
    const uint32_t *longest, *threads;
    const struct capacity *capacity;
    bool plain; /* so is the host, and each task has one thread */
    double fair;
    size_t count;
    struct draw *draw; /* for each trial the tasks, shortest first */
    double *shared;    /* scratch, by task */
    double *freed;     /* scratch, by lane */
};

/* Close to a standard normal: the sum of four uniform numbers. Odd trials mirror the even ones. */
static double deviate(size_t trial, size_t rank)
{
    uint64_t key = rank, bits = hash_bytes(trial / 2 << 32, &key, sizeof key);
    double sum = 0;

    for (int i = 0; i < 4; i++, bits >>= 16)
        sum += (double)(bits & UINT16_MAX) / UINT16_MAX - 0.5;
    return sum * sqrt(3) * (trial % 2 ? -1 : 1);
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

static struct draw *draws_of(const struct trials *trials, size_t trial)
{
    return trials->draw + trial * trials->now->tasks;
}

static struct trials *draw_trials(const struct holding *holding)
{
    const struct ek_schedule *now = holding->now;
    const uint32_t *longest = holding->longest;
    struct trials *trials = malloc(sizeof *trials);
    size_t count = MIN(MAX(DRAWS / now->tasks, LEAST_TRIALS), MOST_TRIALS) / 2 * 2;

    if (!trials)
        return NULL;
    *trials = (struct trials){now,
                              longest,
                              holding->threads,
                              holding->capacity,
                              capacity_is_plain(holding->capacity),
                              0,
                              count,
                              calloc(count * now->tasks, sizeof *trials->draw),
                              calloc(now->tasks, sizeof *trials->shared),
                              calloc(now->machines, sizeof *trials->freed)};
    if (!trials->draw || !trials->shared || !trials->freed) {
        trials_free(trials);
        return NULL;
    }
    for (size_t i = 0; i < now->tasks; i++)
        trials->plain &= holding->threads[i] == 1;
    for (size_t trial = 0; trial < count; trial++) {
        double share = (double)(trial - trial % 2 + 1) / (double)count;
        double sigma = MOST_SIGMA * share * sqrt(share);
        struct draw *draw = draws_of(trials, trial);

        for (uint32_t rank = 0; rank < now->tasks; rank++)
            draw[rank] = (struct draw){
                (double)now->size[longest[rank]] * exp(sigma * deviate(trial, rank)), rank};
        qsort(draw, now->tasks, sizeof *draw, by_size);
    }
    return trials;
}

void trials_free(struct trials *trials)
{
    if (!trials)
        return;
    free(trials->draw);
    free(trials->shared);
    free(trials->freed);
    free(trials);
}

/* When the last of the `tasks` in shared[] ends, if they share `lent` CPUs, and `held` more that
 * join at the times in freed[]. Both arrays ascend. */
static double shared_time(const struct trials *trials, size_t tasks, double lent, uint32_t held)
{
    double now = 0, done = 0;
    uint32_t freed = 0;

    for (size_t ended = 0; ended < tasks;) {
        double cpus = lent + freed;
        double speed = MIN(cpus / (double)(tasks - ended), 1);
        double end = cpus > 0 ? now + (trials->shared[ended] - done) / speed : INFINITY;

        if (freed < held && trials->freed[freed] < end) {
            done += (trials->freed[freed] - now) * speed;
            now = trials->freed[freed++];
        } else {
            done = trials->shared[ended++];
            now = end;
        }
    }
    return now;
}

/* The CPUs that outside work, the quota and the `held` longest tasks leave to the others. */
static double cpus_left(const struct trials *trials, uint32_t held)
{
    const struct capacity *capacity = trials->capacity;
    double cpus =
        fmin((double)capacity->machines - capacity->outside - capacity->busy, capacity->cpus);

    for (uint32_t rank = 0; rank < held; rank++)
        cpus -= trials->threads[trials->longest[rank]];
    return cpus;
}

/* When the other tasks end, if the `held` longest have their CPUs. */
static double time_of_the_rest(struct trials *trials, uint32_t held)
{
    double sum = 0, lent = fmax(cpus_left(trials, held), 0);

    for (size_t trial = 0; trial < trials->count; trial++) {
        const struct draw *draw = draws_of(trials, trial);
        size_t shared = 0, freed = 0;

        for (size_t i = 0; i < trials->now->tasks; i++)
            *(draw[i].rank < held ? &trials->freed[freed++] : &trials->shared[shared++]) =
                draw[i].size;
        sum += shared_time(trials, shared, lent, held);
    }
    return sum / (double)trials->count;
}

double trials_fair_time(const struct trials *trials)
{
    return trials->fair;
}

/* A held task ends as early as it can, so only the rest tell one count from another. Judging by
 * the makespan instead would let one overestimate excuse any delay of the rest. */
uint32_t trials_best_count(struct trials *trials, uint32_t most)
{
    while (most > 1 && cpus_left(trials, most) <= 0)
        most--;

    uint32_t counts = MIN(most, COUNTS), best = 1;
    double time[COUNTS + 1], least = INFINITY;

    for (uint32_t i = 1; i <= counts; i++) {
        time[i] = time_of_the_rest(trials, i * most / counts);
        least = MIN(least, time[i]);
    }
    while (best < counts && time[best] > least * AS_GOOD)
        best++;
    return counts > 0 ? best * most / counts : 0;
}

/* Errs on the slow side, as if held lanes never used a lent CPU. */
static double rough_time(struct trials *trials, const struct draw *draw, struct plan plan)
{
    size_t shared = 0;
    uint32_t held = 0;

    memset(trials->freed, 0, trials->now->machines * sizeof *trials->freed);
    for (size_t i = 0; i < trials->now->tasks; i++) {
        uint32_t lane = plan.lane[trials->longest[draw[i].rank]];

        if (plan.held[lane])
            trials->freed[lane] += draw[i].size;
        else
            trials->shared[shared++] = draw[i].size;
    }
    for (uint32_t lane = 0; lane < trials->now->machines; lane++)
        if (plan.held[lane])
            trials->freed[held++] = trials->freed[lane];
    qsort(trials->freed, held, sizeof *trials->freed, ascending);
    return fmax(shared_time(trials, shared, trials->now->machines - held, held),
                held > 0 ? trials->freed[held - 1] : 0);
}

static bool is_small(const struct trials *trials)
{
    return trials->now->tasks * trials->now->machines <= EXACT_STEPS;
}

static int add_model_time(const struct trials *trials, const struct draw *draw, struct plan plan,
                          double *time)
{
    const struct ek_schedule *now = trials->now;
    struct sharing *sharing = sharing_new(trials->capacity, now->tasks);
    bool whole_cores = plan_count(plan, now->machines, SPARE_SIBLING) > 0;
    double began = *time, coarse = is_small(trials) ? 0 : COARSE_STEP;
    int r = sharing ? 0 : -ENOMEM;
    size_t running = 0, task;

    for (; r == 0 && running < now->tasks; running++) {
        task = trials->longest[draw[running].rank];
        r = sharing_add(sharing, running, plan.lane[task], draw[running].size,
                        trials->threads[task]);
    }
    for (double step = 0; r == 0 && running > 0;
         step = fmax(sharing_next_end(sharing), running > 1 ? coarse * (*time - began) : 0)) {
        sharing_run(sharing, step);
        *time += step;
        for (uint32_t lane = 0; lane < now->machines; lane++)
            while (sharing_reap(sharing, lane, &task))
                running--;
        sharing_follow(sharing, plan.held, whole_cores);
    }
    sharing_free(sharing);
    return r;
}

int trials_time(struct trials *trials, struct plan plan, double *time)
{
    double sum = 0;
    int r = 0;

    for (size_t trial = 0; r == 0 && trial < trials->count; trial++) {
        if (is_small(trials) || !trials->plain)
            r = add_model_time(trials, draws_of(trials, trial), plan, &sum);
        else
            sum += rough_time(trials, draws_of(trials, trial), plan);
    }
    if (r == 0)
        *time = sum / (double)trials->count;
    return r;
}

struct trials *trials_new(const struct holding *holding)
{
    struct trials *trials = draw_trials(holding);
    struct plan none = {0};
    int r = 0;

    if (trials && trials->plain)
        trials->fair = time_of_the_rest(trials, 0);
    else if (trials)
        r = plan_init(&none, holding->now->tasks, holding->now->machines)
                ?: trials_time(trials, none, &trials->fair);
    plan_clear(&none);
    if (r == 0)
        return trials;
    trials_free(trials);
    return NULL;
}
