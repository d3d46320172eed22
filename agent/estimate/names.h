/* Finds the files and folders that the words of a command name, and weighs them. It can wait for a
 * file system. */
#pragma once

#include "base/command.h"
#include "estimate/inputs.h"
#include "estimate/paths.h"

#define NAMES_BYTES 4096 /* as much as is kept of a command line */

/* The words of a command that may name inputs, for another thread. */
struct names {
    const char *text; /* each word follows a byte that tells whether it counts, and ends with NUL */
    size_t length;
    double missing; /* the part of the command line that was cut off, over the rest */
};

/* Packs them into `buffer`. Bit i of `common` is for a word i that all siblings have, counted from
 * the program's name. */
struct names names_pack(const struct command *command, uint64_t common, char *buffer, size_t size);

enum walks {
    WALK_FOCUS, /* only the folder that is asked for */
    WALK_ALONE, /* and all that a command names, if it names no file */
    WALK_ALL,
};

/* How to weigh, and the time that folders and lists took. */
struct weighing {
    struct view *view;
    int64_t since_us; /* on CLOCK_REALTIME: a file changed since is output */
    enum walks walks;
    uint64_t focus;
    bool reads_lists;
    bool skips_options; /* the words that begin with a dash */
    struct inputs *inputs;
    int64_t walk_us;
};

void weigh_names(struct weighing *weighing, const struct names *names);

/* Adds a regular file or a folder, which is open with O_PATH, to the inputs. */
void weigh_file(struct weighing *weighing, int fd, const struct statx *status,
                enum input_role role);
