#include "replay/ranking.h"

#include "base/memory.h"
#include "base/text.h"

#include <inttypes.h>
#include <string.h>

#define TEXT_MAX 400
#define NOTES_MAX 6

static const struct {
    const char *key, *label;
} methods[] = {
    [METHOD_EVENKEEL] = {"evenkeel", NULL},
    [METHOD_LIST] = {"list", "List (xargs -P, GNU parallel)"},
    [METHOD_FAIR] = {"fair", "fair sharing (ideal kernel)"},
    [METHOD_LPT] = {"lpt", "LPT (offline)"},
    [METHOD_BOUND] = {"bound", "lower bound"},
};

static const char *ratio_text(const struct contender *row, const char *prefix, char text[64])
{
    struct ek_ratio ratio = row->settings.ratio;

    *text = '\0';
    if (ratio.den)
        snprintf(text, 64, "%s%" PRIu64 "/%" PRIu64, prefix, ratio.num, ratio.den);
    return text;
}

static const char *label_of(const struct contender *row, char text[TEXT_MAX])
{
    if (row->method != METHOD_EVENKEEL)
        return methods[row->method].label;
    snprintf(text, TEXT_MAX, "%s%s, %s%s", row->settings.policy,
             ratio_text(row, " ", (char[64]){0}), row->settings.refine ? "refined" : "as printed",
             row->exact ? ", exact sizes" : "");
    return text;
}

static double over(const struct contender *row, const struct contender *other)
{
    return other->makespan_us > 0 ? (double)row->makespan_us / (double)other->makespan_us : 1;
}

static double gain(const struct contender *row, const struct contender *rival)
{
    return 1 - over(row, rival);
}

static size_t write_notes(const struct comparison *comparison, char notes[NOTES_MAX][TEXT_MAX])
{
    const struct contender *chosen = &comparison->row[comparison->chosen];
    const struct contender *exact = &comparison->row[comparison->exact];
    size_t count = 0;

    if (comparison->bursts > 1)
        snprintf(notes[count++], TEXT_MAX, "Times are sums over %zu %s, each started on idle CPUs.",
                 comparison->bursts, comparison->estimated ? "bursts" : "batches");
    if (!comparison->estimated)
        snprintf(notes[count++], TEXT_MAX,
                 "The table takes each task as one busy CPU, and evenkeel as knowing its size.");
    else if (chosen->makespan_us > exact->makespan_us)
        snprintf(notes[count++], TEXT_MAX,
                 "Times are the CPU times measured; errors in the estimates cost %s (%.1f%%).",
                 DURATION(chosen->makespan_us - exact->makespan_us), -100 * gain(chosen, exact));
    else
        snprintf(notes[count++], TEXT_MAX,
                 "Times are the CPU times measured; errors in the estimates cost nothing.");
    if (comparison->estimated)
        snprintf(notes[count++], TEXT_MAX,
                 "Each burst is planned afresh as one batch, so migrations differ from the "
                 "recording's.");
    if (comparison->unmeasured > 0)
        snprintf(notes[count++], TEXT_MAX,
                 "The recording has no final CPU time for %zu of %zu tasks; estimates stand in.",
                 comparison->unmeasured, comparison->tasks);
    if (comparison->row[comparison->fair].makespan_us <
        comparison->row[comparison->bound].makespan_us)
        snprintf(notes[count++], TEXT_MAX,
                 "Fair sharing beats the bound, which is for tasks that stay on one CPU.");
    snprintf(notes[count++], TEXT_MAX,
             "Dependencies between tasks are not modelled in the table, nor are start times or "
             "lending.");
    return count;
}

void ranking_print(const struct comparison *comparison, FILE *stream)
{
    char text[TEXT_MAX], notes[NOTES_MAX][TEXT_MAX];
    size_t count = write_notes(comparison, notes);

    fprintf(stream, "  %-34s %11s %7s  %s\n", "scheduler", "makespan", "ratio",
            "migrations / budget");
    for (size_t i = 0; i < comparison->rows; i++) {
        const struct contender *row = &comparison->row[i];

        fprintf(stream, "%c %-34s %11s %7.3f", i == comparison->chosen ? '*' : ' ',
                label_of(row, text), DURATION(row->makespan_us),
                over(row, &comparison->row[comparison->bound]));
        if (row->method == METHOD_EVENKEEL)
            fprintf(stream, "  %10" PRIu64 " / %" PRIu64, row->migrations, row->budget);
        fputc('\n', stream);
    }
    fputs("\n* The settings of this replay. The ratio is to the lower bound.\n", stream);
    for (size_t i = 0; i < count; i++)
        fprintf(stream, "%s\n", notes[i]);
}

json_t *ranking_json(const struct comparison *comparison)
{
    char text[TEXT_MAX], notes[NOTES_MAX][TEXT_MAX];
    size_t count = write_notes(comparison, notes);
    json_t *rows = json_array(), *remarks = json_array();

    for (size_t i = 0; i < comparison->rows; i++) {
        const struct contender *row = &comparison->row[i];
        bool ours = row->method == METHOD_EVENKEEL;

        json_array_append_new(
            rows, json_pack("{ss ss sb sI sf so* so*}",                              //
                            "name", label_of(row, text),                             //
                            "method", methods[row->method].key,                      //
                            "chosen", i == comparison->chosen,                       //
                            "makespan_us", (json_int_t)row->makespan_us,             //
                            "ratio", over(row, &comparison->row[comparison->bound]), //
                            "migrations", ours ? json_integer((json_int_t)row->migrations) : NULL,
                            "budget", ours ? json_integer((json_int_t)row->budget) : NULL));
    }
    for (size_t i = 0; i < count; i++)
        json_array_append_new(remarks, json_string(notes[i]));
    return json_pack("{so so}", "rows", rows, "notes", remarks);
}
