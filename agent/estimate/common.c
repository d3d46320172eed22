#include "estimate/common.h"

#define PROBES_MAX 16

/* The slot's entry or a free one; -1 if the table is full there. */
static int find(const struct common *common, uint64_t slot)
{
    for (uint64_t i = 0; i < PROBES_MAX; i++) {
        int at = (int)((slot + i) % COMMON_SLOTS);

        if (common->slot[at].jobs == 0 || common->slot[at].first.slot == slot)
            return at;
    }
    return -1;
}

void common_add_features(struct common *common, const struct features *features, size_t first)
{
    for (size_t i = first; i < features->count; i++) {
        int at = find(common, features->item[i].slot);

        if (at < 0)
            continue;
        if (common->slot[at].jobs == 0)
            common->slot[at].first = features->item[i];
        common->slot[at].jobs += common->slot[at].first.value == features->item[i].value;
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
    int at = find(common, feature->slot);

    return at < 0 || common->slot[at].jobs < common->jobs;
}
