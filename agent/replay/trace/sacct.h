/* Tells the jobs in the output of Slurm's sacct from their steps, which repeat a job's time. */
#pragma once

#include "replay/trace/reader.h"
#include "replay/trace/row.h"

struct sacct {
    int id, name, owner;             /* columns */
    char last_id[64], last_name[64]; /* of the latest job */
    bool said_orphan;
};

struct sacct sacct_start(struct reader *reader, const struct row *header);

/* For a table that does not name its JobID column: the column in which this row is a step of the
 * job in the row above, or has a JobID that is cut off; or -1. If there is one, *sacct is ready. */
int sacct_discover(struct sacct *sacct, const struct row *above, const struct row *row, int size);

/* 1 for a job, 0 for a step, or a negative errno if the row does not say. */
int sacct_is_job(struct reader *reader, struct sacct *sacct, const struct row *row);
