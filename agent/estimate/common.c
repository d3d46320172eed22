#include "estimate/common.h"

#define SLOTS_MAX (4 * FEATURES_MAX) /* what all share is in constant use, and so stays */

struct slot {
    uint64_t value; /* of the first job that had the slot */
    unsigned jobs;  /* with that very value */
};

void common_clear(struct common *common)
{
    recent_clear(&common->slots);
}

void common_add_features(struct common *common, const struct features *features, size_t first)
{
    for (size_t i = first; i < features->count; i++) {
        const struct feature *feature = &features->item[i];
        struct slot *slot = recent_use(&common->slots, feature->slot, sizeof *slot, SLOTS_MAX);

        if (!slot)
            continue;
        if (slot->jobs == 0)
            slot->value = feature->value;
        slot->jobs += slot->value == feature->value;
    }
}

bool common_add_inputs(struct common *common, const struct input *input, size_t count)
{
    size_t before = common->input_count, kept = 0;

    if (common->jobs_with_inputs++ == 0) {
        for (size_t i = 0; i < count; i++)
            common->input[common->input_count++] = input[i].identity;
        return false;
    }
    for (size_t i = 0; i < before; i++)
        for (size_t j = 0; j < count; j++)
            if (common->input[i] == input[j].identity) {
                common->input[kept++] = common->input[i];
                break;
            }
    common->input_count = kept;
    return common->jobs_with_inputs == 2 ? kept > 0 : kept != before;
}

static bool is_shared(const struct common *common, uint64_t identity)
{
    for (size_t i = 0; common->jobs_with_inputs >= 2 && i < common->input_count; i++)
        if (common->input[i] == identity)
            return true;
    return false;
}

int64_t common_own_weight(const struct common *common, const struct input *input, size_t count)
{
    int64_t own = 0, all = 0;

    for (size_t i = 0; i < count; i++) {
        all += input_weight(&input[i]);
        own += is_shared(common, input[i].identity) ? 0 : input_weight(&input[i]);
    }
    return own ? own : all;
}

bool common_is_telling(const struct common *common, const struct feature *feature)
{
    const struct slot *slot = recent_find(&common->slots, feature->slot);

    return !slot || slot->jobs < common->jobs;
}
