/* `evenkeel queue`: a session as of `run`, whose command is the launcher. */
#include "base/clock.h"
#include "base/memory.h"
#include "base/procfs.h"
#include "base/say.h"
#include "cli/commands.h"
#include "cli/queue_options.h"
#include "cli/run.h"
#include "host/offer.h"
#include "host/quota.h"
#include "live/directories.h"
#include "page/handover.h"

#include <stdlib.h>
#include <unistd.h>

struct request {
    struct queue_options options;
    struct config config;
    struct accounting accounting;
};

static int64_t size_by_rule(const void *config, const struct words *words)
{
    struct command *command =
        command_new(words->text, words->text, words->length, (uint32_t)words->length);
    int64_t size_us = command ? config_size(config, command) : 0;

    command_drop(command);
    return size_us;
}

static int complete_settings(struct request *request, struct error *error)
{
    struct queue_settings *settings = &request->options.launch.settings;
    struct cpus allowed, machines;
    int r = affinity_get(0, &allowed);

    if (r < 0)
        return fail(error, -r, "cannot tell which CPUs we may use: %m");
    if ((r = config_choose_cpus(&request->config, &allowed, &machines, error)) < 0)
        return r;

    uint32_t quota = request->config.spare ? quota_own() : 0;

    settings->cpus = cpus_count(&machines);
    if (request->options.jobs)
        settings_parse_jobs(request->options.jobs, settings->cpus, AS_QUEUE, &settings->jobs);
    else if (quota)
        settings->cpus = MIN(settings->cpus, (quota + MILLICPUS - 1) / MILLICPUS);
    settings->state_dir = request->config.state_dir;
    settings->rule = request->config.rules ? size_by_rule : NULL;
    settings->rule_context = &request->config;
    return 0;
}

static void hand_over(const struct accounting *accounting, const struct saving *saving)
{
    handover_give(accounting->context, saving, accounting->story);
}

/* With --user we are that user by now, and root's history is closed to us. */
static int launch(void *context)
{
    struct request *request = context;
    struct queue_options *options = &request->options;
    int delimiter = options->lines.delimiter;
    struct error error;

    if (options->session.user && !launch_only_prints(&options->launch))
        *request->config.state_dir = '\0';
    directories_choose_state(&request->config, true);
    if (request->config.dry_run && !launch_only_prints(&options->launch))
        say(LOG_WARNING,
            "with dry-run in %s the jobs do run, and none is confined; --dry-run runs nothing",
            request->config.file);
    options->launch.terminator = (char)(delimiter == SPLIT_LINES ? '\n' : delimiter);
    return launch_source(&options->launch,
                         lines_open(&options->lines, &options->launch.settings.source, &error),
                         &error);
}

/* The session adds what its lanes saved to what the launcher's order did. */
static int launch_in_session(struct request *request)
{
    struct config *config = &request->config;
    struct handover *handover = handover_new(*config->html);
    struct story *story = *config->html ? story_new() : NULL;
    int status = STATUS_ERROR;

    config->handover = handover;
    config->origin_us = clock_us(CLOCK_MONOTONIC);
    request->accounting = (struct accounting){config->origin_us, story, hand_over, handover};
    request->options.launch.settings.accounting = &request->accounting;
    if (!handover || (*config->html && !story))
        say(LOG_ERR, "cannot start the queue: %m; raise the limit on memory");
    else
        status = run_function(config, request->options.session.user, launch, request, status);
    story_free(story);
    handover_free(handover);
    return status;
}

int command_queue(int argc, char **argv)
{
    struct request request;
    struct error error;
    int status;

    launch_fill_descriptors();
    if (queue_options_parse(argc, argv, &request.options, &error) < 0)
        return report(&error, STATUS_ERROR);
    if (request.options.help)
        return EXIT_SUCCESS;
    if (options_load(&request.options.session, &request.config, &error) < 0)
        return report(&error, STATUS_ERROR);
    request.config.launches = true;
    outfile_declare(request.options.lines.file, NULL);
    launch_declare_files(&request.options.launch);
    say_set_level(request.config.log_level);
    if (complete_settings(&request, &error) < 0)
        status = report(&error, STATUS_ERROR);
    else if (launch_only_prints(&request.options.launch))
        status = launch(&request);
    else
        status = launch_in_session(&request);
    config_clear(&request.config);
    return status;
}
