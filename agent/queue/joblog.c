#include "queue/joblog.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/say.h"
#include "base/text.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>
#include <sys/file.h>

#define HEADER "Seq\tHost\tStarttime\tJobRuntime\tSend\tReceive\tExitval\tSignal\tCommand"
#define LOCK_TRIES 250 /* long enough for a queue that was killed to end its jobs */
#define LOCK_PAUSE_US (20 * MILLISECOND)

enum column {
    COLUMN_START = 2,
    COLUMN_EXIT_VALUE = 6,
    COLUMN_SIGNAL,
    COLUMN_COMMAND
};

struct success {
    uint64_t identity, count;
    uint64_t command; /* a hash */
};

struct joblog {
    const struct joblog_settings *settings;
    const char *path;
    int fd;
    bool is_file;            /* and not written through */
    struct success *success; /* sorted */
    size_t successes, capacity;
    uint64_t done, taken;
    bool warned;
    struct words words;
};

static int by_identity(const void *a, const void *b)
{
    const struct success *x = a, *y = b;

    return (x->identity > y->identity) - (x->identity < y->identity);
}

static void index_successes(struct joblog *joblog)
{
    struct success *success = joblog->success;
    size_t kept = 0;

    if (!success)
        return;
    qsort(success, joblog->successes, sizeof *success, by_identity);
    for (size_t i = 0; i < joblog->successes; i++)
        if (kept > 0 && success[kept - 1].identity == success[i].identity)
            success[kept - 1].count++;
        else
            success[kept++] = success[i];
    joblog->successes = kept;
}

static bool is_number(const char *field)
{
    return field[strspn(field, " ")] != '\t' && field[strspn(field, "0123456789.,+-E ")] == '\t';
}

/* Finds where each column begins, and says whether the line is a row. */
static bool split_row(const char *line, size_t length, const char *field[COLUMN_COMMAND + 1])
{
    field[0] = line;
    for (size_t i = 1; i <= COLUMN_COMMAND; i++) {
        const char *tab = memchr(field[i - 1], '\t', length - (size_t)(field[i - 1] - line));

        if (!tab || (i > COLUMN_START && !is_number(field[i - 1])))
            return false;
        field[i] = tab + 1;
    }
    return true;
}

/* A full disk may have cut the header short, and GNU parallel writes none into a file that it
 * appends to. */
static bool opens_joblog(const char *text)
{
    const char *field[COLUMN_COMMAND + 1];

    text += strncmp(text, BYTE_ORDER_MARK, 3) == 0 ? 3 : 0;
    text += strspn(text, " \t\r\n");
    if (fnmatch(HEADER "*([\t\r])\n*", text, FNM_EXTMATCH) == 0 ||
        (strlen(text) > strlen("Seq\tH") && strncmp(text, HEADER, strlen(text)) == 0))
        return true;
    return split_row(text, strcspn(text, "\n"), field) && is_number(text) &&
           strspn(field[COLUMN_START], "0123456789") == strlen("1700000000");
}

const struct outfile_kind joblog_file = {"joblog", opens_joblog};

static struct success identify(const struct joblog *joblog, const struct words *command,
                               uint64_t number)
{
    uint64_t hash = hash_bytes(0, command->text, command->length);

    return (struct success){joblog->settings->resume == RESUME_BY_ITEM ? hash : number, 1, hash};
}

static bool read_status(const char *field, long *value)
{
    char *end;

    *value = strtol(field, &end, 10);
    return end > field && end[strspn(end, " ")] == '\t';
}

/* -EINVAL if it is not a row. */
static int read_row(struct joblog *joblog, const char *line, size_t length)
{
    const char *field[COLUMN_COMMAND + 1];
    long exit_value, signal;

    if (!split_row(line, length, field) || !read_status(field[COLUMN_EXIT_VALUE], &exit_value) ||
        !read_status(field[COLUMN_SIGNAL], &signal))
        return -EINVAL;
    if ((exit_value || signal) && joblog->settings->resume != RESUME_ENDED)
        return 0;
    length -= (size_t)(field[COLUMN_COMMAND] - line);
    if (words_parse(&joblog->words, field[COLUMN_COMMAND], length) < 0 ||
        RESERVE(joblog->success, joblog->capacity, joblog->successes + 1) < 0)
        return -ENOMEM;
    joblog->success[joblog->successes++] =
        identify(joblog, &joblog->words, strtoull(line, NULL, 10));
    joblog->done++;
    return 0;
}

/* Logs that were joined have several headers. */
static int read_line(struct joblog *joblog, const char *line, size_t length)
{
    size_t mark = strncmp(line, BYTE_ORDER_MARK, 3) == 0 ? 3 : 0;

    while (length > 0 && line[length - 1] && strchr("\n\r\t", line[length - 1]))
        length--;
    if (strspn(line, " ") >= length ||
        (length - mark == strlen(HEADER) && memcmp(line + mark, HEADER, length - mark) == 0))
        return 0;
    return read_row(joblog, line, length);
}

/* A last line without its newline may have lost part of its item, so it proves nothing. */
static int read_rows(struct joblog *joblog, FILE *file, struct error *error)
{
    char *line = NULL;
    size_t capacity = 0, lines = 0;
    ssize_t length;
    int r = file ? 0 : last_error();

    while (r == 0 && (length = getline(&line, &capacity, file)) > 0) {
        lines++;
        if (line[length - 1] == '\n')
            r = read_line(joblog, line, (size_t)length);
        else if (lines == 1 && !opens_joblog(line))
            r = -EINVAL;
        else
            say(LOG_WARNING, "line %zu of %s was cut short, and is dropped", lines, joblog->path);
    }
    free(line);
    if (r == -EINVAL)
        return fail(error, EINVAL,
                    "line %zu of %s is not a row of a joblog, which has nine columns between tabs; "
                    "remove the line or name another file",
                    lines, joblog->path);
    if (r < 0 || !feof(file))
        return fail(error, r < 0 ? -r : errno, "cannot resume from %s: %m; name a regular file",
                    joblog->path);
    index_successes(joblog);
    return 0;
}

/* A file system without locks is no reason to refuse. */
static int lock(const struct joblog *joblog, struct error *error)
{
    for (int tries = 0; flock(joblog->fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK;
         usleep(LOCK_PAUSE_US))
        if (++tries == LOCK_TRIES)
            return fail(error, EBUSY,
                        "another queue is writing %s; wait for it or name another file",
                        joblog->path);
    return 0;
}

/* Takes off a last line that has no end, so that the next row is not joined to it. Returns the
 * file's size, or a negative errno. */
static off_t drop_cut_row(int fd)
{
    off_t size = lseek(fd, 0, SEEK_END), whole = size;
    char block[BUFSIZ];

    for (const char *newline = NULL; whole > 0 && !newline;) {
        size_t length = (size_t)MIN(whole, (off_t)sizeof block);

        whole -= (off_t)length;
        if (pread(fd, block, length, whole) < (ssize_t)length)
            return last_error();
        if ((newline = memrchr(block, '\n', length)))
            whole += newline + 1 - block;
    }
    return size < 0 || (whole < size && ftruncate(fd, whole) < 0) ? last_error() : whole;
}

/* In one call, so that it does not mix with the row of another writer. */
static int put_line(struct joblog *joblog, const char *line, size_t length, struct error *error)
{
    int r = write_all(joblog->fd, line, length);

    if (r < 0 && joblog->is_file)
        drop_cut_row(joblog->fd);
    return r < 0 ? fail(error, -r, "cannot write %s: %m; make room or name another file",
                        joblog->path)
                 : 0;
}

static int read_open_file(struct joblog *joblog, struct error *error)
{
    int copy = fcntl(joblog->fd, F_DUPFD_CLOEXEC, 0);
    AUTO_FCLOSE FILE *file = copy < 0 ? NULL : fdopen(copy, "r");

    if (!file)
        close_fd(&copy);
    return read_rows(joblog, file, error);
}

static int prepare(struct joblog *joblog, struct error *error)
{
    bool resumes = joblog->settings->resume, appends = joblog->settings->appends && !resumes;
    off_t size = 0;
    int r;

    if (strcmp(joblog->path, "-") != 0)
        joblog->fd = outfile_open(joblog->path, &joblog_file, O_RDWR, &joblog->is_file, error);
    else if ((joblog->fd = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)) < 0)
        return fail(error, errno, "cannot write the joblog: %m; name a file for it");
    if (joblog->fd < 0)
        return joblog->fd;
    if (resumes && !joblog->is_file)
        return fail(error, EINVAL, "cannot resume from %s; name a regular file", joblog->path);
    if ((joblog->is_file && !appends && (r = lock(joblog, error)) < 0) ||
        (resumes && (r = read_open_file(joblog, error)) < 0))
        return r;
    if (joblog->is_file)
        size = resumes || appends ? drop_cut_row(joblog->fd) : ftruncate(joblog->fd, 0);
    if (size < 0)
        return fail(error, errno, "cannot write %s: %m; name another file", joblog->path);
    return size > 0 ? 0 : put_line(joblog, HEADER "\n", strlen(HEADER "\n"), error);
}

static int only_read(struct joblog *joblog, struct error *error)
{
    AUTO_FCLOSE FILE *file = fopen(joblog->path, "re");

    return !file && errno == ENOENT ? 0 : read_rows(joblog, file, error);
}

int joblog_open(const struct joblog_settings *settings, bool read_only, struct joblog **joblog,
                struct error *error)
{
    struct joblog *opened = malloc(sizeof *opened);

    if (!opened)
        return fail(error, ENOMEM, "cannot open %s: %m", settings->path);
    *opened = (struct joblog){settings, settings->path, .fd = -1};

    int r = read_only ? only_read(opened, error) : prepare(opened, error);

    if (r < 0)
        joblog_close(opened);
    else
        *joblog = opened;
    return r;
}

void joblog_close(struct joblog *joblog)
{
    if (!joblog)
        return;
    close_fd(&joblog->fd);
    words_free(&joblog->words);
    free(joblog->success);
    free(joblog);
}

bool joblog_take_done(struct joblog *joblog, const struct recipe *recipe, uint64_t number)
{
    const char *line = recipe->line;

    if (!joblog->successes || (line && words_parse(&joblog->words, line, strlen(line)) < 0))
        return false;

    struct success key = identify(joblog, line ? &joblog->words : recipe->command, number);
    struct success *found =
        bsearch(&key, joblog->success, joblog->successes, sizeof key, by_identity);

    if (!found || !found->count)
        return false;
    if (found->command != key.command)
        WARN_ONCE(&joblog->warned,
                  "job %" PRIu64 " ran another command in %s, and is skipped by its number as GNU "
                  "parallel does; use a new joblog for new work",
                  number, joblog->path);
    found->count--;
    joblog->taken++;
    return true;
}

uint64_t joblog_done(const struct joblog *joblog)
{
    return joblog->done;
}

uint64_t joblog_unmatched(const struct joblog *joblog)
{
    return joblog->settings->resume == RESUME_BY_ITEM ? joblog->done - joblog->taken : 0;
}

int joblog_add(struct joblog *joblog, const struct joblog_row *row, const struct recipe *recipe,
               struct error *error)
{
    AUTO_FREE char *line = NULL;
    size_t length = 0;
    FILE *text = open_memstream(&line, &length);

    if (text) {
        fprintf(text, "%" PRIu64 "\t:\t%.3f\t%10.3f\t%" PRIu64 "\t%" PRIu64 "\t%d\t%d\t",
                row->number, (double)row->started_us / SECOND, (double)row->wall_us / SECOND,
                row->input_bytes, row->output_bytes, row->exit_value, row->signal);
        for (const char *at = recipe->line; at && *at; at++)
            fputc(*at == '\n' ? '\0' : *at, text);
        if (!recipe->line)
            words_print((const char *const *)recipe->command->word, QUOTE_FOR_JOBLOG, text);
        fputc('\n', text);
    }
    if (!text || fclose(text) != 0)
        return fail(error, ENOMEM, "cannot write %s: %m; raise the limit on memory", joblog->path);
    return put_line(joblog, line, length, error);
}
