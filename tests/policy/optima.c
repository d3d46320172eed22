/* Measures refinement under ab at 5/3 against known optima: those of the instances that
 * DIR/OPTIMA.tsv lists (file, tasks, machines, optimum), and those of planted instances. */
#include "instance.h"

#include <err.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MEAN_TARGET 1.005
#define WORST_TARGET 1.03

enum {
    MAX_DENSITY = 12, /* the targets are for up to this many tasks per machine */
    PLANTED_ROUNDS = 200
};

/* Sums of makespan over optimum. */
struct tally {
    int count;
    double paper, lpt, refined, worst, budget_used;
};

static int passed, failed;

static void measure(const struct instance *instance, struct tally *tally)
{
    struct ek_schedule schedule = {instance->machines, instance->tasks, instance->size, NULL};
    struct outcome outcome = outcome_of(instance, "ab", (struct ek_ratio){5, 3});
    double optimum = (double)instance->optimum, refined;
    uint64_t moves;

    outcome_refine(&outcome, instance);
    moves = moves_between(instance, outcome.placed, outcome.refined);
    refined = (double)makespan_of(instance, outcome.refined) / optimum;
    MUST(moves <= 4 * (uint64_t)instance->machines && refined >= 1);
    tally->count++;
    tally->refined += refined;
    tally->worst = refined > tally->worst ? refined : tally->worst;
    tally->budget_used += (double)moves / (double)outcome.budget;
    tally->paper += (double)makespan_of(instance, outcome.planned) / optimum;
    MUST(ek_lpt(&schedule, outcome.planned) == 0);
    tally->lpt += (double)makespan_of(instance, outcome.planned) / optimum;
    outcome_free(&outcome);
}

static void show(const char *name, const struct tally *tally)
{
    printf("%-32s %5d %7.3f %7.4f %8.4f %7.4f %6.0f%%\n", name, tally->count,
           tally->paper / tally->count, tally->lpt / tally->count, tally->refined / tally->count,
           tally->worst, 100 * tally->budget_used / tally->count);
}

static void judge(const char *name, const struct tally *tally)
{
    show(name, tally);
    if (tally->refined / tally->count <= MEAN_TARGET && tally->worst <= WORST_TARGET) {
        passed++;
    } else {
        printf("FAILED: the targets are %g in the mean and %g at worst\n", MEAN_TARGET,
               WORST_TARGET);
        failed++;
    }
}

static FILE *open_in(const char *folder, const char *name)
{
    char path[PATH_MAX];
    FILE *file;

    snprintf(path, sizeof path, "%s/%s", folder, name);
    file = fopen(path, "r");
    if (!file)
        err(1, "%s", path);
    return file;
}

static int64_t next_number(FILE *file, const char *name)
{
    char word[24], *end;
    int64_t number;

    if (fscanf(file, "%23s", word) != 1 || (number = strtoll(word, &end, 10)) < 1 || *end)
        errx(1, "%s: expected another whole number above zero", name);
    return number;
}

static void check_published(const char *folder)
{
    FILE *index = open_in(folder, "OPTIMA.tsv");
    struct tally sparse = {0}, dense = {0};
    char name[256];

    /* Skips the rest of the line before, which at first is the header. */
    while (fscanf(index, "%*[^\n]") != EOF && fscanf(index, "%255s", name) == 1) {
        size_t tasks = next_number(index, "OPTIMA.tsv");
        struct instance instance = instance_new(next_number(index, "OPTIMA.tsv"), tasks);
        FILE *sizes = open_in(folder, name);
        struct tally alone = {0};

        instance.optimum = next_number(index, "OPTIMA.tsv");
        for (size_t i = 0; i < tasks; i++)
            instance.size[i] = next_number(sizes, name);
        measure(&instance, &alone);
        measure(&instance, tasks <= MAX_DENSITY * (size_t)instance.machines ? &sparse : &dense);
        show(name, &alone);
        free(instance.size);
        fclose(sizes);
    }
    fclose(index);
    judge("published, n <= 12m", &sparse);
    if (dense.count > 0)
        show("published, n > 12m", &dense);
}

static void check_planted(void)
{
    uint64_t seed = 20261221;

    for (const struct family *family = families; family < families + family_count; family++) {
        struct tally tally = {0};

        for (int round = 0; round < PLANTED_ROUNDS; round++) {
            struct instance instance = instance_planted(&seed, family, 3 + round / 2);

            measure(&instance, &tally);
            free(instance.size);
        }
        judge(family->name, &tally);
    }
}

int main(int argc, char **argv)
{
    printf("%-32s %5s %7s %7s %8s %7s %7s\n", "makespan / optimum", "count", "paper", "LPT",
           "refined", "worst", "budget");
    if (argc > 1)
        check_published(argv[1]);
    check_planted();
    printf("%d passed, %d failed\n", passed, failed);
    return failed > 0;
}
