/* Small kernel files, and private files that a root process can open safely. */
#pragma once

#include "base/error.h"

#include <stddef.h>
#include <sys/types.h>

/* Reads a small file into a string, cut to fit. Returns its length or a negative errno. */
ssize_t read_text(int dir, const char *name, char *text, size_t size);

/* Writes a string to an existing file in one call. */
int write_text(int dir, const char *name, const char *text);

/* open(2), but follows only the symbolic links that root or the caller owns, anywhere in the path,
 * and refuses to write to a file of another user. A new file gets mode 0600. Returns a
 * descriptor, or a negative errno with the message set. */
int open_private(const char *path, int flags, struct error *error);

/* Opens a directory that only its owner, the caller, can write, and makes it and its parents if
 * they are missing. Returns a descriptor, or a negative errno with the message set. */
int open_private_dir(const char *path, struct error *error);
