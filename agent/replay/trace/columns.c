#include "replay/trace/columns.h"

#include "base/memory.h"
#include "base/text.h"
#include "replay/trace/cell.h"

#include <ctype.h>
#include <string.h>

#define KEY_MAX 64
#define STARTS "start starttime started startedat startdate startts begin begintime"
#define ENDS                                                                                       \
    "end endtime ended endedat enddate endts finish finishtime finished finishedat complete "      \
    "completed completedat completiontime stop stoptime"

/* Lists are in order of preference. */
static const struct {
    const char *format, *sizes, *names, *arrivals;
    int64_t unit;
} dialects[] = {
    [DIALECT_JOBLOG] = {"joblog", "jobruntime", "command", "starttime", UNIT_SECOND},
    [DIALECT_SACCT] = {"sacct", "elapsed elapsedraw totalcpu cputimeraw cputime",
                       "jobname jobid jobidraw", "submit start", UNIT_SECOND},
    [DIALECT_NEXTFLOW] = {"nextflow", "realtime duration", "name process taskid", "submit start",
                          UNIT_MILLISECOND},
    [DIALECT_CSV] = {"csv",
                     "duration durations runtime runtimes elapsed elapsedtime realtime walltime "
                     "wallclock cputime exectime executiontime processingtime timetaken "
                     "jobruntime jobduration taskduration",
                     "name taskname jobname task job command cmd test target file label id jobid "
                     "taskid",
                     "arrival arrivaltime arrived arrivedat submit submittime submitted "
                     "submittedat release releasetime " STARTS " timestamp",
                     0},
};

/* The letters and digits of name[0..length), in lower case. A % stays: %cpu is no time. */
static const char *key_of(const char *name, size_t length, char key[KEY_MAX])
{
    size_t used = 0;

    for (size_t i = 0; i < length && used < KEY_MAX - 1; i++) {
        if (isalnum((unsigned char)name[i]) || name[i] == '%')
            key[used++] = (char)tolower((unsigned char)name[i]);
    }
    key[used] = '\0';
    return key;
}

/* The place of a word in a list, as a number that grows from left to right, or -1. */
static int rank_in(const char *list, const char *word)
{
    size_t length = strlen(word);

    for (const char *at = list; length > 0 && (at = strstr(at, word)); at++) {
        if ((at == list || at[-1] == ' ') && (!at[length] || at[length] == ' '))
            return (int)(at - list);
    }
    return -1;
}

static bool is_letter(char c)
{
    return isalpha((unsigned char)c) || (c & 0x80);
}

/* Finds the unit that is a name's last word, and the length of what comes before it. */
static int64_t split_unit(const char *name, size_t *stem)
{
    size_t end = *stem = strlen(name);
    char word[16];

    while (end > 0 && strchr(")]. ", name[end - 1]))
        end--;

    size_t start = end;

    while (start > 0 && is_letter(name[start - 1])) {
        start--;
        if (start > 0 && isupper((unsigned char)name[start]) &&
            islower((unsigned char)name[start - 1]))
            break; /* durationMs */
    }
    snprintf(word, sizeof word, "%.*s", (int)(end - start), name + start);

    int64_t unit = cell_unit(word);

    if (unit)
        *stem = start >= 3 && strncasecmp(name + start - 3, "in ", 3) == 0 ? start - 3 : start;
    if (unit && start >= 4 && strncasecmp(name + start - 4, "_in_", 4) == 0)
        *stem = start - 4;
    return unit;
}

int64_t columns_unit(const char *name)
{
    size_t stem;

    return split_unit(name, &stem);
}

/* The place in the list of a name without its unit. */
static int rank_of(const char *name, const char *list)
{
    char key[KEY_MAX];
    size_t stem;

    split_unit(name, &stem);
    return rank_in(list, key_of(name, stem, key));
}

int columns_find(const struct row *header, const char *names)
{
    int best = -1, best_rank = 0;

    for (size_t i = 0; i < header->count; i++) {
        int rank = rank_of(header->cell[i], names);

        if (rank >= 0 && (best < 0 || rank < best_rank)) {
            best = (int)i;
            best_rank = rank;
        }
    }
    return best;
}

bool columns_is(const struct row *header, int column, const char *names)
{
    return rank_of(row_cell(header, column), names) >= 0;
}

int columns_named(const struct row *header, const char *option)
{
    char wanted[KEY_MAX], key[KEY_MAX];
    uint64_t number;

    if (parse_count(option, ROW_CELLS_MAX, &number) == 0)
        return number <= header->count ? (int)number - 1 : -1;
    for (size_t i = 0; i < header->count; i++) {
        if (strcasecmp(header->cell[i], option) == 0)
            return (int)i;
    }
    key_of(option, strlen(option), wanted);
    for (size_t i = 0; *wanted && i < header->count; i++) {
        if (strcmp(key_of(header->cell[i], strlen(header->cell[i]), key), wanted) == 0)
            return (int)i;
    }
    return -1;
}

static bool has(const struct row *header, const char *names)
{
    return columns_find(header, names) >= 0;
}

/* 3 for a name that means a duration, 2 for one that probably does, 1 for any other with a unit. */
static int likelihood(const char *name)
{
    size_t stem;
    int64_t unit = split_unit(name, &stem);
    char key[KEY_MAX];

    key_of(name, stem, key);
    if (rank_in(dialects[DIALECT_CSV].sizes, key) >= 0)
        return 3;
    if (rank_in("time times wall real", key) >= 0)
        return 2;
    if (!unit || isdigit((unsigned char)*name) || strcasecmp(name, "h:m:s") == 0 ||
        rank_in(dialects[DIALECT_CSV].arrivals, key) >= 0 ||
        rank_in(ENDS " wait waittime timeout limit", key) >= 0)
        return 0;
    if (!*key) /* "seconds" is a duration; "min" and "day" are something else */
        return unit <= UNIT_SECOND || rank_in("minutes hours", key_of(name, strlen(name), key)) >= 0
                   ? 2
                   : 0;
    return unit <= UNIT_SECOND && !strchr(name, '/') && strlen(key) < 16 &&
           !strpbrk(name, "\t,;|") && !strcasestr(name, "per");
}

static bool names_duration(const struct row *header)
{
    for (size_t i = 0; i < header->count; i++) {
        if (likelihood(header->cell[i]) > 0)
            return true;
    }
    return false;
}

static enum dialect dialect_of(const struct row *header, const char *format)
{
    for (enum dialect dialect = 0; format && dialect < DIALECT_CSV; dialect++) {
        if (strcasecmp(format, dialects[dialect].format) == 0)
            return dialect;
    }
    if (format)
        return DIALECT_CSV;
    if (has(header, "seq") && has(header, "jobruntime"))
        return DIALECT_JOBLOG;

    bool job_id = strcasecmp(row_cell(header, columns_find(header, "jobid")), "JobID") == 0;

    if (has(header, "elapsedraw totalcpu cputimeraw") ||
        (job_id && has(header, "cputime usercpu")) ||
        (has(header, "elapsed") && has(header, "jobid jobidraw jobname alloccpus ncpus")) ||
        (job_id && has(header, "start") && has(header, "end") && !names_duration(header)))
        return DIALECT_SACCT;
    if (has(header, "nativeid") || (has(header, "hash") && has(header, "realtime")) ||
        (has(header, "taskid") && has(header, "hash %cpu peakrss workdir") &&
         has(header, "realtime duration")))
        return DIALECT_NEXTFLOW;
    return DIALECT_CSV;
}

static void guess_size(const struct row *header, struct columns *columns)
{
    bool on_clock = false; /* then the CPU time only tells how wide a job was */
    int best = 0;

    for (size_t i = 0; i < header->count; i++)
        on_clock |=
            (likelihood(header->cell[i]) == 3 && !columns_is(header, (int)i, COLUMNS_CPU_TIME)) ||
            strcasecmp(header->cell[i], "h:m:s") == 0; /* Snakemake's, beside "s" */
    for (size_t i = 0; i < header->count; i++) {
        int score = likelihood(header->cell[i]);

        if (on_clock && columns_is(header, (int)i, COLUMNS_CPU_TIME))
            continue;

        if (score > best) {
            best = score;
            columns->size = (int)i;
            columns->rival = -1;
        } else if (score == best && best > 0) {
            columns->rival = (int)i;
        }
    }
    columns->vague = best < 3;
}

static int column_for(const struct row *header, const char *option, const char *names)
{
    return option ? columns_named(header, option) : columns_find(header, names);
}

struct columns columns_choose(const struct row *header, const struct trace_options *options)
{
    enum dialect dialect = dialect_of(header, options->format);
    struct columns columns = {
        .dialect = dialect,
        .format = dialects[dialect].format,
        .tool_unit = dialects[dialect].unit,
        .size = -1,
        .rival = -1,
        .name = column_for(header, options->name_column, dialects[dialect].names),
        .moment = {column_for(header, options->arrival_column, dialects[dialect].arrivals),
                   columns_find(header, STARTS), columns_find(header, ENDS)},
    };

    if (dialect == DIALECT_CSV && !options->column)
        guess_size(header, &columns);
    else
        columns.size = column_for(header, options->column, dialects[dialect].sizes);
    columns.span = columns.size < 0 && !options->column && columns.moment[MOMENT_START] >= 0 &&
                   columns.moment[MOMENT_END] >= 0;
    if (columns.span)
        columns.size = columns.moment[MOMENT_END];
    columns.unit = columns_unit(row_cell(header, columns.size)) ?: columns.tool_unit;
    for (enum moment moment = 0; moment < MOMENTS; moment++)
        columns.moment_unit[moment] = columns_unit(row_cell(header, columns.moment[moment]));
    return columns;
}

const char *columns_list(const struct row *header, char *text, size_t size)
{
    size_t used = 0;

    *text = '\0';
    for (size_t i = 0; i < row_width(header); i++) {
        if (used + 48 > size) {
            snprintf(text + used, size - used, ", ...");
            break;
        }
        used +=
            (size_t)snprintf(text + used, size - used, "%s%.36s", i ? ", " : "", header->cell[i]);
    }
    return text;
}
