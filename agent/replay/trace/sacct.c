#include "replay/trace/sacct.h"

#include "base/memory.h"
#include "replay/trace/columns.h"

#include <stdio.h>
#include <string.h>

struct sacct sacct_start(struct reader *reader, const struct row *header)
{
    struct sacct sacct = {
        .id = columns_find(header, "jobidraw jobid"),
        .name = columns_find(header, "jobname"),
        .owner = columns_find(header, "partition user"), /* empty for a step */
    };

    if (sacct.id < 0 && sacct.owner < 0)
        reader_note(reader, "without a JobID column, job steps may count as jobs; add JobID to "
                            "sacct's --format, or run sacct -X");
    return sacct;
}

/* `clocked` says that the sizes are written as Slurm writes them, so that 71.0 below 71 is no mere
 * number. */
static bool shows_job_id(const char *above, const char *id, bool clocked)
{
    static const char *const steps[] = {"batch", "extern", "interactive"};
    size_t job = *id >= '0' && *id <= '9' ? strspn(id, "0123456789_+") : 0;

    if (job == 0 || id[job] != '.')
        return job >= strlen("12345679_10+") && !id[job] && id[job - 1] == '+';

    const char *step = id + job + 1;
    size_t shown = strcspn(step, "+");

    for (size_t i = 0; i < COUNT(steps); i++) {
        if (strcasecmp(step, steps[i]) == 0 || (step[shown] && strncmp(step, steps[i], shown) == 0))
            return true;
    }
    return (clocked || strchr(id, '_')) && strcmp(step, "0") == 0 && strlen(above) == job &&
           strncmp(above, id, job) == 0;
}

int sacct_discover(struct sacct *sacct, const struct row *above, const struct row *row, int size)
{
    bool clocked = strchr(row_cell(row, size), ':') != NULL;

    for (int column = 0; (size_t)column < row->count; column++) {
        if (column != size && shows_job_id(row_cell(above, column), row->cell[column], clocked)) {
            *sacct = (struct sacct){.id = column, .name = -1, .owner = -1};
            snprintf(sacct->last_id, sizeof sacct->last_id, "%s", row_cell(above, column));
            return column;
        }
    }
    return -1;
}

/* For an ID that is absent, or cut off before the place of a step's dot. */
static int judge_without_id(struct reader *reader, const struct sacct *sacct, const struct row *row)
{
    const char *id = row_cell(row, sacct->id), *name = row_cell(row, sacct->name);

    if (sacct->owner >= 0)
        return *row_cell(row, sacct->owner) != '\0';
    if (strcasecmp(name, "batch") == 0 || strcasecmp(name, "extern") == 0)
        return 0;
    if (!*id)
        return 1;

    bool follows = strncmp(id, sacct->last_id, strlen(id) - 1) == 0;

    if (follows && strcmp(id, sacct->last_id) != 0)
        return 0; /* the job's own ID fitted */
    if (!follows || (*name && strcmp(name, sacct->last_name) == 0))
        return 1;
    return fail_at(reader,
                   "the JobID '%.40s' is cut off, so the row may be a job or a step; run sacct "
                   "with -P",
                   id);
}

int sacct_is_job(struct reader *reader, struct sacct *sacct, const struct row *row)
{
    const char *id = row_cell(row, sacct->id);
    size_t length = strlen(id), job = strspn(id, "0123456789_+");
    int verdict = 1;

    if (id[0] >= '0' && id[0] <= '9' && id[job] == '.') {
        if (strncmp(id, sacct->last_id, job) != 0 && !strstr(id, ".ba") && !strstr(id, ".ex"))
            NOTE_ONCE(reader, &sacct->said_orphan,
                      "line %" PRIu64 ": left out '%.40s' as a step of a Slurm job that is not "
                      "above it; if such rows are tasks, add --format csv",
                      reader->line.number, id);
        return 0;
    }
    if (sacct->id < 0 || (length > 1 && id[length - 1] == '+' && !strchr(id, '[')))
        verdict = judge_without_id(reader, sacct, row);
    if (verdict == 1) {
        snprintf(sacct->last_id, sizeof sacct->last_id, "%s", id);
        snprintf(sacct->last_name, sizeof sacct->last_name, "%s", row_cell(row, sacct->name));
    }
    return verdict;
}
