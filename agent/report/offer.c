#include "report/offer.h"

#include "base/memory.h"
#include "base/text.h"

static json_t *cores_json(const struct offer *offer)
{
    json_t *cores = json_array();
    char text[CPUS_TEXT_MAX];

    for (uint32_t first = 0; first < CPUS_MAX; first++) {
        if (offer->core[first] != first + 1)
            continue;

        struct cpus threads = {0};

        for (uint32_t cpu = first; cpu < CPUS_MAX; cpu++)
            if (offer->core[cpu] == first + 1)
                cpus_put(&threads, cpu, true);
        json_array_append_new(cores, json_string(cpus_format(&threads, text)));
    }
    return cores;
}

json_t *offer_json(const struct offer *offer)
{
    char busy[CPUS_TEXT_MAX], slow[CPUS_TEXT_MAX];

    return json_pack("{ss sI sI ss so}", "busy", cpus_format(&offer->busy, busy), //
                     "outside", (json_int_t)offer->outside,                       //
                     "quota_millicpus", (json_int_t)offer->quota,                 //
                     "slow", cpus_format(&offer->slow, slow),                     //
                     "cores", cores_json(offer));
}

int offer_from_json(json_t *json, struct offer *offer)
{
    const char *busy, *slow;
    json_int_t outside, quota;
    json_t *cores, *core;
    struct cpus threads;
    size_t i;

    *offer = (struct offer){0};
    if (json_unpack(json, "{ss sI sI ss so}", "busy", &busy, "outside", &outside, "quota_millicpus",
                    &quota, "slow", &slow, "cores", &cores) < 0 ||
        cpus_parse(busy, &offer->busy) < 0 || cpus_parse(slow, &offer->slow) < 0 || outside < 0 ||
        outside > CPUS_MAX || quota < 0 || quota > (json_int_t)CPUS_MAX * MILLICPUS ||
        !json_is_array(cores))
        return -EINVAL;
    offer->outside = (uint32_t)outside;
    offer->quota = (uint32_t)quota;
    json_array_foreach(cores, i, core) {
        if (!json_is_string(core) || cpus_parse(json_string_value(core), &threads) < 0)
            return -EINVAL;
        offer_add_core(offer, &threads);
    }
    return 0;
}

void offer_describe(const struct offer *offer, const struct cpus *cpus, finding_fn *tell,
                    void *context)
{
    struct cpus busy = offer->busy, slow = offer->slow, paired = {0};
    char list[CPUS_TEXT_MAX], text[CPUS_TEXT_MAX + 128];

    cpus_intersect(&busy, cpus);
    cpus_intersect(&slow, cpus);
    cpus_for_each(cpu, cpus)
        cpus_put(&paired, cpu, offer->core[cpu]);
    if (offer_cpus(offer, cpus_count(cpus)) < cpus_count(cpus)) {
        snprintf(text, sizeof text, "%g of the %u CPUs; while one is held, the rest are spare",
                 (double)offer->quota / MILLICPUS, cpus_count(cpus));
        tell(context, "quota", text);
    }
    if (cpus_count(&busy) > 0) {
        snprintf(text, sizeof text, "is bound to CPU %s, which is spare first and held last",
                 cpus_format(&busy, list));
        tell(context, "other work", text);
    }
    if (offer->outside) {
        snprintf(text, sizeof text, "keeps %u CPU%s busy; while one is held, as many are spare",
                 COUNTED(offer->outside, "s"));
        tell(context, "other work", text);
    }
    if (cpus_count(&paired) > 0) {
        snprintf(text, sizeof text, "on CPU %s; the sibling of a held one is spare if that pays",
                 cpus_format(&paired, list));
        tell(context, "SMT", text);
    }
    if (cpus_count(&slow) > 0 && !cpus_equal(&slow, cpus)) {
        snprintf(text, sizeof text, "CPU %s, which the short jobs get", cpus_format(&slow, list));
        tell(context, "slow cores", text);
    }
}
