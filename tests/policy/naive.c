/* The transcription. Lower bounds are kept multiplied by m, which makes them integers. */
#include "naive.h"

#include <string.h>

typedef __int128 big;

#define NOWHERE UINT32_MAX

struct paper {
    int m, t; /* t jobs have arrived */
    const int64_t *p;
    int order[NAIVE_MAX_JOBS]; /* those jobs, largest first */
    uint32_t on[NAIVE_MAX_JOBS];
    big num, den; /* c or alpha */
    big mL;
    big small; /* a job is small up to small / den * L */
    struct transcript *out;
};

static struct paper begin(const struct instance *instance, struct ek_ratio ratio,
                          struct transcript *out)
{
    MUST(instance->tasks <= NAIVE_MAX_JOBS && instance->machines <= NAIVE_MAX_MACHINES);
    memset(out, 0, sizeof *out);
    return (struct paper){.m = (int)instance->machines,
                          .p = instance->size,
                          .num = ratio.num,
                          .den = ratio.den,
                          .out = out};
}

/* Returns the new job, which is on no machine yet. */
static int arrive(struct paper *s)
{
    int job = s->t++, at = job;

    for (; at > 0 && s->p[s->order[at - 1]] < s->p[job]; at--)
        s->order[at] = s->order[at - 1];
    s->order[at] = job;
    s->on[job] = NOWHERE;
    return job;
}

static void end_arrivals(struct paper *s)
{
    MUST(s->m > 0);
    memcpy(s->out->placed, s->on, sizeof s->on);
    s->out->threshold = (int64_t)((s->mL + s->m - 1) / s->m);
    s->out->ceiling = (int64_t)(s->num * s->mL / (s->den * s->m));
}

static big max(big a, big b)
{
    return a > b ? a : b;
}

/* p_t^i */
static big ith_largest(const struct paper *s, int i)
{
    return i <= s->t ? s->p[s->order[i - 1]] : 0;
}

/* p_t^+ */
static big total(const struct paper *s)
{
    big sum = 0;

    for (int i = 0; i < s->t; i++)
        sum += s->p[i];
    return sum;
}

/* x <= factor / den * L */
static bool within(const struct paper *s, big x, big factor)
{
    return x * s->den * s->m <= factor * s->mL;
}

static big load(const struct paper *s, int j)
{
    big sum = 0;

    for (int i = 0; i < s->t; i++)
        sum += s->on[i] == j ? s->p[i] : 0;
    return sum;
}

static big small_load(const struct paper *s, int j)
{
    big sum = 0;

    for (int i = 0; i < s->t; i++)
        sum += s->on[i] == j && within(s, s->p[i], s->small) ? s->p[i] : 0;
    return sum;
}

static int least_loaded(const struct paper *s, int from, int to)
{
    int best = from;

    MUST(from < to);
    for (int j = from; j < to; j++)
        best = load(s, j) < load(s, best) ? j : best;
    return best;
}

static void remove_largest(struct paper *s, int j)
{
    for (int i = 0; i < s->t; i++) {
        if (s->on[s->order[i]] == j) {
            s->on[s->order[i]] = NOWHERE;
            s->out->removed[j]++;
            return;
        }
    }
}

void naive_list(const struct instance *instance, struct ek_ratio ratio, struct transcript *out)
{
    struct paper s = begin(instance, ratio, out);

    while (s.t < instance->tasks) {
        int job = arrive(&s);

        s.on[job] = least_loaded(&s, 0, s.m);
    }
    s.mL = max(total(&s), s.m * ith_largest(&s, 1));
    end_arrivals(&s);
    memcpy(out->planned, s.on, sizeof s.on);
}

static int ab_machine(const struct paper *s, int job)
{
    int half = s->m / 2, best = -1;

    for (int j = 0; j < half; j++) {
        if (!within(s, s->p[job], s->small)) {
            if (within(s, load(s, j), 3 * s->den - s->num))
                return least_loaded(s, 0, half);
        } else if (within(s, small_load(s, j), s->num - s->den)) {
            if (best < 0 || small_load(s, j) < small_load(s, best))
                best = j;
        }
    }
    return best >= 0 ? best : least_loaded(s, half, s->m);
}

void naive_ab(const struct instance *instance, struct ek_ratio c, struct transcript *out)
{
    struct paper s = begin(instance, c, out);
    int m = s.m, half = m / 2;

    s.small = 2 * s.num - 3 * s.den;
    while (s.t < instance->tasks) {
        int job = arrive(&s);

        s.mL = max(total(&s), m * max(ith_largest(&s, 1), 2 * ith_largest(&s, m + 1)));
        s.on[job] = ab_machine(&s, job);
    }
    end_arrivals(&s);

    for (int j = half; j < m; j++)
        remove_largest(&s, j);
    for (int j = 0; j < half; j++) {
        while (!within(&s, load(&s, j), s.num - s.den))
            remove_largest(&s, j);
    }
    for (int i = 0; i < s.t; i++) {
        int job = s.order[i], b;

        if (s.on[job] != NOWHERE)
            continue;
        b = least_loaded(&s, half, m);
        s.on[job] = within(&s, load(&s, b) + s.p[job], s.num) ? b : least_loaded(&s, 0, half);
    }
    memcpy(out->planned, s.on, sizeof s.on);
}

/* x <= beta(j) L*, where the paper's j is one more than the machine's number. */
static bool within_profile(const struct paper *s, big x, int machine)
{
    big m_star = total(s), j = machine + 1;

    for (int i = 1; i <= 2 * s->m; i++)
        m_star -= within(s, ith_largest(s, i), s->small) ? 0 : ith_largest(s, i);
    if (j <= s->m * s->den / s->num)
        return x * s->den * (s->m - j) <= (s->num - s->den) * m_star;
    return x * s->den * s->m <= s->num * m_star;
}

static int profile_machine(const struct paper *s, int job)
{
    int best = -1;

    if (!within(s, s->p[job], s->small))
        return least_loaded(s, 0, s->m);
    for (int j = 0; j < s->m; j++) {
        if (within_profile(s, small_load(s, j), j) && (best < 0 || load(s, j) < load(s, best)))
            best = j;
    }
    MUST(best >= 0); /* Lemma 3 */
    return best;
}

/* Forms the sets P_i from the large removed jobs, and assigns them, heaviest first. */
static void assign_sets(struct paper *s)
{
    int large[NAIVE_MAX_JOBS + 1], count = 0, m = s->m;
    int64_t pi[NAIVE_MAX_MACHINES + 1] = {0};
    bool paired[NAIVE_MAX_MACHINES + 1] = {0};

    for (int i = 0; i < s->t; i++) {
        if (s->on[s->order[i]] == NOWHERE && !within(s, s->p[s->order[i]], s->small))
            large[++count] = s->order[i];
    }
    for (int i = 1; i <= m && i <= count; i++) {
        paired[i] = 2 * m + 1 - i <= count && 2 * s->p[large[2 * m + 1 - i]] > s->p[large[i]];
        pi[i] = s->p[large[i]] + (paired[i] ? s->p[large[2 * m + 1 - i]] : 0);
    }
    for (;;) {
        int heaviest = 0, j = least_loaded(s, 0, m);

        for (int i = 1; i <= m && i <= count; i++)
            heaviest = pi[i] > pi[heaviest] ? i : heaviest;
        if (heaviest == 0)
            return;
        s->on[large[heaviest]] = j;
        if (paired[heaviest])
            s->on[large[2 * m + 1 - heaviest]] = j;
        pi[heaviest] = 0;
    }
}

void naive_profile(const struct instance *instance, struct ek_ratio alpha, struct transcript *out)
{
    struct paper s = begin(instance, alpha, out);
    int m = s.m;

    s.small = s.num - s.den;
    while (s.t < instance->tasks) {
        int job = arrive(&s);

        s.mL = max(total(&s), 3 * ith_largest(&s, 2 * m + 1) * m);
        s.on[job] = profile_machine(&s, job);
    }
    end_arrivals(&s);

    for (int j = 0; j < m; j++) {
        while (!within_profile(&s, load(&s, j), j) && !within(&s, load(&s, j), s.small))
            remove_largest(&s, j);
    }
    assign_sets(&s);
    for (int i = 0; i < s.t; i++) {
        if (s.on[s.order[i]] == NOWHERE)
            s.on[s.order[i]] = least_loaded(&s, 0, m);
    }
    memcpy(out->planned, s.on, sizeof s.on);
}
