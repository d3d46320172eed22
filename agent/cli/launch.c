#include "cli/launch.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/procfs.h"
#include "base/say.h"
#include "base/text.h"
#include "cli/options.h"
#include "live/directories.h"
#include "page/page.h"

#include <fcntl.h>
#include <locale.h>
#include <string.h>

#define ALL (1 << AS_QUEUE | 1 << AS_XARGS | 1 << AS_PARALLEL)

enum key {
    PRINT_ORDER,
    PRINT_ITS_COMMANDS,
    DRY_RUN,
    JOBLOG,
    STATE_DIR,
    SHARD,
    TIMINGS,
    SUMMARY,
    HTML,
};

static const struct {
    const char *name, *argument;
    unsigned manners;
    const char *help;
} flags[] = {
    [PRINT_ORDER] = {"print-order", NULL, ALL,
                     "print the items in the order of their starts, and run nothing"},
    [PRINT_ITS_COMMANDS] = {"print-commands", NULL, ALL, "the same for the commands"},
    [DRY_RUN] = {"dry-run", NULL, ALL & ~(1 << AS_PARALLEL), "the same as --print-commands"},
    [JOBLOG] = {"joblog", "FILE", ALL & ~(1 << AS_PARALLEL),
                "record the ended jobs as GNU parallel does"},
    [STATE_DIR] = {"state-dir", "DIR", ALL & ~(1 << AS_QUEUE), "where history is"},
    [SHARD] = {"shard", "I/N", ALL,
               "run one of N even shares of the items; 'auto' in Slurm and CI"},
    [TIMINGS] = {"timings", "PATH", ALL,
                 "joblogs, JUnit XML or CSV, or a folder of them; repeatable"},
    [SUMMARY] = {"summary", NULL, ALL & ~(1 << AS_QUEUE), "say what the order saved"},
    [HTML] = {"html", "FILE", ALL & ~(1 << AS_QUEUE), "draw the jobs and what was saved on a page"},
};

void launch_fill_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            open("/dev/null", O_RDWR);
}

static int take(struct launch_options *options, enum key key, const char *value,
                struct error *error)
{
    struct shard_settings *shard = &options->shard;

    if (key == SHARD)
        return place_parse(value, &shard->place, error) ?: 1;
    if (key == TIMINGS && shard->timings_count == TIMINGS_MAX)
        return fail(error, E2BIG, "--timings can be given %d times; name a folder", TIMINGS_MAX);
    if (key == TIMINGS)
        shard->timings[shard->timings_count++] = value;
    options->prints_order |= key == PRINT_ORDER;
    options->prints_commands |= key == PRINT_ITS_COMMANDS || key == DRY_RUN;
    if (key == JOBLOG)
        options->settings.joblog.path = value;
    if (key == STATE_DIR)
        options->state_dir = value;
    if (key == HTML)
        options->html = value;
    options->sums_up |= key == SUMMARY;
    return 1;
}

int launch_take_option(struct launch_options *options, char ***words, struct error *error)
{
    const char *word = **words;

    for (enum key key = 0; word && strncmp(word, "--", 2) == 0 && key < COUNT(flags); key++) {
        size_t length = strcspn(word + 2, "=");
        const char *value = word[2 + length] ? word + 3 + length : NULL;

        if (!(flags[key].manners >> options->settings.manner & 1) ||
            !has_word_of_length(flags[key].name, word + 2, length))
            continue;
        if (value && !flags[key].argument)
            return fail(error, EINVAL, "--%s takes no value; see --help", flags[key].name);
        if (!value && flags[key].argument && !(value = *++*words))
            return fail(error, EINVAL, "a value is missing after '%s'; see --help", word);
        ++*words;
        return take(options, key, value, error);
    }
    return 0;
}

void launch_print_options(enum manner manner)
{
    for (size_t i = 0; i < COUNT(flags); i++)
        if (flags[i].manners >> manner & 1)
            printf("      --%s %-*s%s\n", flags[i].name, 16 - (int)strlen(flags[i].name),
                   flags[i].argument ?: "", flags[i].help);
}

void launch_print_version(const char *tool, const char *its_line)
{
    printf("%s\nThat is what this program stands in for. It is %s (evenkeel) " VERSION ".\n",
           its_line, tool);
}

uint32_t launch_count_cpus(void)
{
    struct cpus allowed;

    return affinity_get(0, &allowed) < 0 ? 1 : cpus_count(&allowed);
}

bool launch_only_prints(const struct launch_options *options)
{
    return options->prints_order || options->prints_commands;
}

void launch_declare_files(const struct launch_options *options)
{
    const struct joblog_settings *joblog = &options->settings.joblog;

    if (launch_only_prints(options))
        return;
    outfile_declare(options->settings.jobs_file, NULL);
    /* Timings lose nothing if the joblog adds to them. */
    for (size_t i = 0; i < options->shard.timings_count && !joblog->resume && !joblog->appends; i++)
        outfile_declare(options->shard.timings[i], NULL);
    outfile_declare(joblog->path, &joblog_file);
    outfile_declare(options->html, &page_file);
}

/* The two tools say nothing that was not asked for. */
static int prepare_front_end(struct launch_options *options, struct config *config,
                             struct error *error)
{
    struct queue_settings *settings = &options->settings;
    int r = options->state_dir ? config_set(config, "state-dir", options->state_dir, error) : 0;

    say_set_level(LOG_NOTICE);
    if (r == 0 && !settings->as_listed)
        directories_choose_state(config, true);
    settings->state_dir = config->state_dir;
    launch_declare_files(options);
    return r ?: outfile_check_declared(error);
}

static int open_shard(struct launch_options *options, struct error *error)
{
    const char *log = options->settings.joblog.path;
    bool only_prints = launch_only_prints(options);

    if (options->groups_items)
        return fail(error, EINVAL,
                    "--shard and --timings need one item for each job; add -n 1, or put each "
                    "job's arguments on a line and add -L 1");
    return shard_open(&options->shard, only_prints || !log || strcmp(log, "-") == 0 ? NULL : log,
                      &options->settings.source, error);
}

static int prepare(struct launch_options *options, struct config *config, struct error *error)
{
    const struct queue_settings *settings = &options->settings;
    int r = settings->manner == AS_QUEUE ? 0 : prepare_front_end(options, config, error);

    if (r == 0 && shard_is_wanted(&options->shard))
        r = open_shard(options, error);
    /* Only now, since no split may depend on it. */
    if (settings->manner == AS_XARGS && (settings->verbose || settings->prompts))
        setlocale(LC_CTYPE, "");
    return r;
}

struct listener {
    const struct launch_options *options;
    struct output *page;
};

static void tell_saving(const struct accounting *accounting, const struct saving *saving)
{
    struct listener *listener = accounting->context;
    char line[SAVING_TEXT_MAX];

    if (listener->options->sums_up)
        say(LOG_NOTICE, "%s", saving_line(saving, line));
    if (listener->page)
        page_send(listener->page,
                  listener->options->settings.manner == AS_XARGS ? "xargs" : "parallel",
                  accounting->story, saving);
    output_close(listener->page);
    listener->page = NULL;
}

static int run_and_tell(struct launch_options *options, int64_t origin_us, struct error *error)
{
    struct listener listener = {options, NULL};
    struct accounting accounting = {origin_us, NULL, tell_saving, &listener};
    struct queue_settings settings = options->settings;

    if (options->html && page_open(options->html, &listener.page, error) < 0)
        return report(error, manner_error_status(settings.manner));
    accounting.story = options->html ? story_new() : NULL;
    settings.accounting = &accounting;

    int status = queue_run(&settings);

    output_close(listener.page);
    story_free(accounting.story);
    return status;
}

int launch_source(struct launch_options *options, int opened, struct error *error)
{
    struct queue_settings *settings = &options->settings;
    int64_t origin_us = clock_us(CLOCK_MONOTONIC);
    struct config config;
    int status;

    config_init(&config);
    if (opened < 0 || prepare(options, &config, error) < 0)
        status = report(error, manner_error_status(settings->manner));
    else if (launch_only_prints(options))
        status =
            queue_print(settings, options->prints_commands ? PRINT_COMMANDS
                                                           : (unsigned char)options->terminator);
    else if (options->sums_up || options->html)
        status = run_and_tell(options, origin_us, error);
    else
        status = queue_run(settings);
    if (settings->source)
        settings->source->close(settings->source);
    config_clear(&config);
    return status;
}
