#include "cli/options.h"

#include "base/memory.h"
#include "base/say.h"

#include <getopt.h>
#include <string.h>

#define LIVE (MODE_RUN | MODE_AGENT)
#define ALL (LIVE | MODE_CHECK | MODE_STATUS | MODE_BOUNDARY | MODE_RELEASE)
#define FIRST_OPTION 256

static const struct flag {
    const char *name, *argument;
    unsigned modes;
    const char *help;
} flags[] = {
    {"cgroup", "PATH", MODE_AGENT | MODE_CHECK, "this cgroup and those beneath it; repeatable"},
    {"cgroup", "PATH", MODE_RELEASE,
     "look for leftover lanes only here; all tasks are still freed"},
    {"unit", "NAME", MODE_AGENT | MODE_CHECK, "this systemd unit; repeatable"},
    {"config", "FILE", LIVE | MODE_CHECK, "read settings from FILE; options override it"},
    {"user", "NAME", MODE_RUN, "run COMMAND as this user"},
    {"dry-run", NULL, LIVE | MODE_CHECK, "decide, log and learn, but touch no cgroup"},
    {"observe", "HOW", LIVE | MODE_CHECK, "follow processes by auto (default), bpf or proc"},
    {"confine", "HOW", LIVE | MODE_CHECK,
     "keep jobs to lanes by auto (default), cpuset or affinity"},
    {"policy", "NAME", LIVE, "ab (default), profile or list"},
    {"ratio", "C", LIVE, "the policy's guarantee, such as 5/3 or 1.75"},
    {"no-refine", NULL, LIVE, "carry out the paper's plan as it is"},
    {"no-lend", NULL, LIVE, "keep every task on exactly one CPU"},
    {"no-spare", NULL, LIVE, "take the CPUs as idle, whole and equal"},
    {"no-slices", NULL, LIVE, "leave the length of the jobs' turns on a CPU as it is"},
    {"cpus", "LIST", LIVE, "place tasks on these CPUs only, such as 0-3,8"},
    {"batch-gap", "TIME", LIVE, "close a batch after this long without an arrival (20ms)"},
    {"batch-age", "TIME", LIVE, "close a batch at this age (100ms)"},
    {"log", "FILE", LIVE, "write the decisions as JSON Lines"},
    {"record", "FILE", LIVE, "write a recording for 'evenkeel replay'"},
    {"html", "FILE", MODE_RUN, "draw the jobs and what was saved on a page"},
    {"metrics", "FILE", LIVE, "keep Prometheus metrics in FILE"},
    {"log-level", "LEVEL", LIVE | MODE_CHECK, "error, warning, info (default) or debug"},
    {"state-dir", "DIR", LIVE | MODE_CHECK,
     "where history is (~/.local/state/evenkeel; root: " DEFAULT_STATE_DIR ")"},
    {"runtime-dir", "DIR", ALL, "where the control sockets are (root: " DEFAULT_RUNTIME_DIR ")"},
    {"json", NULL, MODE_STATUS, "print one JSON object"},
    {"config-only", NULL, MODE_CHECK, "test the configuration and nothing else"},
    {"leftovers", NULL, MODE_RELEASE, "leave the tasks of running instances where they are"},
    {"help", NULL, ALL, "print this help"},
};

int report(const struct error *error, int status)
{
    say(LOG_ERR, "%s", error->text);
    return status;
}

void options_print_flags(enum mode mode)
{
    for (size_t i = 0; i < COUNT(flags); i++)
        if (flags[i].modes & mode)
            printf("  --%s %-*s%s\n", flags[i].name, 18 - (int)strlen(flags[i].name),
                   flags[i].argument ?: "", flags[i].help);
}

bool options_has_flag(enum mode mode, const char *name, bool *has_value)
{
    for (size_t i = 0; i < COUNT(flags); i++)
        if ((flags[i].modes & mode) && strcmp(flags[i].name, name) == 0) {
            *has_value = flags[i].argument != NULL;
            return true;
        }
    return false;
}

static void print_help(enum mode mode, const char *name, const char *purpose)
{
    printf("Usage: evenkeel %s [options]%s\n%s\n\n", name, mode == MODE_RUN ? " -- COMMAND..." : "",
           purpose);
    options_print_flags(mode);
}

static int take(struct options *options, const struct flag *flag, const char *value,
                struct error *error)
{
    bool negative = strncmp(flag->name, "no-", 3) == 0;

    if (strcmp(flag->name, "config") == 0) {
        options->config_file = value;
    } else if (strcmp(flag->name, "user") == 0) {
        options->user = value;
    } else if (strcmp(flag->name, "json") == 0) {
        options->json = true;
    } else if (strcmp(flag->name, "config-only") == 0) {
        options->config_only = true;
    } else if (strcmp(flag->name, "leftovers") == 0) {
        options->leftovers = true;
    } else if (strcmp(flag->name, "help") == 0) {
        options->help = true;
    } else if (options->count == SETTINGS_MAX) {
        return fail(error, E2BIG, "more than %d options; use a configuration file", SETTINGS_MAX);
    } else {
        options->setting[options->count].key = flag->name + (negative ? 3 : 0);
        options->setting[options->count++].value = flag->argument ? value : negative ? "no" : "yes";
    }
    return 0;
}

static int apply(const struct options *options, struct config *config, struct error *error)
{
    int r = 0;

    for (size_t i = 0; r == 0 && i < options->count; i++)
        r = config_set(config, options->setting[i].key, options->setting[i].value, error);
    return r;
}

static int check_values(const struct options *options, struct error *error)
{
    struct config config;

    config_init(&config);

    int r = apply(options, &config, error);

    if (r == 0 && !options->config_file)
        r = settings_check(&config.settings, 1, error);
    config_clear(&config);
    return r;
}

int options_parse(enum mode mode, const char *purpose, int argc, char **argv,
                  struct options *options, struct error *error)
{
    struct option table[COUNT(flags) + 1] = {0};
    size_t count = 0;
    int r = 0;

    *options = (struct options){.mode = mode};
    for (size_t i = 0; i < COUNT(flags); i++)
        if (flags[i].modes & mode)
            table[count++] = (struct option){flags[i].name, flags[i].argument != NULL, NULL,
                                             FIRST_OPTION + (int)i};
    for (int at = 1, found; r == 0 && (found = getopt_long(argc, argv, "+:h", table, NULL)) != -1;
         at = optind) {
        if (found == 'h')
            options->help = true;
        else if (found >= FIRST_OPTION)
            r = take(options, &flags[found - FIRST_OPTION], optarg, error);
        else
            r = fail(error, EINVAL, "%s '%s'; see 'evenkeel %s --help'",
                     found == ':' ? "a value is missing after" : "unknown option", argv[at],
                     argv[0]);
    }
    if (r == 0 && options->help)
        print_help(mode, argv[0], purpose);
    if (r < 0 || options->help)
        return r;
    options->command = argv + optind;
    if (mode == MODE_RUN && optind == argc)
        return fail(error, EINVAL,
                    "the command is missing; write 'evenkeel run [options] -- COMMAND...'");
    if (mode != MODE_RUN && optind < argc)
        return fail(error, EINVAL, "unexpected argument '%s'; see 'evenkeel %s --help'",
                    argv[optind], argv[0]);
    return check_values(options, error);
}

static int check_outputs(const struct config *config, struct error *error)
{
    const char *const paths[] = {config->log, config->record, config->metrics, config->html};

    for (size_t i = 0; i < COUNT(paths); i++)
        for (size_t j = 0; j < i; j++)
            if (*paths[i] && strcmp(paths[i], paths[j]) == 0 && strcmp(paths[i], "/dev/null") != 0)
                return fail(error, EINVAL,
                            "two of log, record, metrics and html are %s; give each its own file",
                            paths[i]);
    return 0;
}

int options_load(const struct options *options, struct config *config, struct error *error)
{
    config_init(config);

    int r = options->config_file ? config_read(config, options->config_file, error) : 0;

    /* A file that names a scope is an agent's, and so are its recording and its metrics. */
    if (options->mode == MODE_RUN && config_has_scope(config))
        *config->record = *config->metrics = '\0';
    if (r < 0 || (r = apply(options, config, error)) < 0 ||
        (r = check_outputs(config, error)) < 0 ||
        (r = settings_check(&config->settings, 1, error)) < 0)
        config_clear(config);
    return r;
}

bool options_find_config(struct options *options)
{
    for (size_t i = 0; i < options->count; i++)
        if (!strcmp(options->setting[i].key, "cgroup") || !strcmp(options->setting[i].key, "unit"))
            return true;
    if (!options->config_file && access(DEFAULT_CONFIG, F_OK) == 0)
        options->config_file = DEFAULT_CONFIG;
    return options->config_file != NULL;
}
