#include "queue/intake.h"

#include "base/memory.h"
#include "base/say.h"
#include "estimate/preview.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

#define BRIEF_US (50 * MILLISECOND)      /* below this, a job's time is mostly noise */
#define BRIEF_TIME_US (10 * MILLISECOND) /* what they all count as */
#define BRIEF_LEARNED 64                 /* more would only slow a storm of them down */
#define WORTH_SAVING_US (60 * SECOND)    /* at once, in case the queue is killed */

/* For --print-order without one: an item that stood first would be taken for the program. */
static char no_program[] = "-", *const no_command[] = {no_program, NULL};

static int open_items(struct intake *intake, const struct queue_settings *settings,
                      struct error *error)
{
    const char *path = settings->item_file;
    bool named = path && strcmp(path, "-") != 0;
    int fd = named ? open(path, O_RDONLY | O_CLOEXEC) : STDIN_FILENO;
    struct stat items, log;

    if ((intake->input.fd = fd) < 0 || fstat(fd, &items) < 0)
        return fail(error, errno, "cannot open %s: %m; name a file with one item a line",
                    named ? path : "standard input");
    if (S_ISREG(items.st_mode) && settings->joblog && stat(settings->joblog, &log) == 0 &&
        log.st_dev == items.st_dev && log.st_ino == items.st_ino)
        return fail(error, EINVAL, "%s holds the items; give the joblog a file of its own",
                    settings->joblog);
    if (isatty(fd))
        say(LOG_INFO, "reading items from the terminal; end them with Ctrl-D");
    return 0;
}

struct intake *intake_open(const struct queue_settings *settings, bool read_only,
                           struct error *error)
{
    struct intake *intake = calloc(1, sizeof *intake);
    enum joblog_mode mode = read_only          ? JOBLOG_READ
                            : settings->resume ? JOBLOG_RESUME
                                               : JOBLOG_REPLACE;
    bool logs = settings->joblog && (settings->resume || !read_only);

    if (!intake) {
        error_set(error, "cannot start the queue: %m; raise the limit on memory");
        return NULL;
    }
    intake->settings = settings;
    intake->input.delimiter = settings->delimiter;
    pattern_init(&intake->pattern, *settings->command ? settings->command : no_command,
                 settings->whole);
    if (open_items(intake, settings, error) < 0 ||
        (logs &&
         joblog_open(settings->joblog, &intake->pattern, mode, &intake->joblog, error) < 0)) {
        intake_close(intake);
        return NULL;
    }
    if (previewer_open(*settings->state_dir ? settings->state_dir : NULL, &intake->previewer,
                       error) < 0) {
        intake_close(intake);
        return NULL;
    }
    return intake;
}

void intake_close(struct intake *intake)
{
    if (!intake)
        return;
    if (intake->input.fd != STDIN_FILENO)
        close_fd(&intake->input.fd);
    joblog_close(intake->joblog);
    previewer_close(intake->previewer);
    words_free(&intake->command);
    free(intake);
}

/* Jobs known to be brief are ranked by their input, so that their order is the same each run. With
 * no history and no input, a job goes after those that have some. */
static struct need need_of(const struct intake *intake, const struct preview *preview)
{
    const struct queue_settings *settings = intake->settings;
    int64_t rule_us = settings->rule ? settings->rule(settings->rule_context, &intake->command) : 0;
    enum basis basis = rule_us ? BASIS_RULE : preview->estimate.basis;
    struct need need = {
        rule_us ?: preview->estimate.size_us, (uint64_t)preview->footprint.peak_bytes,
        (preview->footprint.width + 50) / 100, basis != BASIS_INPUT && basis != BASIS_DEFAULT};

    if (basis == BASIS_DEFAULT)
        need.time_us = estimate_guess(1).size_us;
    else if (need.timed && !rule_us && need.time_us < BRIEF_US)
        need.time_us = BRIEF_TIME_US;
    return need;
}

int intake_next(struct intake *intake, struct item **item, struct error *error)
{
    const char *text;
    int r;

    while ((r = splitter_next(&intake->input, &text, error)) > 0) {
        if (pattern_expand(&intake->pattern, text, ++intake->listed, &intake->command) < 0)
            return fail(error, ENOMEM, "cannot hold a command: %m; raise the limit on memory");
        if (!intake->joblog || !joblog_take_success(intake->joblog, &intake->command))
            break;
        intake->skipped++;
    }
    if (r == 0 && intake->input.at_end && intake->joblog && joblog_unmatched(intake->joblog))
        say(LOG_WARNING,
            "%" PRIu64
            " success%s in %s matched no item; the items or the words around them have changed",
            COUNTED(joblog_unmatched(intake->joblog), "es"), intake->settings->joblog);
    if (r <= 0)
        return r;

    size_t size = strlen(text) + 1;

    if (!(*item = malloc(sizeof **item + size)))
        return fail(error, ENOMEM, "cannot hold more items: %m; raise the limit on memory");

    struct preview preview = preview_command(intake->previewer, intake->command.word, text);

    **item = (struct item){.entry = {.number = intake->listed,
                                     .input_bytes = preview.input_bytes,
                                     .expected = need_of(intake, &preview)}};
    memcpy((*item)->text, text, size);
    return 1;
}

const struct words *intake_command(struct intake *intake, const struct item *item)
{
    int r = pattern_expand(&intake->pattern, item->text, item->entry.number, &intake->command);

    return r < 0 ? NULL : &intake->command;
}

/* A brief job that history does not know would be taken for the mean of its longer siblings. */
void intake_learn(struct intake *intake, const struct item *item, int64_t alone_us)
{
    const struct need *seen = &item->entry.seen, *expected = &item->entry.expected;
    bool surprised = expected->timed && expected->time_us >= BRIEF_US;
    struct footprint footprint = {MAX(alone_us, BRIEF_TIME_US), (int64_t)seen->memory,
                                  100 * seen->width};

    if ((alone_us < BRIEF_US && !surprised && intake->brief++ >= BRIEF_LEARNED) ||
        pattern_expand(&intake->pattern, item->text, item->entry.number, &intake->command) < 0)
        return;
    preview_learn(intake->previewer, intake->command.word, item->text, item->entry.input_bytes,
                  &footprint);
    if (alone_us >= WORTH_SAVING_US)
        previewer_save(intake->previewer);
}
