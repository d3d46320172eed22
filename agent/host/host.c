#include "host/host.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/text.h"
#include "base/workers.h"
#include "host/quota.h"
#include "host/topology.h"

#include <string.h>

/* /proc/stat counts in 10 ms. A change takes up to three readings, and so less than a second. */
#define PERIOD_US (200 * MILLISECOND)
#define STALE_US SECOND    /* after such a pause, earlier readings say nothing of a new burst */
#define EARNING 200        /* of wall time for each unit of CPU time that a search takes */
#define CLEARING_US SECOND /* for another instance to see our claims, and to close a boundary */
#define STAT_FILE "/proc/stat"

/* A set of CPUs that changes only when two readings in a row agree. */
struct steady {
    struct cpus last, agreed;
};

struct mapping {
    struct work work;
    struct offer offer; /* only its cores */
};

struct host {
    struct offer offer;
    bool has_offered;
    bool was_crowded;   /* in the last round, which in a crowd can be long ago without any pause */
    struct cpus mapped; /* the CPUs when the topology was read; others may have come online since */
    struct workers *mapper;
    struct quota quota;
    struct load *load;
    struct process_times search;
    struct steady bound, stolen;
    uint32_t most_taken; /* by other instances, since the tasks began to crowd */
    int64_t quota_due_us, load_due_us, search_due_us;
};

struct host *host_new(void)
{
    struct host *host = calloc(1, sizeof *host);

    if (!host || !(host->load = load_new()) || !(host->mapper = workers_new(1))) {
        host_free(host);
        return NULL;
    }
    host->quota.proc = "/proc";
    host->search_due_us = host->load_due_us = -STALE_US;
    topology_prepare();
    return host;
}

void host_free(struct host *host)
{
    if (!host)
        return;
    workers_free(host->mapper);
    process_times_clear(&host->search);
    free(host->load);
    free(host);
}

void host_note_task(struct host *host, int pid, bool alone)
{
    if (quota_add(&host->quota, pid, alone))
        host->quota_due_us = 0;
}

static void steady_add(struct steady *steady, const struct cpus *now)
{
    struct cpus both = *now, either = *now;

    cpus_intersect(&both, &steady->last);
    cpus_unite(&either, &steady->last);
    cpus_intersect(&steady->agreed, &either);
    cpus_unite(&steady->agreed, &both);
    steady->last = *now;
}

/* The first search of a burst is believed at once: it decides which lanes the policy fills. */
static void search(struct host *host, const struct tenancy *tenancy, int64_t now_us)
{
    int64_t before_us = clock_us(CLOCK_THREAD_CPUTIME_ID);
    struct cpus found =
        bound_find(&host->search, &host->bound.agreed, tenancy->is_own, tenancy->context, now_us);
    int64_t cost_us = clock_us(CLOCK_THREAD_CPUTIME_ID) - before_us;

    cpus_intersect(&found, tenancy->cpus);
    if (now_us - host->search_due_us >= STALE_US)
        host->bound = (struct steady){found, found};
    steady_add(&host->bound, &found);
    host->search_due_us = now_us + MAX(PERIOD_US, cost_us * EARNING);
}

static struct cpus find_bound(const struct host *host, const struct tenancy *tenancy)
{
    struct cpus bound = host->bound.agreed;

    cpus_unite(&bound, tenancy->taken);
    return bound;
}

static void read_load(struct host *host, const struct tenancy *tenancy)
{
    struct cpus bound = find_bound(host, tenancy);
    struct own_work own = {0};
    int64_t began_us = clock_us(CLOCK_MONOTONIC);

    tenancy->measure(tenancy->context, &own);
    own.all_us += clock_us(CLOCK_PROCESS_CPUTIME_ID);
    load_read(host->load, STAT_FILE, tenancy->cpus);

    int64_t ended_us = clock_us(CLOCK_MONOTONIC);

    load_judge(host->load, &bound, &own, ended_us - began_us, ended_us);
    steady_add(&host->stolen, load_stolen(host->load));
    host->load_due_us = ended_us + PERIOD_US;
}

static void map_cores(struct work *work)
{
    topology_read(&((struct mapping *)work)->offer);
}

/* hwloc reads ten files for each CPU, which a thread does while the burst arrives. Returns whether
 * that has brought news. */
static bool follow_topology(struct host *host, const struct tenancy *tenancy)
{
    struct offer *offer = &host->offer;
    struct mapping *mapping;
    bool news = false;

    if (tenancy->crowded && !cpus_equal(tenancy->cpus, &host->mapped) &&
        (mapping = calloc(1, sizeof *mapping))) {
        mapping->work.run = map_cores;
        host->mapped = *tenancy->cpus;
        workers_submit(host->mapper, &mapping->work);
    }
    for (struct work *work = workers_take(host->mapper); work; work = work_drop(work)) {
        const struct offer *found = &((struct mapping *)work)->offer;

        news |= !cpus_equal(&offer->slow, &found->slow) ||
                memcmp(offer->core, found->core, sizeof offer->core) != 0;
        offer->slow = found->slow;
        memcpy(offer->core, found->core, sizeof offer->core);
    }
    return news;
}

/* An instance that holds a CPU is about to take its short tasks off ours, so what has been measured
 * of them no longer holds. Only a new high counts, or two instances could keep unsettling each
 * other. */
static void wait_for_peers(struct host *host, const struct tenancy *tenancy, int64_t now_us)
{
    uint32_t taken = cpus_count(tenancy->taken);

    if (taken > host->most_taken)
        load_forget(host->load);
    else if (tenancy->is_unsettled)
        load_pause(host->load);
    else
        return;
    host->most_taken = MAX(host->most_taken, taken);
    host->load_due_us = now_us + CLEARING_US;
}

/* Returns whether the quota or the topology is news. */
static bool take_readings(struct host *host, const struct tenancy *tenancy, int64_t now_us)
{
    struct offer *offer = &host->offer;
    uint32_t quota = offer->quota;
    bool news = follow_topology(host, tenancy);
    bool is_after_pause = !host->was_crowded && now_us - host->load_due_us >= STALE_US;

    host->was_crowded = tenancy->crowded;
    if (is_after_pause) {
        load_forget(host->load);
        host->stolen = (struct steady){0};
        host->most_taken = 0;
    }
    if (now_us - host->search_due_us >= (tenancy->crowded && tenancy->has_large ? 0 : STALE_US) &&
        (tenancy->crowded || tenancy->tasks == 0))
        search(host, tenancy, now_us);
    if (tenancy->tasks > 1 && now_us >= host->quota_due_us) {
        offer->quota = quota_read(&host->quota);
        host->quota_due_us = now_us + PERIOD_US;
    }
    wait_for_peers(host, tenancy, now_us);
    if (tenancy->crowded && now_us >= host->load_due_us)
        read_load(host, tenancy);
    return news || quota != offer->quota;
}

const struct offer *host_update(struct host *host, const struct tenancy *tenancy, int64_t now_us)
{
    struct offer *offer = &host->offer;

    host->was_crowded &= tenancy && tenancy->crowded;
    if (!tenancy) {
        bool had_offered = host->has_offered;

        host->has_offered = false;
        host->mapped = (struct cpus){0};
        return had_offered ? memset(offer, 0, sizeof *offer) : NULL;
    }
    if (tenancy->starting + tenancy->tasks < 2)
        return NULL;

    bool news = take_readings(host, tenancy, now_us);
    struct cpus busy = find_bound(host, tenancy);

    cpus_unite(&busy, &host->stolen.agreed);
    if (!news && cpus_equal(&busy, &offer->busy) && offer->outside == load_outside(host->load))
        return NULL;
    offer->busy = busy;
    offer->outside = load_outside(host->load);
    host->has_offered = true;
    return offer;
}

bool host_is_busy(const struct host *host)
{
    return host->offer.outside > 0;
}

static void measure_nothing(void *context, struct own_work *own)
{
    (void)context;
    (void)own;
}

static bool own_nothing(void *context, int pid)
{
    (void)context;
    (void)pid;
    return false;
}

void host_measure(const struct cpus *cpus, struct offer *offer)
{
    static const struct cpus none;
    struct tenancy tenancy = {.cpus = cpus,
                              .taken = &none,
                              .tasks = 2,
                              .crowded = true,
                              .has_large = true,
                              .measure = measure_nothing,
                              .is_own = own_nothing};
    struct host *host = host_new();

    *offer = (struct offer){0};
    if (!host)
        return;
    host_note_task(host, 0, true);
    for (int reading = 0; reading < 3; reading++) {
        usleep(reading ? PERIOD_US : 0);
        host_update(host, &tenancy, clock_us(CLOCK_MONOTONIC));
    }
    *offer = host->offer;
    host_free(host);
}
