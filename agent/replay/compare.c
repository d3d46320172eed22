#include "replay/compare.h"

#include "base/memory.h"

#include <string.h>

struct burst {
    uint32_t machines;
    size_t tasks;
    const int64_t *size, *estimate;
    uint32_t *placed, *plan; /* room for every task */
};

bool is_skewed(const struct settings *settings, uint32_t machines, const struct outcome *outcome)
{
    return strcmp(settings->policy, "ab") == 0 && outcome->tasks > 16 * (uint64_t)machines &&
           outcome->makespan_us - outcome->lower_bound_us > outcome->lower_bound_us / 20;
}

/* What the engine does with a batch on idle CPUs. Leaves the result in burst->plan. */
static int run_policy(const struct burst *burst, struct contender *row)
{
    const struct settings *settings = &row->settings;
    struct ek_config config = {settings->policy, settings->ratio, burst->machines};
    struct ek_schedule told = {burst->machines, burst->tasks,
                               row->exact ? burst->size : burst->estimate, burst->placed};
    struct ek_batch *batch = NULL;
    int status = ek_batch_new(&config, &batch);

    for (size_t i = 0; status == 0 && i < burst->tasks; i++) {
        struct ek_placement placement = {0};

        status = ek_batch_place(batch, told.size[i], &placement);
        burst->placed[i] = placement.machine;
    }
    if (status == 0)
        status = ek_batch_plan(batch, burst->plan);
    if (status == 0 && settings->refine)
        status = ek_refine(&told, ek_batch_budget(batch), burst->plan);
    if (status == 0)
        row->budget += ek_batch_budget(batch);
    for (size_t i = 0; status == 0 && i < burst->tasks; i++)
        row->migrations += burst->plan[i] != burst->placed[i];
    ek_batch_free(batch);
    return status;
}

static int largest_first(const void *left, const void *right)
{
    int64_t a = *(const int64_t *)left, b = *(const int64_t *)right;

    return (a < b) - (a > b);
}

/* Under fair sharing all tasks advance together. The largest is slowed only while more than m are
 * left, and by the time m are left that has cost it 1/m of the sizes of all the others. */
static int share_fairly(const struct burst *burst, int64_t *makespan)
{
    int64_t *size = malloc(burst->tasks * sizeof *size), others = 0;

    if (!size)
        return -ENOMEM;
    memcpy(size, burst->size, burst->tasks * sizeof *size);
    qsort(size, burst->tasks, sizeof *size, largest_first);
    for (size_t i = burst->machines; i < burst->tasks; i++)
        others += size[i];
    *makespan = size[0] + (others + burst->machines - 1) / burst->machines;
    free(size);
    return 0;
}

static int run_burst(const struct burst *burst, struct contender *row, int64_t *makespan)
{
    struct ek_schedule truth = {burst->machines, burst->tasks, burst->size, burst->plan};

    if (row->method == METHOD_BOUND)
        return ek_lower_bound(&truth, makespan);
    if (row->method == METHOD_FAIR)
        return share_fairly(burst, makespan);

    int status = row->method == METHOD_LPT ? ek_lpt(&truth, burst->plan) : run_policy(burst, row);

    return status < 0 ? status : ek_makespan(&truth, makespan);
}

static int run_row(const struct workload *workload, struct burst burst, struct contender *row)
{
    for (size_t i = 0; i < workload->bursts; i++) {
        size_t first = workload->burst_start[i];
        size_t end = workload_burst_end(workload, i);
        int64_t makespan;

        burst.tasks = end - first;
        burst.size = workload->size_us + first;
        burst.estimate = workload->estimated ? workload->estimate_us + first : burst.size;

        int status = run_burst(&burst, row, &makespan);

        if (status < 0)
            return status;
        row->makespan_us += makespan;
    }
    return 0;
}

static struct ek_ratio ratio_in_force(const struct settings *settings)
{
    bool ab_default = strcmp(settings->policy, "ab") == 0 && settings->ratio.den == 0;

    return ab_default ? (struct ek_ratio){5, 3} : settings->ratio;
}

/* Returns the row's place. A row that is there already is not added again. */
static size_t add_policy(struct comparison *comparison, struct settings settings, bool exact)
{
    settings.ratio = ratio_in_force(&settings);
    for (size_t i = 0; i < comparison->rows; i++) {
        const struct settings *other = &comparison->row[i].settings;

        if (strcmp(other->policy, settings.policy) == 0 && other->refine == settings.refine &&
            other->ratio.num == settings.ratio.num && other->ratio.den == settings.ratio.den &&
            comparison->row[i].exact == exact)
            return i;
    }
    comparison->row[comparison->rows] = (struct contender){.settings = settings, .exact = exact};
    return comparison->rows++;
}

/* List never looks at a size: a CPU comes free when its task really ends. So it is exact. */
static size_t add_rival(struct comparison *comparison, enum method method)
{
    comparison->row[comparison->rows] =
        (struct contender){.method = method, .settings.policy = "list", .exact = true};
    return comparison->rows++;
}

static void choose_rows(const struct workload *workload, struct comparison *comparison)
{
    static const struct settings policies[] = {
        {.policy = "ab", .ratio = {5, 3}},
        {.policy = "ab", .ratio = {7, 4}},
        {.policy = "profile"},
        {.policy = "profile", .ratio = {7, 4}},
    };

    for (size_t i = 0; i < 2 * COUNT(policies); i++) {
        struct settings settings = policies[i / 2];

        settings.refine = i % 2;
        add_policy(comparison, settings, false);
    }
    comparison->chosen = add_policy(comparison, workload->settings, false);
    comparison->exact = add_policy(comparison, workload->settings, workload->estimated);
    comparison->list = add_rival(comparison, METHOD_LIST);
    comparison->fair = add_rival(comparison, METHOD_FAIR);
    add_rival(comparison, METHOD_LPT);
    comparison->bound = add_rival(comparison, METHOD_BOUND);
}

/* Within this limit no sum over the bursts can overflow. */
static bool fits(const struct workload *workload)
{
    int64_t room = EK_MAX_TOTAL;

    for (size_t i = 0; i < workload->tasks && room >= 0; i++)
        room -= workload->size_us[i];
    return room >= 0;
}

int compare(const struct workload *workload, void (*progress)(double part),
            struct comparison *comparison)
{
    if (!fits(workload))
        return -EOVERFLOW;

    struct burst burst = {
        .machines = workload->machines,
        .placed = calloc(workload->tasks, sizeof *burst.placed),
        .plan = calloc(workload->tasks, sizeof *burst.plan),
    };
    struct comparison made = {
        .tasks = workload->tasks,
        .bursts = workload->bursts,
        .unmeasured = workload->estimated ? workload->tasks - workload->measured : 0,
        .estimated = workload->estimated,
    };
    int status = burst.placed && burst.plan ? 0 : -ENOMEM;

    choose_rows(workload, &made);
    for (size_t i = 0; status == 0 && i < made.rows; i++) {
        if (progress)
            progress((double)i / (double)made.rows);
        status = run_row(workload, burst, &made.row[i]);
    }
    free(burst.placed);
    free(burst.plan);
    if (status == 0)
        *comparison = made;
    return status;
}
