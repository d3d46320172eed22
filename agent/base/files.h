/* Small kernel files, and private files that a root process can open safely. */
#pragma once

#include "base/error.h"

#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/stat.h>

#define MAX_LINKS 40 /* in one path, as in the kernel */

/* Reads a file whose format bounds its length into a string, cut to fit. Returns its length or a
 * negative errno. */
ssize_t read_text(int dir, const char *name, char *text, size_t size);

/* Reads a file of any length into a string from malloc(), or gives NULL. `length` may be NULL. */
char *read_whole(int dir, const char *name, size_t *length);

/* fopen() for reading, relative to a directory. */
FILE *open_stream(int dir, const char *name);

/* Writes a string to an existing file in one call. */
int write_text(int dir, const char *name, const char *text);

/* Writes all of it, and waits if it must. 0 or a negative errno. */
int write_all(int fd, const char *data, size_t length);

static inline bool is_same_inode(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Takes up a descriptor's number, so that no file of ours gets it. Reading and writing fail as if
 * it were closed, and after exec it is. */
void plug_descriptor(int fd);
void plug_closed_descriptors(void); /* of the three standard ones */

/* Where a path leads: a name in a folder. No file need have that name. */
struct location {
    int dir;
    char name[NAME_MAX + 1];
    bool is_descriptor; /* the name is a link in /proc, as behind /dev/stdout */
};

#define NOWHERE                                                                                    \
    {                                                                                              \
        AT_FDCWD, "", false                                                                        \
    }
#define AUTO_LOCATION __attribute__((cleanup(location_close))) struct location

/* Follows only the symbolic links that root or the caller owns, anywhere in the path: -ELOOP for
 * another user's. The location starts as NOWHERE. */
int locate(const char *path, struct location *location);
void location_close(struct location *location);

/* As open(2), with mode 0600 for a new file. Returns a descriptor, or a negative errno. */
int location_open(const struct location *location, int flags);

/* The message for a path that locate() or location_open() failed on, with a positive errno. */
int explain_open(int code, const char *path, struct error *error);

/* Whether a negative errno blames the disk, which is full, read-only or failing, and not the path.
 */
bool is_disk_trouble(int code);

/* Opens a directory that only its owner, the caller, can write, and makes it and its parents if
 * they are missing. Returns a descriptor, or a negative errno with the message set. */
int open_private_dir(const char *path, struct error *error);
