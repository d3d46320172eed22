#include "host/load.h"

#include "base/memory.h"
#include "base/procfs.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

/* In CPUs. The gap between the first two keeps a load near either from going back and forth. */
#define WORTH_A_CPU 0.35 /* a busy outsider beside a held task shows as 0.5 or more */
#define NEGLIGIBLE 0.2
#define STOLEN 0.5 /* a task then fares as beside a busy outsider */
#define DRIFT 8    /* a large load is followed only beyond one part in this many */

/* The columns of a CPU's line, as in proc_stat(5). */
enum {
    IDLE = 3,
    IOWAIT,
    IRQ,
    SOFTIRQ,
    STEAL,
    COLUMNS
};

struct ticks {
    uint64_t idle, lost, all;
};

struct load {
    int64_t read_us; /* 0 if there is no reading to compare with */
    struct own_work own;
    double last; /* the estimate before this one, or negative */
    uint32_t outside;
    struct cpus stolen;
    struct ticks ticks[CPUS_MAX];
};

/* What has happened since the last reading, in CPUs. */
struct interval {
    double seconds;
    double used, used_closed; /* by any process */
    uint64_t runnable;        /* on the whole host, at its end */
    struct cpus listed;
    bool advanced;
    float lost[CPUS_MAX], least_lost;
};

struct load *load_new(void)
{
    struct load *load = calloc(1, sizeof *load);

    if (load)
        load_forget(load);
    return load;
}

void load_forget(struct load *load)
{
    load->read_us = 0;
    load->last = -1;
    load->outside = 0;
    load->stolen = (struct cpus){0};
}

static bool parse_ticks(char *text, struct ticks *ticks)
{
    uint64_t column[COLUMNS];

    *ticks = (struct ticks){0};
    for (int i = 0; i < COLUMNS; i++) {
        text += strspn(text, " ");
        if (!isdigit((unsigned char)*text))
            return false;
        ticks->all += column[i] = strtoull(text, &text, 10);
    }
    ticks->idle = column[IDLE] + column[IOWAIT];
    ticks->lost = column[IRQ] + column[SOFTIRQ] + column[STEAL];
    return true;
}

static double share_of(const struct interval *interval, uint64_t now, uint64_t before)
{
    double seconds = ((double)now - (double)before) * (double)procfs_tick_us() / 1e6;

    return fmin(fmax(seconds / interval->seconds, 0), 1);
}

/* Idle time is measured, where the busy columns are only sampled at each tick. */
static void add_cpu(struct load *load, struct interval *interval, uint32_t cpu, struct ticks now)
{
    struct ticks before = load->ticks[cpu];
    double lost = share_of(interval, now.lost, before.lost);
    double used = fmax(1 - share_of(interval, now.idle, before.idle) - lost, 0);

    interval->used += used;
    interval->used_closed += cpus_has(&load->own.closed, cpu) ? used : 0;
    interval->lost[cpu] = (float)lost;
    interval->least_lost = fminf(interval->least_lost, (float)lost);
    interval->advanced |= now.all > before.all;
    cpus_put(&interval->listed, cpu, true);
    load->ticks[cpu] = now;
}

static void read_file(struct load *load, const char *path, const struct cpus *cpus,
                      struct interval *interval)
{
    static const char running[] = "procs_running ";
    AUTO_FCLOSE FILE *file = fopen(path, "re");
    char *line = NULL;

    for (size_t size = 0; file && getline(&line, &size, file) > 0;) {
        if (strncmp(line, running, strlen(running)) == 0)
            interval->runnable = strtoull(line + strlen(running), NULL, 10);
        if (strncmp(line, "cpu", 3) != 0 || !isdigit((unsigned char)line[3]))
            continue;

        struct ticks ticks;
        char *rest;
        unsigned long cpu = strtoul(line + 3, &rest, 10);

        if (cpu < CPUS_MAX && cpus_has(cpus, (uint32_t)cpu) && parse_ticks(rest, &ticks))
            add_cpu(load, interval, (uint32_t)cpu, ticks);
    }
    free(line);
}

/* An outsider that competes with our threads is slowed as they are, and would use that much more
 * alone. While nothing is held, that only keeps an outsider known: it would also inflate noise. */
static double estimate(const struct load *load, const struct interval *interval,
                       const struct own_work *own, uint32_t bound)
{
    double all = (double)(own->all_us - load->own.all_us) / 1e6 / interval->seconds;
    double held = (double)(own->held_us - load->own.held_us) / 1e6 / interval->seconds;
    double used = interval->used - all, speed = all / fmax((double)own->threads, 1);
    double most = (double)interval->runnable - (double)own->threads - 1;

    if (own->held_cpus > 0) {
        /* The first bound leaves out the short tasks that have not been confined yet. */
        used = fmin(used, interval->used_closed - held);
        speed = held / own->held_cpus;
    } else {
        most = fmin(most, load->outside + bound);
    }
    return fmax(fmax(used, fmin(used / fmax(speed, 1e-3), most)) - bound, 0);
}

static void conclude(struct load *load, double now, uint32_t most)
{
    double low = fmin(now, load->last), high = fmax(now, load->last);
    uint32_t drift = load->outside / DRIFT;

    if (low - WORTH_A_CPU > load->outside + drift)
        load->outside = (uint32_t)fmin(ceil(low - WORTH_A_CPU), most);
    else if (low >= 0 && ceil(high - NEGLIGIBLE) + drift < load->outside)
        load->outside = (uint32_t)fmax(ceil(high - NEGLIGIBLE), 0);
    load->last = now;
}

void load_read(struct load *load, const char *path, const struct cpus *cpus,
               const struct cpus *bound, const struct own_work *own, int64_t now_us)
{
    struct interval interval = {.seconds = (double)MAX(now_us - load->read_us, 1) / 1e6,
                                .least_lost = 1};
    struct cpus known = *bound;

    read_file(load, path, cpus, &interval);
    if (!cpus_equal(&interval.listed, cpus) || !interval.advanced) {
        load_forget(load);
        return;
    }
    cpus_for_each(cpu, cpus)
        cpus_put(&load->stolen, cpu,
                 load->read_us && interval.lost[cpu] - interval.least_lost >= STOLEN);
    cpus_intersect(&known, own->held_cpus > 0 ? &own->closed : cpus);
    if (load->read_us && cpus_equal(&own->closed, &load->own.closed) &&
        own->held_cpus == load->own.held_cpus)
        conclude(load, estimate(load, &interval, own, cpus_count(&known)), cpus_count(cpus));
    load->read_us = now_us;
    load->own = *own;
}

uint32_t load_outside(const struct load *load)
{
    return load->outside;
}

const struct cpus *load_stolen(const struct load *load)
{
    return &load->stolen;
}
