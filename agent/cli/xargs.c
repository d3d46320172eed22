/* `evenkeel xargs`: the command line of GNU xargs. */
#include "front/xargs.h"

#include "base/memory.h"
#include "base/say.h"
#include "cli/commands.h"
#include "cli/launch.h"
#include "cli/options.h"

#include <getopt.h>
#include <limits.h>
#include <string.h>

#define USUAL_BYTES (128 << 10)
#define HEADROOM_BYTES 2048 /* that POSIX has xargs leave for a command's own variables */

enum {
    SHOW_LIMITS = 256,
    SLOT_VARIABLE,
    HELP,
    SHOW_VERSION
};

static const struct option long_options[] = {
    {"null", no_argument, NULL, '0'},
    {"arg-file", required_argument, NULL, 'a'},
    {"delimiter", required_argument, NULL, 'd'},
    {"eof", optional_argument, NULL, 'e'},
    {"replace", optional_argument, NULL, 'I'},
    {"max-lines", optional_argument, NULL, 'l'},
    {"max-args", required_argument, NULL, 'n'},
    {"open-tty", no_argument, NULL, 'o'},
    {"interactive", no_argument, NULL, 'p'},
    {"no-run-if-empty", no_argument, NULL, 'r'},
    {"max-chars", required_argument, NULL, 's'},
    {"verbose", no_argument, NULL, 't'},
    {"exit", no_argument, NULL, 'x'},
    {"max-procs", required_argument, NULL, 'P'},
    {"show-limits", no_argument, NULL, SHOW_LIMITS},
    {"process-slot-var", required_argument, NULL, SLOT_VARIABLE},
    {"help", no_argument, NULL, HELP},
    {"version", no_argument, NULL, SHOW_VERSION},
    {0},
};

struct request {
    struct launch_options launch;
    struct xargs_settings xargs;
    size_t environment_bytes;
    bool shows_limits, is_answered;
};

static void print_help(void)
{
    puts("Usage: evenkeel xargs [options] [COMMAND [ARGUMENT...]]\n"
         "GNU xargs, but with -P the longest commands start first.\n\n"
         "  -0, --null             items end with a NUL, and quotes are text\n"
         "  -d, --delimiter CHAR   items end with CHAR, and quotes are text\n"
         "  -a, --arg-file FILE    read the items from FILE\n"
         "  -E, --eof[=WORD]       this item ends the input; also -e\n"
         "  -I, --replace[=TEXT]   TEXT in the arguments stands for a line; also -i\n"
         "  -L, --max-lines[=N]    at most N lines a command; also -l\n"
         "  -n, --max-args N       at most N items a command\n"
         "  -s, --max-chars N      at most N bytes a command\n"
         "  -x, --exit             stop if that is too few for -n\n"
         "  -r, --no-run-if-empty  run nothing for empty input\n"
         "  -t, --verbose          print each command as it starts\n"
         "  -p, --interactive      ask before each\n"
         "  -o, --open-tty         give the commands the terminal as their input\n"
         "  -P, --max-procs N      at most N commands at once; 0 for no limit\n"
         "      --process-slot-var NAME  set NAME to the command's slot, from 0\n"
         "      --show-limits      say how long a command may be\n\n"
         "evenkeel's own:");
    launch_print_options(AS_XARGS);
}

static int parse_number(int option, const char *text, long least, long most, uint64_t *number,
                        struct error *error)
{
    char *end;
    long value = strtol(text, &end, 10);

    if (end == text || *end || value < least || value > most)
        return fail(error, EINVAL, "-%c takes a number from %ld to %ld, not '%s'", option, least,
                    most, text);
    *number = (uint64_t)value;
    return 0;
}

/* Of -I, -L and -n the last one counts, but -n 1 adds nothing to -I. */
static int take_grouping(struct xargs_settings *xargs, int option, struct error *error)
{
    bool replaces = option == 'I' || option == 'i', counts_lines = option == 'L' || option == 'l';
    uint64_t count = 1;

    if (!replaces && optarg && parse_number(option, optarg, 1, LONG_MAX, &count, error) < 0)
        return -EINVAL;
    if (option == 'n' && count == 1 && xargs->replace)
        return 0;
    if (replaces && optarg && !*optarg)
        return fail(error, EINVAL, "-I takes the text that stands for the item, such as {}");
    if ((xargs->replace && !replaces) || (xargs->max_lines && !counts_lines) ||
        (xargs->max_arguments && option != 'n'))
        say(LOG_WARNING, "-I, -L and -n exclude each other; only -%c counts", option);
    xargs->replace = replaces ? optarg ?: "{}" : NULL;
    xargs->max_lines = counts_lines ? count : 0;
    xargs->max_arguments = option == 'n' ? count : 0;
    return 0;
}

static int take_size(struct xargs_settings *xargs, struct error *error)
{
    uint64_t bytes = 0;
    int r = parse_number('s', optarg, 1, LONG_MAX, &bytes, error);

    if (bytes > xargs->exec_bytes)
        say(LOG_WARNING, "-s can be %zu at most", xargs->exec_bytes);
    xargs->max_bytes = (size_t)MIN(bytes, xargs->exec_bytes);
    return r;
}

static int take_value(struct request *request, int option, struct error *error)
{
    struct xargs_settings *xargs = &request->xargs;
    const char *value = optarg ?: "";
    uint64_t jobs = 0;

    if (option == 'a')
        xargs->file = value;
    if (option == 'E' || option == 'e')
        xargs->end_word = *value ? value : NULL;
    if (option == 'd' && splitter_parse_delimiter(value, &xargs->delimiter) < 0)
        return fail(error, EINVAL, "-d takes one byte, or an escape such as \\t or \\x2c, not '%s'",
                    value);
    if (option == 'P' && parse_number('P', value, 0, INT_MAX, &jobs, error) < 0)
        return -EINVAL;
    if (option == 'P')
        request->launch.settings.jobs = (uint32_t)MIN(jobs ?: JOBS_MAX, JOBS_MAX);
    if (option == SLOT_VARIABLE && (!*(xargs->slot_variable = value) || strchr(value, '=')))
        return fail(error, EINVAL, "--process-slot-var takes a variable's name, not '%s'", value);
    if (option == 's')
        return take_size(xargs, error);
    return option < SHOW_LIMITS && strchr("IiLln", option) ? take_grouping(xargs, option, error)
                                                           : 0;
}

static int take(struct request *request, int option, const char *word, struct error *error)
{
    struct queue_settings *settings = &request->launch.settings;

    if (option == '?' || option == ':')
        return fail(error, EINVAL, "%s '%s'; see 'evenkeel xargs --help'",
                    option == ':' ? "a value is missing after" : "unknown or ambiguous option in",
                    word);
    if (option == '0')
        request->xargs.delimiter = '\0';
    if (option == 'o')
        settings->input = INPUT_TERMINAL;
    if (option == HELP)
        print_help();
    if (option == SHOW_VERSION)
        launch_print_version("xargs", "xargs (GNU findutils) 4.9.0");
    request->is_answered |= option == HELP || option == SHOW_VERSION;
    request->shows_limits |= option == SHOW_LIMITS;
    request->xargs.runs_if_empty &= option != 'r';
    request->xargs.exits |= option == 'x';
    settings->prompts |= option == 'p';
    settings->verbose |= option == 't';
    return take_value(request, option, error);
}

static int parse(struct request *request, int argc, char **argv, struct error *error)
{
    int r = 0;

    opterr = 0;
    while (r >= 0 && !request->is_answered) {
        char **next = argv + optind;
        const char *word = *next;
        int option;

        if ((r = launch_take_option(&request->launch, &next, error)) != 0)
            optind = (int)(next - argv);
        else if ((option = getopt_long(
                      argc, argv, "+:0a:d:E:e::I:i::L:l::n:oprs:txP:", long_options, NULL)) < 0)
            break;
        else
            r = take(request, option, word, error);
    }
    return MIN(r, 0);
}

static void find_limits(struct request *request)
{
    size_t most = (size_t)sysconf(_SC_ARG_MAX) - HEADROOM_BYTES;

    for (char **variable = environ; *variable; variable++)
        request->environment_bytes += strlen(*variable) + 1;
    request->xargs.exec_bytes = most - MIN(request->environment_bytes, most);
    request->xargs.max_bytes = MIN(USUAL_BYTES, request->xargs.exec_bytes);
}

/* Scripts pick these lines out by their words. */
static void show_limits(const struct request *request)
{
    const struct xargs_settings *xargs = &request->xargs;

    fprintf(stderr,
            "Your environment variables take up %zu bytes\n"
            "POSIX upper limit on argument length (this system): %zu\n"
            "POSIX smallest allowable upper limit on argument length (all systems): %d\n"
            "Maximum length of command we could actually use: %zu\n"
            "Size of command buffer we are actually using: %zu\n"
            "Maximum parallelism (--max-procs must be no greater): %d\n",
            request->environment_bytes, xargs->exec_bytes, _POSIX_ARG_MAX,
            xargs->exec_bytes - MIN(request->environment_bytes, xargs->exec_bytes),
            xargs->max_bytes, INT_MAX);
}

int command_xargs(int argc, char **argv)
{
    static char echo[] = "echo", *const usual_command[] = {echo, NULL};
    struct request request = {
        .launch.settings = {.manner = AS_XARGS, .jobs = 1, .output = OUTPUT_DIRECT},
        .xargs = {.delimiter = SPLIT_BLANKS, .runs_if_empty = true},
    };
    struct queue_settings *settings = &request.launch.settings;
    struct xargs_settings *xargs = &request.xargs;
    struct error error;

    launch_fill_descriptors();
    find_limits(&request);
    if (parse(&request, argc, argv, &error) < 0)
        return report(&error, STATUS_ERROR);
    if (request.is_answered)
        return EXIT_SUCCESS;
    if (request.shows_limits)
        show_limits(&request);
    if (xargs->end_word && xargs->delimiter != SPLIT_BLANKS)
        say(LOG_WARNING, "-E has no effect with -0 or -d");
    if (xargs->file && strcmp(xargs->file, "-") != 0 && settings->input == INPUT_NONE)
        settings->input = INPUT_OURS;
    outfile_declare(xargs->file, NULL);
    xargs->command = argv[optind] ? argv + optind : usual_command;
    settings->cpus = launch_count_cpus();
    settings->as_listed = settings->jobs == 1 || settings->prompts;
    request.launch.groups_items =
        !xargs->replace && xargs->max_arguments != 1 && xargs->max_lines != 1;
    request.launch.terminator = (char)(xargs->delimiter == SPLIT_BLANKS ? '\n' : xargs->delimiter);
    return launch_source(&request.launch, xargs_open(xargs, &settings->source, &error), &error);
}
