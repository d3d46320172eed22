#include "scratch.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static int source; /* the top of the source tree, where the tests start */
static char folder[64];

int scratch_enter(void **state)
{
    snprintf(folder, sizeof folder, "/tmp/evenkeel-test-XXXXXX");
    source = open(".", O_RDONLY | O_DIRECTORY);
    return mkdtemp(folder) ? chdir(folder) : -1;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    return remove(path);
}

int scratch_leave(void **state)
{
    return fchdir(source) || close(source) || nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

void write_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "w");

    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

void copy_fixture(const char *name, const char *path)
{
    static char bytes[1 << 16];

    snprintf(bytes, sizeof bytes, "tests/agent/fixtures/%s", name);

    int from = openat(source, bytes, O_RDONLY), to = open(path, O_WRONLY | O_CREAT, 0600);
    ssize_t length = read(from, bytes, sizeof bytes);

    assert_true(length > 0);
    assert_int_equal(write(to, bytes, (size_t)length), length);
    close(from);
    close(to);
}
