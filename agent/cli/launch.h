/* What the command lines of `queue`, `xargs` and `parallel` share. */
#pragma once

#include "queue/queue.h"
#include "shard/shard.h"

/* Points into argv. */
struct launch_options {
    struct queue_settings settings;
    const char *state_dir; /* of `xargs` and `parallel`; the queue's is its session's */
    const char *html;      /* likewise, and the next */
    bool sums_up;
    struct shard_settings shard;
    bool groups_items; /* several make one job, so the jobs depend on their order */
    bool prints_order, prints_commands;
    char terminator; /* of the items that it prints */
};

/* Else a pipe or a log of ours would take the place of a closed one. */
void launch_fill_descriptors(void);

/* Takes an option of evenkeel's own from the front of the words, by its whole name only. 1 if there
 * was one, 0 if not, or a negative errno. */
int launch_take_option(struct launch_options *options, char ***words, struct error *error);
void launch_print_options(enum manner manner);

/* Scripts choose their options by the tool's first line, so that comes first. */
void launch_print_version(const char *tool, const char *its_line);

bool launch_only_prints(const struct launch_options *options); /* and runs no job */

/* For outfile_check_declared(). The caller declares the files of its items. */
void launch_declare_files(const struct launch_options *options);

uint32_t launch_count_cpus(void); /* that we may use */

/* Runs or prints the jobs of the source, and closes it. `opened` is what opening it gave, with the
 * error. Returns the exit status. */
int launch_source(struct launch_options *options, int opened, struct error *error);
