#include "cli/queue_options.h"

#include "base/memory.h"
#include "base/text.h"

#include <string.h>

/* Those without a letter. */
enum {
    RESUME = 256,
    HALT,
    TIMEOUT,
    NO_PROGRESS,
    NO_EFFECT
};

/* Not getopt_long(), which takes abbreviations: GNU parallel's --res would be our --resume. */
static const struct flag {
    int key;
    const char *name, *argument;
    const char *help; /* NULL for another spelling */
} flags[] = {
    {'P', "max-procs", "N", "run at most N jobs at once; 0 for no limit"},
    {'j', "jobs", "N", "the same as -P"},
    {'a', "arg-file", "FILE", "read the items from FILE"},
    {'0', "null", NULL, "items end with a NUL, not with the line"},
    {'d', "delimiter", "CHAR", "items end with CHAR, such as , or \\t"},
    {'I', "replace", "TEXT", "TEXT stands for the item, and {} does not"},
    {'k', "keep-order", NULL, "print the jobs' output in the order of the input"},
    {'u', "ungroup", NULL, "let the jobs print at once, not in one piece each"},
    {'t', "verbose", NULL, "print each command as it starts"},
    {HALT, "halt", NULL, "start nothing after a failure; --halt now,fail=1 also ends the rest"},
    {TIMEOUT, "timeout", "TIME", "end a job and its descendants after this long"},
    {RESUME, "resume", NULL, "skip the items on which this command has succeeded"},
    {NO_PROGRESS, "no-progress", NULL, "show no progress line on a terminal"},
    {'n', "max-args", "1", "accepted: every job has one item"},
    {'r', "no-run-if-empty", NULL, "accepted: empty input runs nothing"},
    {'h', "help", NULL, NULL},
    {RESUME, "resume-failed", NULL, NULL},
    {NO_EFFECT, "will-cite", NULL, NULL},
};

struct parser {
    char **next;    /* the words that are left */
    char **session; /* those for `run` */
    int session_count;
    struct queue_options *options;
    struct error *error;
};

static void print_help(void)
{
    puts("Usage: evenkeel queue [options] -- COMMAND...\n"
         "Runs COMMAND for each line of the input, the longest jobs first. In COMMAND, {} is the\n"
         "item, {.} has no extension, {/} no folder, {/.} neither, {//} is the folder and {#} the\n"
         "item's number. Without any of these the item is the last argument.\n");
    for (size_t i = 0; i < COUNT(flags) && flags[i].help; i++) {
        char letter[8] = "";

        if (flags[i].key < RESUME)
            snprintf(letter, sizeof letter, "-%c,", flags[i].key);
        printf("  %-4s--%s %-*s%s\n", letter, flags[i].name, 16 - (int)strlen(flags[i].name),
               flags[i].argument ?: "", flags[i].help);
    }
    launch_print_options(AS_QUEUE);
    puts("\nThe options of 'evenkeel run' apply too, but for its --dry-run.\n");
    options_print_flags(MODE_RUN);
}

static int take_value(struct parser *parser, int key, const char *value)
{
    struct queue_settings *settings = &parser->options->launch.settings;
    struct lines_settings *lines = &parser->options->lines;
    struct error *error = parser->error;

    if (key == 'P' || key == 'j') {
        parser->options->jobs = value;
        if (settings_parse_jobs(value, 1, AS_QUEUE, &settings->jobs) < 0)
            return fail(error, EINVAL, "-%c takes a number of jobs, such as 4 or 50%%, not '%s'",
                        key, value);
    } else if (key == 'a') {
        if (lines->file)
            return fail(error, EINVAL, "-a can be given once; join the files with cat");
        lines->file = value;
    } else if (key == 'd' && splitter_parse_delimiter(value, &lines->delimiter) < 0) {
        return fail(error, EINVAL, "-d takes one byte, or an escape such as \\t or \\x2c, not '%s'",
                    value);
    } else if (key == 'I') {
        if (!*(lines->whole = value))
            return fail(error, EINVAL, "-I takes the text that stands for the item, such as {}");
    } else if (key == 'n' && strcmp(value, "1") != 0) {
        return fail(error, EINVAL, "-n %s is not supported: every job has one item; use -n 1",
                    value);
    } else if (key == TIMEOUT &&
               (parse_duration(value, &settings->timeout_us) < 0 || !settings->timeout_us)) {
        return fail(error, EINVAL,
                    "--timeout takes a time above 0, such as 30, 90s or 2h, not '%s'", value);
    }
    return 0;
}

/* GNU parallel's --halt has a value, which must not become the command. */
static int take_halt(struct parser *parser, const char *value)
{
    static const char *const forms[] = {"now,", "soon,", "0",     "1",   "2",
                                        "-1",   "-2",    "never", "now", "soon"};
    struct halt *halt = &parser->options->launch.settings.halt;
    const char *word = *parser->next;

    for (size_t i = 0; !value && word && i < COUNT(forms); i++)
        if (strchr(forms[i], ',') ? strncmp(word, forms[i], strlen(forms[i])) == 0
                                  : strcmp(word, forms[i]) == 0)
            value = *parser->next++;
    if (halt_parse(value ?: "1", halt) < 0 || halt->cause != HALT_ON_FAILURES || halt->count != 1 ||
        halt->is_percent)
        return fail(parser->error, EINVAL,
                    "--halt %s is not supported; after the first failure, --halt alone lets the "
                    "running jobs finish, and --halt now,fail=1 ends them",
                    value);
    return 0;
}

/* `value` is what was joined to the flag, or NULL. */
static int take(struct parser *parser, const struct flag *flag, const char *word, const char *value)
{
    struct queue_options *options = parser->options;
    struct queue_settings *settings = &options->launch.settings;

    if (flag->key == HALT)
        return take_halt(parser, value);
    if (flag->argument && !value && !*parser->next)
        return fail(parser->error, EINVAL,
                    "a value is missing after '%s'; see 'evenkeel queue --help'", word);
    if (flag->argument)
        return take_value(parser, flag->key, value ?: *parser->next++);
    if (value)
        return fail(parser->error, EINVAL, "--%s takes no value; see 'evenkeel queue --help'",
                    flag->name);
    if (flag->key == '0')
        options->lines.delimiter = '\0';
    if (flag->key == 'u')
        settings->output = OUTPUT_DIRECT;
    if (flag->key == 'u' || flag->key == NO_PROGRESS)
        settings->progress = METER_OFF;
    if (flag->key == RESUME)
        settings->joblog.resume = RESUME_BY_ITEM;
    settings->keep_order |= flag->key == 'k';
    settings->verbose |= flag->key == 't';
    options->help |= flag->key == 'h';
    return 0;
}

static int take_letters(struct parser *parser, const char *word)
{
    for (const char *letter = word + 1; *letter; letter++) {
        const struct flag *flag = flags;

        while (flag < flags + COUNT(flags) && flag->key != *letter)
            flag++;
        if (flag == flags + COUNT(flags))
            return fail(parser->error, EINVAL,
                        "option -%c is not supported; see 'evenkeel queue --help'", *letter);

        int r = take(parser, flag, word, flag->argument && letter[1] ? letter + 1 : NULL);

        if (r < 0 || flag->argument)
            return r;
    }
    return 0;
}

static int take_name(struct parser *parser, char *word)
{
    const char *equals = strchr(word, '='), *value = equals ? equals + 1 : NULL;
    char name[64];
    bool has_value;

    snprintf(name, sizeof name, "%.*s", (int)strcspn(word + 2, "="), word + 2);
    for (const struct flag *flag = flags; flag < flags + COUNT(flags); flag++)
        if (strcmp(flag->name, name) == 0) /* as in xargs, --replace alone means {} */
            return take(parser, flag, word, !value && flag->key == 'I' ? "{}" : value);
    if (!options_has_flag(MODE_RUN, name, &has_value))
        return fail(parser->error, EINVAL,
                    "option --%s is not supported; see 'evenkeel queue --help'", name);
    parser->session[parser->session_count++] = word;
    if (has_value && !value && !*parser->next)
        return fail(parser->error, EINVAL,
                    "a value is missing after '%s'; see 'evenkeel queue --help'", word);
    if (has_value && !value)
        parser->session[parser->session_count++] = *parser->next++;
    return 0;
}

static int check(const struct queue_options *options, struct error *error)
{
    const struct queue_settings *settings = &options->launch.settings;

    if (!*options->lines.command && !options->launch.prints_order)
        return fail(error, EINVAL,
                    "the command is missing; write 'evenkeel queue [options] -- COMMAND...', or "
                    "'-- sh -c' if the items are commands");
    for (char *const *word = options->lines.command; *word; word++)
        if (!strcmp(*word, ":::") || !strcmp(*word, "::::") || !strcmp(*word, ":::+") ||
            !strcmp(*word, "::::+"))
            return fail(error, EINVAL,
                        "%s is not supported; use 'evenkeel parallel', or give the items on "
                        "standard input or with -a FILE",
                        *word);
    if (settings->joblog.resume && !settings->joblog.path)
        return fail(error, EINVAL, "--resume needs to know what is done; add --joblog FILE");
    if (settings->keep_order && settings->output == OUTPUT_DIRECT)
        return fail(error, EINVAL, "-k holds output back and -u does not; choose one");
    return options->launch.prints_order ? 0 : lines_check(&options->lines, error);
}

static int parse(struct parser *parser)
{
    static char end[] = "--";
    char *word;
    int r = 0;

    while (r >= 0 && (word = *parser->next) && word[0] == '-' && word[1]) {
        if ((r = launch_take_option(&parser->options->launch, &parser->next, parser->error)) != 0)
            continue;
        parser->next++;
        if (strcmp(word, "--") == 0)
            break;
        r = word[1] == '-' ? take_name(parser, word) : take_letters(parser, word);
    }
    parser->options->lines.command = parser->next;
    if (r >= 0 && parser->options->help)
        print_help();
    if (r < 0 || parser->options->help || (r = check(parser->options, parser->error)) < 0)
        return r;
    parser->session[parser->session_count++] = end;
    parser->session[parser->session_count++] = parser->session[0]; /* in place of a command */
    r = options_parse(MODE_RUN, "", parser->session_count, parser->session,
                      &parser->options->session, parser->error);
    parser->options->session.command = parser->next;
    return r;
}

int queue_options_parse(int argc, char **argv, struct queue_options *options, struct error *error)
{
    struct parser parser = {argv + 1, calloc((size_t)argc + 3, sizeof(char *)), 1, options, error};

    *options = (struct queue_options){.launch.settings.progress = METER_ON_TERMINAL,
                                      .lines.delimiter = SPLIT_LINES};
    if (!parser.session)
        return fail(error, ENOMEM, "cannot read the options: %m");
    parser.session[0] = argv[0];

    int r = parse(&parser);

    free(parser.session);
    return r;
}
