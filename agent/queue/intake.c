#include "queue/intake.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/say.h"
#include "bpf/events.h"
#include "estimate/preview.h"

#include <inttypes.h>
#include <string.h>

#define BRIEF_US (50 * MILLISECOND)      /* below this, a job's time is mostly noise */
#define BRIEF_TIME_US (10 * MILLISECOND) /* what they all count as */
#define BRIEF_LEARNED 64                 /* more would only slow a storm of them down */
#define WORTH_SAVING_US (60 * SECOND)    /* at once, in case the queue is killed */

void item_free(struct item *item)
{
    free(item->text);
    free(item);
}

static int open_estimates(struct intake *intake, struct error *error)
{
    const char *dir = intake->settings->state_dir;
    int r = history_open(*dir ? dir : NULL, &intake->history, error);

    if (r < 0)
        return r;
    if (!(intake->previewer = previewer_new(intake->history)) || !(intake->weigher = weigher_new()))
        return fail(error, errno,
                    "cannot start the queue: %m; raise the limits on files and memory");
    history_settle(intake->history);
    return 0;
}

struct intake *intake_open(const struct queue_settings *settings, bool read_only,
                           struct error *error)
{
    struct intake *intake = calloc(1, sizeof *intake);
    bool logs = settings->joblog.path && (settings->joblog.resume || !read_only);

    if (!intake) {
        error_set(error, "cannot start the queue: %m; raise the limit on memory");
        return NULL;
    }
    intake->settings = settings;
    intake->source = settings->source;
    if (intake->source->input && isatty(intake->source->input->fd))
        say(LOG_INFO, "reading items from the terminal; end them with Ctrl-D");
    if ((logs && joblog_open(&settings->joblog, read_only, &intake->joblog, error) < 0) ||
        (!settings->as_listed && open_estimates(intake, error) < 0)) {
        intake_close(intake);
        return NULL;
    }
    return intake;
}

void intake_close(struct intake *intake)
{
    if (!intake)
        return;
    joblog_close(intake->joblog);
    weigher_free(intake->weigher);
    for (size_t i = intake->next; i < intake->count; i++) {
        command_drop(intake->weighed[i].command);
        item_free(intake->item[i]);
    }
    previewer_free(intake->previewer);
    history_close(intake->history);
    free(intake);
}

/* Jobs known to be brief are ranked by their input, so that their order is the same each run. With
 * no history and no input, a job goes after those that have some. */
static struct need need_of(int64_t rule_us, const struct preview *preview)
{
    enum basis basis = rule_us ? BASIS_RULE : preview->estimate.basis;
    struct need need = {rule_us ?: preview->estimate.size_us,
                        (uint64_t)preview->footprint.peak_bytes,
                        (preview->footprint.width + ONE_CPU / 2) / ONE_CPU,
                        basis != BASIS_INPUT && basis != BASIS_DEFAULT};

    if (basis == BASIS_DEFAULT)
        need.time_us = estimate_guess(1).size_us;
    else if (need.timed && !rule_us && need.time_us < BRIEF_US)
        need.time_us = BRIEF_TIME_US;
    return need;
}

/* The command at hand, cut as an observer cuts it, so that `run` knows it by the same keys. */
static struct command *make_command(const struct intake *intake)
{
    const struct words *words = intake->recipe.known_as;

    return command_new(words->text, words->text, MIN(words->length, ARGUMENTS_MAX),
                       (uint32_t)words->length);
}

/* The words that the item has no part in. */
static uint64_t common_words(const struct source *source, const struct command *command)
{
    const char *word = command->arguments;
    uint64_t common = 0;

    for (size_t i = 0; word && source->words[i] && i < 64; i++) {
        common |= (uint64_t)(strcmp(word, source->words[i]) == 0) << i;
        word = command_next_argument(command, word);
    }
    return common;
}

/* As the source's next(), but for a job that is not done. It leaves its recipe at hand. */
static int find_job(struct intake *intake, struct item_text *text, struct error *error)
{
    struct source *source = intake->source;
    int r;

    while ((r = source->next(source, text, error)) > 0) {
        intake->listed++;
        intake->number = source->last.number ?: intake->listed;
        if (source->prepare(source, *text, intake->number, 1, &intake->recipe) < 0)
            return fail(error, ENOMEM, "cannot hold a command: %m; raise the limit on memory");
        if (!intake->joblog || !joblog_take_done(intake->joblog, &intake->recipe, intake->number))
            break;
        intake->skipped++;
    }
    if (r == 0 && intake->count == 0 && source_has_ended(source) && intake->joblog &&
        joblog_unmatched(intake->joblog))
        say(LOG_WARNING,
            "%" PRIu64 " success%s in %s matched no item; the items or the command have changed",
            COUNTED(joblog_unmatched(intake->joblog), "es"), intake->settings->joblog.path);
    return r;
}

/* As find_job(). The item's expected time is so far that of a rule or of the source, or 0. */
static int read_item(struct intake *intake, struct error *error)
{
    const struct queue_settings *settings = intake->settings;
    struct item_text text;
    int r = find_job(intake, &text, error);

    if (r <= 0)
        return r;

    struct item *item = malloc(sizeof *item);
    char *copy = malloc(text.length + 1);
    struct command *command = intake->history ? make_command(intake) : NULL;

    if (!item || !copy || (intake->history && !command)) {
        free(item);
        free(copy);
        command_drop(command);
        return fail(error, ENOMEM, "cannot hold more items: %m; raise the limit on memory");
    }
    *(char *)mempcpy(copy, text.text, text.length) = '\0';
    *item = (struct item){.entry.number = intake->number, .text = copy, .length = text.length};

    const struct item_facts *facts = &intake->source->last;
    int64_t rule_us =
        settings->rule ? settings->rule(settings->rule_context, intake->recipe.known_as) : 0;

    item->listed_us = clock_us(CLOCK_MONOTONIC);
    item->entry.expected =
        (struct need){.time_us = rule_us ?: facts->time_us, .timed = rule_us || facts->is_measured};
    intake->item[intake->count] = item;
    intake->weighed[intake->count++] =
        (struct weighed){command, .common = command ? common_words(intake->source, command) : 0};
    return 1;
}

static void estimate(struct intake *intake, struct item *item, const struct weighed *weighed)
{
    struct preview preview =
        preview_command(intake->previewer, weighed->command, item->text, weighed->bytes);
    struct need given = item->entry.expected, *expected = &item->entry.expected;

    item->entry.input_bytes = weighed->bytes;
    *expected = need_of(given.timed ? given.time_us : 0, &preview);
    if (!expected->timed && given.time_us)
        expected->time_us = given.time_us;
    command_drop(weighed->command);
}

int intake_next(struct intake *intake, struct item **item, struct error *error)
{
    if (intake->next == intake->count) {
        intake->next = intake->count = 0;
        while (intake->status >= 0 && intake->count < WEIGHED_AT_ONCE &&
               (intake->status = read_item(intake, &intake->error)) > 0)
            ;
        if (intake->count == 0 && intake->status < 0)
            *error = intake->error;
        if (intake->count == 0)
            return intake->status;
        if (intake->history) {
            history_is_ready(intake->history); /* it may have come late */
            weigher_start(intake->weigher, intake->weighed, intake->count);
        }
    }
    if (intake->history && intake->next == 0 &&
        !weigher_is_done(intake->weigher, clock_us(CLOCK_MONOTONIC)))
        return -EINPROGRESS;
    *item = intake->item[intake->next];
    if (intake->history)
        estimate(intake, *item, &intake->weighed[intake->next]);
    intake->next++;
    return 1;
}

const struct recipe *intake_recipe(struct intake *intake, const struct item *item, uint32_t slot)
{
    int r = intake->source->prepare(intake->source, (struct item_text){item->text, item->length},
                                    item->entry.number, slot, &intake->recipe);

    return r < 0 ? NULL : &intake->recipe;
}

char *recipe_text(const struct recipe *recipe, enum manner manner)
{
    char *text = NULL;
    size_t length = 0;
    FILE *stream = open_memstream(&text, &length);

    if (!stream)
        return NULL;
    if (recipe->line)
        fputs(recipe->line, stream);
    else
        words_print((const char *const *)recipe->command->word,
                    manner == AS_XARGS ? QUOTE_AS_XARGS : QUOTE_FOR_PERSON, stream);
    fclose(stream);
    return text;
}

/* A brief job that history does not know would be taken for the mean of its longer siblings. */
void intake_learn(struct intake *intake, const struct item *item, int64_t alone_us)
{
    const struct need *seen = &item->entry.seen, *expected = &item->entry.expected;
    bool surprised = expected->timed && expected->time_us >= BRIEF_US;
    struct footprint_row footprint = {seen->memory < SMALL_MEMORY ? 0 : (int64_t)seen->memory,
                                      ONE_CPU * seen->width};
    struct command *command;

    if (!intake->history ||
        (alone_us < BRIEF_US && !surprised && intake->brief++ >= BRIEF_LEARNED) ||
        !intake_recipe(intake, item, 1) || !(command = make_command(intake)))
        return;
    history_is_ready(intake->history);
    preview_learn(intake->previewer, command, item->entry.input_bytes, MAX(alone_us, BRIEF_TIME_US),
                  footprint);
    command_drop(command);
    if (alone_us >= WORTH_SAVING_US)
        history_save(intake->history);
}

void intake_learn_at_least(struct intake *intake, const struct item *item, int64_t time_us)
{
    const struct need *expected = &item->entry.expected;

    intake_learn(intake, item, MAX(time_us, expected->timed ? expected->time_us : 0));
}
