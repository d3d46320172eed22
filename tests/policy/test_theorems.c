/* Evidence for the paper's theorems, on seeded instances. */
#include "naive.h"
#include "unit.h"

struct subject {
    const char *policy;
    struct ek_ratio ratio;
    void (*naive)(const struct instance *, struct ek_ratio, struct transcript *);
};

static const struct subject subjects[] = {
    {"ab", {5, 3}, naive_ab},
    {"ab", {17, 10}, naive_ab},
    {"ab", {174999999999, 100000000000}, naive_ab},
    {"ab", {7, 4}, naive_ab},
    {"ab", {19, 10}, naive_ab},
    {"ab", {2, 1}, naive_ab},
    {"profile", {0, 0}, naive_profile},
    {"profile", {3, 2}, naive_profile},
    {"profile", {7, 4}, naive_profile},
    {"profile", {999999999999, 500000000000}, naive_profile},
    {"profile", {2, 1}, naive_profile},
    {"list", {0, 0}, naive_list},
};

struct trial {
    const struct subject *subject;
    struct instance instance;
    struct outcome outcome;
};

/* Runs every subject on `rounds` instances of up to the given size, from no tasks up. */
static void for_each_trial(uint64_t seed, int rounds, int machines, int tasks,
                           void (*check)(struct trial *))
{
    for (int round = 0; round < rounds; round++) {
        struct trial trial;
        uint32_t m = 1 + round % machines;

        trial.instance = instance_awkward(&seed, m, draw(&seed, 0, tasks));
        for (trial.subject = subjects; trial.subject < subjects + COUNT(subjects);
             trial.subject++) {
            trial.outcome =
                outcome_of(&trial.instance, trial.subject->policy, trial.subject->ratio);
            check(&trial);
            outcome_free(&trial.outcome);
        }
        free(trial.instance.size);
    }
}

static void check_decisions(struct trial *trial)
{
    struct transcript paper;

    trial->subject->naive(&trial->instance, trial->outcome.ratio, &paper);
    for (size_t i = 0; i < trial->instance.tasks; i++) {
        assert_int_equal(trial->outcome.placed[i], paper.placed[i]);
        assert_int_equal(trial->outcome.planned[i], paper.planned[i]);
    }
    assert_int_equal(trial->outcome.threshold, paper.threshold);
}

static void every_decision_equals_the_naive_transcription(void **state)
{
    for_each_trial(1, 1500, 9, 40, check_decisions);
    for_each_trial(2, 60, 6, 300, check_decisions);
    for_each_trial(3, 48, 48, 150, check_decisions);
}

static int removal_bound(const struct trial *trial, uint32_t machine)
{
    struct ek_ratio c = trial->outcome.ratio;

    if (trial->subject->naive != naive_ab)
        return (int)(trial->outcome.budget / trial->instance.machines);
    if (machine >= trial->instance.machines / 2)
        return 1;
    return 4 * c.num < 7 * c.den ? 7 : 4;
}

static void check_removals(struct trial *trial)
{
    struct transcript paper;

    trial->subject->naive(&trial->instance, trial->outcome.ratio, &paper);
    for (uint32_t j = 0; j < trial->instance.machines; j++)
        assert_in_range(paper.removed[j], 0, removal_bound(trial, j));
    if (trial->subject->naive != naive_profile)
        assert_in_range(makespan_of(&trial->instance, trial->outcome.planned), 0, paper.ceiling);
}

static void removals_stay_within_7_4_and_mu_and_the_makespan_within_c_times_l(void **state)
{
    for_each_trial(4, 600, 8, 80, check_removals);
}

static void assert_within_ratio(struct trial *trial, int64_t yardstick)
{
    __int128 makespan = makespan_of(&trial->instance, trial->outcome.planned);

    assert_true(makespan * trial->outcome.ratio.den <=
                (__int128)yardstick * trial->outcome.ratio.num);
}

static void check_against_optimum(struct trial *trial)
{
    static int64_t optimum;

    if (trial->subject == subjects)
        optimum = brute_force(&trial->instance, NULL, UINT64_MAX);
    assert_within_ratio(trial, optimum);
    assert_in_range(trial->outcome.threshold, 0, optimum);
    assert_in_range(lower_bound_of(&trial->instance), 0, optimum);
}

static void the_ratio_holds_against_a_brute_force_optimum(void **state)
{
    for_each_trial(5, 3000, 5, 11, check_against_optimum);
}

static void check_budget(struct trial *trial)
{
    const struct outcome *outcome = &trial->outcome;

    assert_in_range(moves_between(&trial->instance, outcome->placed, outcome->planned), 0,
                    outcome->budget);
    if (trial->subject->naive != naive_profile)
        assert_within_ratio(trial, outcome->threshold);
}

static void large_batches_keep_to_the_budget_and_the_ratio(void **state)
{
    for_each_trial(6, 130, 130, 4000, check_budget);
}

/* Theorem 2. After many tiny tasks of mean load 1, the adversary looks for the j-th least loaded
 * machine with a load of about beta(j), and sends j tasks of size m / (m - j); or it sends nothing,
 * if a machine already has alpha. Returns the ratio that its choice forces. */
static double forced_ratio(uint32_t m, uint32_t j)
{
    size_t tiny = (size_t)4000 * m;
    struct instance instance = instance_new(m, tiny + j);
    int64_t optimum = (int64_t)(tiny + m - j - 1) / (m - j), makespan;
    struct outcome outcome;

    for (size_t i = 0; i < instance.tasks; i++)
        instance.size[i] = i < tiny ? 1 : optimum;
    outcome = outcome_of(&instance, "profile", DEFAULT);
    makespan = makespan_of(&instance, outcome.planned);
    assert_true(makespan * outcome.ratio.den <= optimum * outcome.ratio.num);
    outcome_free(&outcome);
    free(instance.size);
    return (double)makespan / (double)optimum * (double)outcome.ratio.den /
           (double)outcome.ratio.num;
}

static void the_adversary_drives_profile_to_within_1_percent_of_alpha_m(void **state)
{
    static const uint32_t machines[] = {2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 20};

    for (size_t i = 0; i < COUNT(machines); i++) {
        uint32_t m = machines[i];

        /* The profile is tight everywhere, so every step of its staircase is a weak spot. */
        for (uint32_t j = 0; j <= 2 * m / 3; j++)
            assert_true(forced_ratio(m, j) >= 0.99);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_decision_equals_the_naive_transcription),
        cmocka_unit_test(removals_stay_within_7_4_and_mu_and_the_makespan_within_c_times_l),
        cmocka_unit_test(the_ratio_holds_against_a_brute_force_optimum),
        cmocka_unit_test(large_batches_keep_to_the_budget_and_the_ratio),
        cmocka_unit_test(the_adversary_drives_profile_to_within_1_percent_of_alpha_m),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
