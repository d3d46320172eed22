/* Opens every file that a user names for evenkeel to write. It takes the place only of an empty
 * file or of an earlier one of the same kind, and leaves a file that it refuses as it was. A
 * device, a pipe, or a descriptor that the caller opened, such as /dev/stdout, is written through.
 */
#pragma once

#include "base/error.h"

#include <stdbool.h>
#include <stddef.h>

struct outfile_kind {
    const char *noun;                /* such as "joblog" */
    bool (*opens)(const char *text); /* whether a file that begins so is of this kind */
};

/* Notes a file of this process: an output, or with a NULL kind an input. It touches no disk, and
 * accepts a path that is NULL, empty or "-". */
void outfile_declare(const char *path, const struct outfile_kind *kind);

/* Refuses a declared output that holds something else (-EEXIST), or that is also another declared
 * file or a standard descriptor (-EINVAL). Call it before the first is opened. It forgets them,
 * changes no file, and passes if a disk does not answer. */
int outfile_check_declared(struct error *error);

/* `flags` are those of open(2), and O_CREAT and O_APPEND go without saying. A regular file must be
 * the caller's, and becomes private, because it will hold command lines. O_TRUNC fails with -EBUSY
 * while another evenkeel has the file. Returns a descriptor, or a negative errno. `is_file` tells
 * a regular file from what is written through, and may be NULL. */
int outfile_open(const char *path, const struct outfile_kind *kind, int flags, bool *is_file,
                 struct error *error);

/* Puts a file that everybody may read in the place of the old one, in one step. -ESPIPE if the path
 * has to be written through. */
int outfile_replace(const char *path, const struct outfile_kind *kind, const char *text,
                    struct error *error);
