/* Refinement, the lower bound and LPT, on seeded instances. */
#include "naive.h"
#include "unit.h"

#include <string.h>

static void assert_every_move_gains(const struct instance *instance, const struct outcome *outcome)
{
    int64_t makespan = makespan_of(instance, outcome->refined);
    int64_t *load = test_calloc(instance->machines, sizeof *load);

    for (size_t i = 0; i < instance->tasks; i++)
        load[outcome->refined[i]] += instance->size[i];
    for (size_t i = 0; i < instance->tasks; i++) {
        if (outcome->refined[i] != outcome->placed[i])
            assert_true(load[outcome->placed[i]] + instance->size[i] > makespan);
    }
    test_free(load);
}

static void assert_no_worse(const struct instance *instance, const struct outcome *outcome,
                            const uint32_t *rival)
{
    int64_t ours = makespan_of(instance, outcome->refined), theirs = makespan_of(instance, rival);
    uint64_t rival_moves = moves_between(instance, outcome->placed, rival);

    if (rival_moves > outcome->budget)
        return;
    assert_in_range(ours, 0, theirs);
    if (ours == theirs)
        assert_in_range(moves_between(instance, outcome->placed, outcome->refined), 0, rival_moves);
}

/* Refines, checks the whole contract, frees both arguments, and returns the makespan. */
static int64_t refine_and_check(struct instance *instance, struct outcome *outcome)
{
    int64_t makespan;

    outcome_refine(outcome, instance);
    makespan = makespan_of(instance, outcome->refined);
    assert_in_range(moves_between(instance, outcome->placed, outcome->refined), 0, outcome->budget);
    assert_no_worse(instance, outcome, outcome->planned);
    assert_no_worse(instance, outcome, outcome->placed);
    assert_every_move_gains(instance, outcome);
    assert_in_range(lower_bound_of(instance), 0, makespan);
    outcome_free(outcome);
    free(instance->size);
    return makespan;
}

static void refinement_never_loses_to_the_papers_plan_or_to_moving_nothing(void **state)
{
    static const struct ek_config configs[] = {
        {"ab", {5, 3}}, {"ab", {7, 4}}, {"profile", {0, 0}}, {"profile", {2, 1}}, {"list", {0, 0}}};
    uint64_t seed = 1;

    for (int round = 0; round < 2000; round++) {
        const struct ek_config *config = &configs[round % COUNT(configs)];
        uint32_t m = draw(&seed, 1, 12);
        struct instance instance =
            instance_awkward(&seed, m, draw(&seed, 0, round % 8 ? 30 : 3000));
        struct outcome outcome = outcome_of(&instance, config->policy, config->ratio);

        refine_and_check(&instance, &outcome);
    }
}

static void any_placement_budget_and_fall_back_are_safe(void **state)
{
    uint64_t seed = 2;

    for (int round = 0; round < 1500; round++) {
        uint32_t m = draw(&seed, 1, 8), used = draw(&seed, 1, m);
        struct instance instance =
            instance_awkward(&seed, m, draw(&seed, 0, round % 8 ? 25 : 1500));
        struct outcome outcome = outcome_of(&instance, "list", DEFAULT);

        for (size_t i = 0; i < instance.tasks; i++) {
            outcome.placed[i] = draw(&seed, 0, used - 1);
            outcome.planned[i] = draw(&seed, 0, 3) ? outcome.placed[i] : draw(&seed, 0, m - 1);
        }
        outcome.budget = round % 9 ? (uint64_t)draw(&seed, 0, 20) : UINT64_MAX;
        refine_and_check(&instance, &outcome);
    }
}

static void the_same_input_gives_the_same_plan(void **state)
{
    uint64_t seed = 3;
    struct instance instance = instance_planted(&seed, &families[1], 30);
    struct outcome runs[2];

    for (int i = 0; i < 2; i++) {
        runs[i] = outcome_of(&instance, "ab", DEFAULT);
        outcome_refine(&runs[i], &instance);
    }
    assert_int_equal(moves_between(&instance, runs[0].refined, runs[1].refined), 0);
    outcome_free(&runs[0]);
    outcome_free(&runs[1]);
    free(instance.size);
}

static void small_batches_end_within_3_percent_of_the_best_that_the_budget_allows(void **state)
{
    const int rounds = 1500;
    uint64_t seed = 4;
    double sum = 0;

    for (int round = 0; round < rounds; round++) {
        uint32_t m = draw(&seed, 2, 4);
        struct instance instance = instance_new(m, draw(&seed, 1, 10));
        struct outcome outcome;
        double best, ratio;

        for (size_t i = 0; i < instance.tasks; i++)
            instance.size[i] = draw(&seed, round % 2 ? 1 : 50000, 100000);
        outcome = outcome_of(&instance, "ab", (struct ek_ratio){7, 4});
        best = (double)brute_force(&instance, outcome.placed, outcome.budget);
        ratio = (double)refine_and_check(&instance, &outcome) / best;
        assert_true(ratio >= 1 && ratio <= 1.03);
        sum += ratio;
    }
    assert_true(sum / rounds <= 1.0005);
}

static void each_family_ends_within_half_a_percent_of_its_planted_optimum(void **state)
{
    static const uint32_t machines[] = {3, 4, 5, 8, 10, 15, 25, 40, 64, 100};
    const size_t rounds = 2 * COUNT(machines);
    uint64_t seed = 5;

    for (size_t family = 0; family < family_count; family++) {
        double sum = 0;

        for (size_t round = 0; round < rounds; round++) {
            struct instance instance =
                instance_planted(&seed, &families[family], machines[round / 2]);
            struct outcome outcome = outcome_of(&instance, "ab", DEFAULT);
            double ratio = (double)refine_and_check(&instance, &outcome) / (double)instance.optimum;

            assert_true(ratio >= 1 && ratio <= 1.03);
            sum += ratio;
        }
        assert_true(sum / (double)rounds <= 1.005);
    }
}

/* These seeds have a machine that can take one more long task only by giving up many short ones. */
static void a_long_task_displaces_many_short_ones_among_tied_sizes(void **state)
{
    uint64_t seeds[] = {1, 170, 305};

    for (size_t i = 0; i < COUNT(seeds); i++) {
        struct instance instance = instance_planted(&seeds[i], &families[3], 400);
        struct outcome outcome = outcome_of(&instance, "ab", DEFAULT);

        assert_in_range(refine_and_check(&instance, &outcome), 0, instance.optimum * 1005 / 1000);
    }
}

static void a_long_task_among_short_ones_gets_a_machine_to_itself(void **state)
{
    for (size_t position = 0; position < 13; position++) {
        struct instance instance = instance_new(2, 13);
        struct outcome outcome;

        for (size_t i = 0; i < instance.tasks; i++)
            instance.size[i] = i == position ? 1800000 : 150000;
        outcome = outcome_of(&instance, "ab", DEFAULT);
        assert_int_equal(refine_and_check(&instance, &outcome), 1800000);
    }
}

static void a_budget_too_small_to_balance_is_spent_on_the_fullest_machines(void **state)
{
    struct instance instance = instance_new(4, 100000);
    struct outcome outcome = outcome_of(&instance, "list", DEFAULT);

    for (size_t i = 0; i < instance.tasks; i++) {
        instance.size[i] = i % 1000 < 2 ? 9 : 1;
        outcome.placed[i] = outcome.planned[i] = i % 2;
    }
    outcome.budget = 16;
    assert_int_equal(refine_and_check(&instance, &outcome), 50000 + 100 * 8 - 8 * 9);
}

static int descending(const void *a, const void *b)
{
    return (*(const int64_t *)a < *(const int64_t *)b) -
           (*(const int64_t *)a > *(const int64_t *)b);
}

static void lpt_is_list_on_sorted_sizes_and_the_bound_covers_l(void **state)
{
    uint64_t seed = 6;

    for (int round = 0; round < 200; round++) {
        uint32_t m = draw(&seed, 1, 9), plan[NAIVE_MAX_JOBS];
        struct instance instance = instance_awkward(&seed, m, draw(&seed, 0, NAIVE_MAX_JOBS));
        struct ek_schedule schedule = {m, instance.tasks, instance.size, NULL};
        struct outcome ab = outcome_of(&instance, "ab", DEFAULT), list;
        int64_t bound = lower_bound_of(&instance), makespan;

        assert_int_equal(ek_lpt(&schedule, plan), 0);
        makespan = makespan_of(&instance, plan);
        qsort(instance.size, instance.tasks, sizeof *instance.size, descending);
        list = outcome_of(&instance, "list", DEFAULT);
        assert_int_equal(makespan, makespan_of(&instance, list.placed));
        assert_int_equal(bound, lower_bound_of(&instance));
        assert_in_range(bound, ab.threshold, makespan);
        outcome_free(&ab);
        outcome_free(&list);
        free(instance.size);
    }
}

static void the_bound_knows_that_tasks_cannot_be_split(void **state)
{
    int64_t size[] = {10, 10, 10, 10, 10, 10, 10};

    assert_int_equal(lower_bound_of(&(struct instance){3, 7, size}), 30);
    assert_int_equal(lower_bound_of(&(struct instance){3, 0, NULL}), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(refinement_never_loses_to_the_papers_plan_or_to_moving_nothing),
        cmocka_unit_test(any_placement_budget_and_fall_back_are_safe),
        cmocka_unit_test(the_same_input_gives_the_same_plan),
        cmocka_unit_test(small_batches_end_within_3_percent_of_the_best_that_the_budget_allows),
        cmocka_unit_test(each_family_ends_within_half_a_percent_of_its_planted_optimum),
        cmocka_unit_test(a_long_task_displaces_many_short_ones_among_tied_sizes),
        cmocka_unit_test(a_long_task_among_short_ones_gets_a_machine_to_itself),
        cmocka_unit_test(a_budget_too_small_to_balance_is_spent_on_the_fullest_machines),
        cmocka_unit_test(lpt_is_list_on_sorted_sizes_and_the_bound_covers_l),
        cmocka_unit_test(the_bound_knows_that_tasks_cannot_be_split),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
