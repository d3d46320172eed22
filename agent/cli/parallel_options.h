/* What the options of GNU parallel mean to the queue and to its front end. */
#pragma once

#include "cli/launch.h"
#include "front/parallel.h"

/* Points into the words that it has read, and changes some. */
struct parallel_options {
    struct launch_options launch;
    struct parallel_settings parallel;
    bool is_answered; /* by --help, --version or the like, */
    int status;       /* with this exit status */

    /* As given, until parallel_options_finish(). */
    const char *jobs, *trim, *header, *word_mark, *file_mark;
    int64_t arguments, replaced, lines, max_lines; /* of -n, -N, -L and -l; -1 if not given */
    int64_t nice;
    unsigned outputs; /* a bit for each enum job_output that was asked for */
    bool spreads, joins_arguments, has_nice, dry_run, keeps_no_order;
    size_t source_capacity;
};

void parallel_options_init(struct parallel_options *options);
void parallel_options_clear(struct parallel_options *options);

/* Takes the options from the front of the words. */
int parallel_options_read(struct parallel_options *options, char ***words, struct error *error);

/* For the words that are left: the command and the input sources. */
int parallel_options_finish(struct parallel_options *options, char **words, struct error *error);
