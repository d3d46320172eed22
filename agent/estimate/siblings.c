#include "estimate/siblings.h"

#include "base/memory.h"
#include "estimate/overrun.h"

#define SAMPLE_MAX 32 /* enough for a median, whatever the size of the burst */

/* How far apart two sizes must be, as a ratio, for the difference to count. */
#define ROUGH_NOISE 2.5   /* progress over a few buffers is off by up to twice */
#define PRECISE_NOISE 1.7 /* over many, it still varies along a file */
#define HISTORY_NOISE 1.5 /* a job on a busy core takes that much longer */

struct votes {
    size_t count;
    double value[SAMPLE_MAX + ENDED_KEPT];
};

static void vote(struct votes *votes, double value)
{
    size_t i = votes->count;

    if (value <= 0 || i == COUNT(votes->value))
        return;
    for (votes->count++; i > 0 && votes->value[i - 1] > value; i--)
        votes->value[i] = votes->value[i - 1];
    votes->value[i] = value;
}

static double median(const struct votes *votes)
{
    return votes->count ? votes->value[(votes->count - 1) / 2] : 0;
}

static bool differ(double a, double b, double noise)
{
    return a > b * noise || b > a * noise;
}

static enum source source_of(const struct sibling *sibling)
{
    switch (sibling->prior.basis) {
    case BASIS_SCALED:
        return SOURCE_SCALED;
    case BASIS_PROGRAM:
        return SOURCE_PROGRAM;
    case BASIS_INPUT:
        return SOURCE_INPUT;
    case BASIS_DEFAULT:
        return SOURCE_DEFAULT;
    default:
        return SOURCE_OWN_HISTORY;
    }
}

static double over_prior(const struct sibling *sibling, int64_t time_us)
{
    return (double)time_us / (double)MAX(sibling->prior.size_us, 1);
}

uint8_t sibling_share(const struct sibling *sibling, int64_t cpu_us)
{
    int64_t share = (sibling->early_us * SHARE_WHOLE + cpu_us / 2) / cpu_us;

    return (uint8_t)MIN(share, UINT8_MAX);
}

/* 0 if history does not know what part of this job its progress foretells. */
static int64_t known_share(const struct sibling *sibling)
{
    if (source_of(sibling) != SOURCE_OWN_HISTORY)
        return 0;
    return sibling->prior.row.share;
}

static int64_t foretold_us(const struct sibling *sibling)
{
    int64_t share = known_share(sibling);

    return MAX(sibling->first_us, share ? sibling->early_us * SHARE_WHOLE / share : 0);
}

/* Progress is a lower bound, since more may follow the pass. It gives the whole size if history
 * knows how much follows, or, with no history to ask, if nothing hints at more. */
static bool foretells_all(const struct siblings *siblings, const struct sibling *sibling)
{
    if (source_of(sibling) == SOURCE_OWN_HISTORY)
        return known_share(sibling) > 0;
    return !sibling->has_more && !siblings->has_more && !sibling->has_steps;
}

/* The start of a file can be far easier than the rest. So its pace lowers the size of a command
 * line that history knows only once half of the way has been measured. */
static bool may_lower(const struct siblings *siblings, const struct sibling *sibling)
{
    return foretells_all(siblings, sibling) &&
           (sibling->prior.basis != BASIS_LINE || 2 * sibling->cpu_us >= foretold_us(sibling));
}

static void update_own(const struct siblings *siblings, struct sibling *sibling)
{
    const struct scale *scale = &siblings->scale[source_of(sibling)];
    double usual = source_of(sibling) == SOURCE_OWN_HISTORY ? scale->factor : scale->usual;
    bool lags = !sibling->first_us && scale->measured_us > 0 &&
                (double)sibling->cpu_us >= scale->measured_us;
    double own = usual > 0
                     ? over_prior(sibling, lags ? sibling->least_us : foretold_us(sibling)) / usual
                     : 0;
    double noise = sibling->is_precise && !known_share(sibling) ? PRECISE_NOISE : ROUGH_NOISE;

    if (own == 0 || !differ(own, 1, sibling->own == 1 ? noise : NOTABLE) ||
        (own < 1 && (lags || !may_lower(siblings, sibling))))
        own = 1;
    sibling->own = own;
}

/* The factor that a live job speaks for. One with nothing to show speaks for the present one.
 * Progress lowers a guessed size, but not if a quick step, such as tar, may precede a slow one. */
static double factor_from(const struct siblings *siblings, const struct sibling *sibling)
{
    enum source source = source_of(sibling);
    double factor = siblings->scale[source].factor;
    double used = over_prior(sibling, sibling->cpu_us) / sibling->own;
    double foretold =
        over_prior(sibling, MAX(foretold_us(sibling), sibling->total_us)) / sibling->own;

    if (foretold > used && (foretold > factor || (source >= SOURCE_INPUT && !sibling->has_steps) ||
                            foretells_all(siblings, sibling)))
        return foretold;
    return used > factor * (source == SOURCE_OWN_HISTORY ? HISTORY_NOISE : 1)
               ? used + WORK_LEFT(factor, used)
               : factor;
}

static bool adopt(double *value, double found, double noise)
{
    bool changes = found > 0 && differ(*value, found, noise);

    if (changes)
        *value = found;
    return changes;
}

static bool update_scale(struct siblings *siblings, enum source source, struct sibling **sample,
                         size_t count)
{
    struct scale *scale = &siblings->scale[source];
    struct votes first = {0}, factor = {0}, measured = {0};

    for (size_t i = 0; i < MIN(scale->ended, ENDED_KEPT); i++) {
        vote(&first, scale->ratio[i].first);
        vote(&factor, scale->ratio[i].final);
    }
    for (size_t i = 0; i < count; i++) {
        vote(&first, over_prior(sample[i], sample[i]->first_us));
        vote(&measured, sample[i]->first_us ? (double)sample[i]->measured_us : 0);
    }
    if (2 * measured.count >= count)
        scale->measured_us = median(&measured);

    /* The short jobs may all have ended before they could be measured. */
    double usual = scale->ended > 0 ? MIN(median(&first), median(&factor)) : median(&first);
    bool changed = adopt(&scale->usual, usual, 1.1);
    double furthest = 0;

    for (size_t i = 0; i < count; i++) {
        update_own(siblings, sample[i]);
        vote(&factor, factor_from(siblings, sample[i]));
        furthest = MAX(furthest, factor_from(siblings, sample[i]));
    }

    /* While most run on and none is measured, one that runs past a guess only got there first. */
    bool is_blind = source != SOURCE_OWN_HISTORY && scale->ended < count && first.count == 0;

    if (!adopt(&scale->factor, is_blind ? furthest : median(&factor),
               source == SOURCE_OWN_HISTORY ? HISTORY_NOISE : NOTABLE))
        return changed;
    scale->is_corrected = true;
    return true;
}

bool siblings_update(struct siblings *siblings)
{
    struct sibling *sample[SOURCES][SAMPLE_MAX], *sibling = siblings->first;
    size_t count[SOURCES] = {0};
    struct votes sizes = {0};
    bool changed = false;

    for (size_t i = 0; sibling && i < SAMPLE_MAX; i++, sibling = sibling->next) {
        changed |= sibling->has_more && !siblings->has_more;
        siblings->has_more |= sibling->has_more;
        if (sibling->prior.basis != BASIS_RULE)
            sample[source_of(sibling)][count[source_of(sibling)]++] = sibling;
    }
    for (enum source source = 0; source < SOURCES; source++) {
        if (count[source] > 0)
            changed |= update_scale(siblings, source, sample[source], count[source]);
        for (size_t i = 0; source != SOURCE_DEFAULT && i < count[source]; i++)
            vote(&sizes, (double)sample[source][i]->prior.size_us * siblings->scale[source].factor);
    }

    /* A minority is no guide: the long job may be the only one that is known. */
    double typical = sizes.count > count[SOURCE_DEFAULT] ? MIN(median(&sizes), MAX_SIZE_US) : 0;

    if (!differ(typical, (double)siblings->typical_us, 1.1))
        return changed;
    siblings->typical_us = (int64_t)typical;
    return changed || count[SOURCE_DEFAULT] > 0;
}

/* An overrun is reported once it is beyond noise, and again whenever the job has passed that too.
 */
static void update_overrun(struct sibling *sibling, double size)
{
    bool foretold = !sibling->has_more && sibling->first_us > sibling->cpu_us;

    if ((double)sibling->cpu_us <= size * HISTORY_NOISE)
        sibling->overrun_us = 0;
    else if (sibling->cpu_us > sibling->overrun_us)
        sibling->overrun_us = foretold
                                  ? sibling->first_us
                                  : MAX(sibling->cpu_us + WORK_LEFT((int64_t)size, sibling->cpu_us),
                                        sibling->total_us);
}

struct estimate siblings_estimate(const struct siblings *siblings, struct sibling *sibling)
{
    const struct scale *scale = &siblings->scale[source_of(sibling)];
    struct estimate estimate = sibling->prior;
    double size = (double)estimate.size_us * scale->factor;

    if (estimate.basis == BASIS_RULE)
        return estimate;
    update_own(siblings, sibling);
    if (estimate.basis == BASIS_DEFAULT && siblings->typical_us && !scale->is_corrected) {
        size = (double)siblings->typical_us;
        estimate.basis = BASIS_SIBLINGS;
    } else if (scale->is_corrected && estimate.basis != BASIS_INPUT) {
        estimate.basis = BASIS_SIBLINGS;
    }
    if (sibling->own != 1 || (scale->is_corrected && sibling->first_us > 0))
        estimate.basis = BASIS_PROGRESS;
    size *= sibling->own;
    update_overrun(sibling, size);
    if (sibling->overrun_us > 0) {
        size = (double)sibling->overrun_us;
        estimate.basis = BASIS_OVERRUN;
    }
    estimate.size_us = (int64_t)MIN(MAX(size, 1), MAX_SIZE_US);
    return estimate;
}

void siblings_init(struct siblings *siblings)
{
    *siblings = (struct siblings){0};
    for (size_t i = 0; i < SOURCES; i++)
        siblings->scale[i].factor = 1;
}

void siblings_join(struct siblings *siblings, struct sibling *sibling)
{
    sibling->own = 1;
    sibling->next = siblings->first;
    sibling->link = &siblings->first;
    if (sibling->next)
        sibling->next->link = &sibling->next;
    siblings->first = sibling;
}

void siblings_leave(struct siblings *siblings, struct sibling *sibling, int64_t cpu_us)
{
    struct scale *scale = &siblings->scale[source_of(sibling)];
    size_t i = scale->ended % ENDED_KEPT;

    *sibling->link = sibling->next;
    if (sibling->next)
        sibling->next->link = sibling->link;
    if (cpu_us <= 0 || sibling->prior.basis == BASIS_RULE)
        return;
    siblings->has_more |= sibling->first_us > 0 && cpu_us > sibling->first_us * 3 / 2;
    scale->ratio[i].first = over_prior(sibling, sibling->first_us);
    scale->ratio[i].final = over_prior(sibling, cpu_us) / sibling->own;
    scale->ended++;
}
