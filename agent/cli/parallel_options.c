#include "cli/parallel_options.h"

#include "base/memory.h"
#include "base/text.h"
#include "cli/parallel_answers.h"
#include "cli/parallel_flags.h"
#include "front/shell.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <sys/resource.h>

#define LINE_BYTES 63664 /* where GNU parallel ends a command line on Linux */
#define BLOCK_BYTES (1 << 20)

void parallel_options_init(struct parallel_options *options)
{
    *options = (struct parallel_options){
        .launch.settings = {.manner = AS_PARALLEL, .cpus = launch_count_cpus()},
        .parallel = {.records.delimiter = '\n',
                     .packer.max_length = LINE_BYTES,
                     .blocks.bytes = BLOCK_BYTES},
        .jobs = "100%",
        .word_mark = ":::",
        .file_mark = "::::",
        .arguments = -1,
        .replaced = -1,
        .lines = -1,
        .max_lines = -1,
    };
}

void parallel_options_clear(struct parallel_options *options)
{
    columns_clear(&options->parallel.records.columns);
    free(options->parallel.records.source);
}

static int unsupported(const char *option, const char *value, struct error *error)
{
    return fail(error, EINVAL, "%s %s is not supported; check the value, or %s", option, value,
                way_out());
}

/* With k, m, g, t or p for powers of 1,000, and with capitals or Ki for those of 1,024. */
static int parse_size(const char *option, const char *text, int64_t *size, struct error *error)
{
    static const char units[] = "kmgtp";
    char *end;
    double value = strtod(text, &end);
    const char *unit = *end ? strchr(units, tolower((unsigned char)*end)) : NULL;

    if (unit) {
        value *= pow(isupper((unsigned char)*end) || end[1] == 'i' ? 1024 : 1000,
                     (double)(unit - units + 1));
        end += 1 + (end[1] == 'i');
    }
    if (*end || !(isdigit((unsigned char)*text) || *text == '.') || value > 1e18)
        return unsupported(option, text, error);
    *size = (int64_t)value;
    return 0;
}

/* Seconds, or a sum such as 1h30m. */
static int parse_time(const char *option, const char *text, int64_t *time_us, struct error *error)
{
    static const char units[] = "smhd";
    static const double seconds[] = {1, 60, 3600, 86400, 1};
    double sum = 0;

    for (const char *at = text; at == text || *at;) {
        char *end;
        double value = strtod(at, &end);
        const char *unit = strchr(units, tolower((unsigned char)*end));

        if (end == at || !(isdigit((unsigned char)*at) || *at == '.') || !unit ||
            (sum += value * seconds[unit - units]) > 1e12)
            return unsupported(option, text, error);
        at = end + (*end != '\0');
    }
    *time_us = (int64_t)(sum * (double)SECOND);
    return 0;
}

/* Turns \t, \n, \r and \033 into their bytes, in place. */
static char *unescape(char *text)
{
    char *out = text;

    for (const char *in = text; *in; out++) {
        const char *name = *in == '\\' && in[1] ? strchr("tnr", in[1]) : NULL;
        size_t digits = *in == '\\' ? MIN(strspn(in + 1, "01234567"), 3) : 0;
        int value = name ? *name == 't' ? '\t' : *name == 'n' ? '\n' : '\r' : digits ? 0 : *in;

        for (size_t i = 1; i <= digits; i++)
            value = 8 * value + in[i] - '0';
        in += 1 + digits + (name != NULL);
        *out = (char)value;
    }
    *out = '\0';
    return text;
}

static int add_source(struct parallel_options *options, struct input_source source,
                      struct error *error)
{
    struct records_settings *records = &options->parallel.records;

    if (RESERVE(records->source, options->source_capacity, records->sources + 1) < 0)
        return fail(error, ENOMEM, "cannot read the options: %m");
    records->source[records->sources++] = source;
    return 0;
}

static int take_load(struct queue_settings *settings, const char *value, struct error *error)
{
    char *end;
    double load = strtod(value, &end);
    bool is_percent = *end == '%';

    if (end == value || end[is_percent])
        return unsupported("--load", value, error);
    load = is_percent             ? load * settings->cpus / 100
           : strchr("+-", *value) ? load + settings->cpus
                                  : load;
    settings->max_load = MAX(load, 0.01);
    return 0;
}

/* Those that say when jobs start and end. 1 if it is none of them. */
static int take_control(struct parallel_options *options, int key, const char *value,
                        struct error *error)
{
    struct queue_settings *settings = &options->launch.settings;
    int64_t number = 0;
    char *end;
    int r;

    switch (key) {
    case KEY_HALT:
        return halt_parse(value, &settings->halt) < 0 ? unsupported("--halt", value, error) : 0;
    case KEY_TIMEOUT:
        return parse_time("--timeout", value, &settings->timeout_us, error);
    case KEY_DELAY:
        return parse_time("--delay", value, &settings->delay_us, error);
    case KEY_LOAD:
        return take_load(settings, value, error);
    case KEY_MEMFREE:
        r = parse_size("--memfree", value, &number, error);
        settings->min_memory = (uint64_t)number;
        return r;
    case KEY_RETRIES:
        r = parse_size("--retries", value, &number, error);
        settings->tries = (uint32_t)MIN(number ?: UINT32_MAX, UINT32_MAX);
        return r;
    case KEY_NICE:
        options->has_nice = true;
        options->nice = strtol(value, &end, 10);
        return *end || !*value ? unsupported("--nice", value, error) : 0;
    default:
        return 1;
    }
}

/* Those that say what a job's arguments are. 1 if it is none of them. */
static int take_input(struct parallel_options *options, int key, const char *value,
                      struct error *error)
{
    struct parallel_settings *parallel = &options->parallel;
    int64_t size = 0;
    int r;

    switch (key) {
    case 'a':
        return add_source(options, (struct input_source){.file = value}, error);
    case 'd':
        r = splitter_parse_delimiter(value, &parallel->records.delimiter);
        return r < 0 ? unsupported("--delimiter", value, error) : 0;
    case 'C':
        return columns_set_separator(&parallel->records.columns, value, error);
    case 'n':
        return parse_size("-n", value, &options->arguments, error);
    case 'N':
        return parse_size("-N", value, &options->replaced, error);
    case 'L':
        return parse_size("-L", value, &options->lines, error);
    case 'l':
        r = parse_size("-l", value ?: "1", &options->max_lines, error);
        options->max_lines = MAX(options->max_lines, 1);
        return r;
    case 's':
        r = parse_size("-s", value, &size, error);
        parallel->packer.max_length = (size_t)MIN(size ?: LINE_BYTES, LINE_BYTES);
        return r;
    case KEY_BLOCK:
        r = parse_size("--block", value, &size, error);
        parallel->blocks.bytes = (size_t)MAX(size, 1);
        return r;
    default:
        return 1;
    }
}

/* Perl takes an empty text and 0 for none. */
static char *if_true(char *text)
{
    return text && *text && strcmp(text, "0") != 0 ? text : NULL;
}

/* Those whose value is kept as text. */
static void take_text(struct parallel_options *options, int key, char *value)
{
    struct parallel_settings *parallel = &options->parallel;
    const struct {
        int key;
        const char **text;
    } texts[] = {
        {'j', &options->jobs},
        {'P', &options->jobs},
        {'E', &parallel->records.end_word},
        {'e', &parallel->records.end_word},
        {KEY_ARG_SEP, &options->word_mark},
        {KEY_ARG_FILE_SEP, &options->file_mark},
        {KEY_HEADER, &options->header},
        {KEY_TRIM, &options->trim},
        {KEY_JOBLOG, &options->launch.settings.joblog.path},
        {KEY_RECEND, &parallel->blocks.end},
        {KEY_RECSTART, &parallel->blocks.start},
    };

    if (key == 'E' || key == 'e' || key == 'i' || key == KEY_TAGSTRING || key == KEY_JOBLOG)
        value = if_true(value);
    if (value && (key == KEY_TAGSTRING || key == KEY_RECEND || key == KEY_RECSTART))
        unescape(value);
    for (size_t i = 0; i < COUNT(texts); i++)
        if (texts[i].key == key)
            *texts[i].text = value;
    if (key == 'I' || key == 'i')
        parallel->template.placeholder[PLACEHOLDER_WHOLE] = value && *value ? value : NULL;
    if (value && key >= KEY_STEM && key <= KEY_SLOT)
        parallel->template.placeholder[PLACEHOLDER_STEM + key - KEY_STEM] = *value ? value : NULL;
    if (key == KEY_TAGSTRING)
        parallel->tag = value;
    if (key == KEY_TMPDIR)
        setenv("TMPDIR", value, 1);
}

static void take_switch(struct parallel_options *options, int key)
{
    struct queue_settings *settings = &options->launch.settings;
    struct parallel_settings *parallel = &options->parallel;

    if (key == '0')
        parallel->records.delimiter = '\0';
    if (key == 'q')
        parallel->template.quoting = QUOTE_WORDS;
    if (key == 'u' || key == KEY_GROUP || key == KEY_LINE_BUFFER) {
        settings->output = key == 'u'         ? OUTPUT_DIRECT
                           : key == KEY_GROUP ? OUTPUT_GROUPED
                                              : OUTPUT_BY_LINE;
        options->outputs |= 1U << settings->output;
    }
    settings->keep_order |= key == 'k';
    options->keeps_no_order |= key == KEY_NO_KEEP_ORDER;
    settings->avoids_swapping |= key == KEY_NO_SWAP;
    if (key == KEY_PROGRESS)
        settings->progress = METER_ALWAYS;
    if (key == KEY_RESUME_FAILED || (key == KEY_RESUME && !settings->joblog.resume))
        settings->joblog.resume = key == KEY_RESUME ? RESUME_ENDED : RESUME_SUCCEEDED;
    settings->echoes |= key == 'v';
    settings->verbose |= key == 't';
    parallel->template.repeats_context |= key == 'X' || key == 'N';
    options->joins_arguments |= key == 'm' || key == KEY_XARGS;
    parallel->tags |= key == KEY_TAG;
    parallel->pipes |= key == KEY_PIPE;
    parallel->records.links_all |= key == KEY_LINK;
    parallel->records.shuffles |= key == KEY_SHUF;
    parallel->records.skips_blanks |= key == 'r';
    parallel->records.skips_first |= key == KEY_SKIP_FIRST_LINE;
    options->spreads |= key == 'm' || key == 'X';
    options->dry_run |= key == KEY_DRY_RUN;
}

int parallel_options_read(struct parallel_options *options, char ***words, struct error *error)
{
    struct flag_reader reader = {.next = *words};
    int r = 0;

    while (r >= 0 && !options->is_answered) {
        char *value;
        int key;

        if (!reader.letters && (r = launch_take_option(&options->launch, &reader.next, error)) != 0)
            continue;
        if ((r = key = parallel_read_flag(&reader, &value, error)) <= 0)
            break;
        if (key == 'v' && options->launch.settings.echoes)
            return unsupported("-v", "twice", error);
        if ((r = take_control(options, key, value, error)) > 0)
            r = take_input(options, key, value, error);
        take_text(options, key, value);
        take_switch(options, key);
        options->is_answered = parallel_answer(key, value, &options->status);
    }
    *words = reader.next;
    return MIN(r, 0);
}

/* Whether the word is the mark, with or without a plus. */
static bool is_mark(const char *word, const char *mark)
{
    return strncmp(word, mark, strlen(mark)) == 0 && has_word(",+", word + strlen(mark));
}

/* It ends the command where the first of them stands. */
static int take_sources(struct parallel_options *options, char **words, struct error *error)
{
    struct records_settings *records = &options->parallel.records;
    size_t named = records->sources; /* by -a */
    bool has_mark = false, names_files = false, is_linked = false;
    int r = 0;

    for (; r == 0 && *words; words++) {
        bool of_files = is_mark(*words, options->file_mark);

        if (of_files || is_mark(*words, options->word_mark)) {
            is_linked = strcmp(*words, of_files ? options->file_mark : options->word_mark) != 0;
            if (is_linked && named) /* GNU parallel would link other sources than these */
                return unsupported("-a", "with :::+ or ::::+", error);
            *words = NULL;
            if (!has_mark && !words[1]) /* GNU parallel drops it, and reads its standard input */
                break;
            has_mark = true;
            if (!(names_files = of_files))
                r = add_source(options, (struct input_source){NULL, words + 1, 0, is_linked},
                               error);
        } else if (names_files) {
            r = add_source(options, (struct input_source){*words, NULL, 0, is_linked}, error);
        } else if (has_mark) {
            records->source[records->sources - 1].count++;
        }
    }
    if (r == 0 && options->parallel.pipes && records->sources > 0)
        return unsupported("--pipe", "with -a, ::: or ::::", error);
    for (size_t i = 0; i < records->sources; i++)
        outfile_declare(records->source[i].file, NULL);
    return r < 0 || records->sources > 0
               ? r
               : add_source(options, (struct input_source){.file = "-"}, error);
}

/* How many records a job gets, or -1. Whatever their order, -N wins over -n, that over -l, and
 * that over -L. */
static int64_t records_a_job(const struct parallel_options *options)
{
    if (options->replaced >= 0)
        return options->replaced;
    if (options->arguments > 0 || (options->max_lines < 0 && options->lines < 0))
        return options->arguments;
    return options->max_lines >= 0 ? options->max_lines : options->lines;
}

static uint64_t lines_a_record(const struct parallel_options *options)
{
    return (uint64_t)MAX(options->lines >= 0 ? options->lines : options->max_lines, 0);
}

static int finish_records(struct parallel_options *options, struct error *error)
{
    struct records_settings *records = &options->parallel.records;
    struct packer_settings *packer = &options->parallel.packer;
    const char *trim = options->trim ?: records->columns.separators ? "lr" : "n";
    int64_t count = records_a_job(options);
    struct rlimit files = {RLIM_INFINITY, 0};

    if (!has_word("n l r lr rl", trim))
        return unsupported("--trim", trim, error);
    records->columns.trim =
        (strchr(trim, 'l') ? TRIM_LEFT : 0) | (strchr(trim, 'r') ? TRIM_RIGHT : 0);
    records->joins_lines = lines_a_record(options) > 0;
    options->parallel.template.repeats_context |= options->lines >= 0 && !options->joins_arguments;

    bool fills = options->spreads || options->joins_arguments;

    packer->records = count >= 0 ? (uint64_t)MAX(count, 1) : fills ? UINT64_MAX : 1;
    options->launch.groups_items = packer->records > 1;
    if (options->launch.groups_items && options->launch.settings.halt.is_percent)
        return unsupported("--halt", "in percent with several records a job", error);
    if ((packer->drops_arguments = count == 0) && fills)
        return unsupported("-N0", "with -m, -X or --xargs", error);
    /* GNU parallel has no more slots than four descriptors each allow. */
    getrlimit(RLIMIT_NOFILE, &files);
    if (options->spreads)
        packer->slots = (uint32_t)MIN(options->launch.settings.jobs, MAX(files.rlim_cur / 4, 1));
    if (options->header && !has_word(": 1", options->header))
        return unsupported("--header", options->header, error);
    if ((records->has_header = options->header) && !records->columns.separators)
        return columns_set_separator(&records->columns, "\t", error);
    return 0;
}

static int finish_blocks(struct parallel_options *options, struct error *error)
{
    const struct records_settings *records = &options->parallel.records;
    struct blocks_settings *blocks = &options->parallel.blocks;
    const char *header = options->header ?: "0";
    int64_t count = options->replaced >= 0 ? options->replaced : options->arguments;

    if (options->launch.settings.halt.is_percent)
        return unsupported("--pipe", "with --halt in percent", error);
    if (records->delimiter != '\n' || records->columns.separators || records->shuffles ||
        records->skips_first || records->skips_blanks || count == 0)
        return unsupported("--pipe", "with -0, -d, -r, -N0, --colsep, --shuf or --skip-first-line",
                           error);
    if (parse_count(strcmp(header, ":") == 0 ? "1" : header, UINT32_MAX, &blocks->header_lines) < 0)
        return unsupported("--header", header, error);
    blocks->end = blocks->end ?: blocks->start ? "" : "\n";
    blocks->start = blocks->start ?: "";
    blocks->records = (uint64_t)MAX(count, 0);
    blocks->lines = lines_a_record(options);
    if (!*blocks->end && !*blocks->start)
        return unsupported("--recend", "'' alone", error);
    if (blocks->lines && (strcmp(blocks->end, "\n") != 0 || *blocks->start))
        return unsupported("-L", "with --recend or --recstart", error);
    if (!*options->parallel.command)
        return fail(error, EINVAL, "--pipe needs a command; name one, such as cat");
    if (shard_is_wanted(&options->launch.shard))
        return unsupported("--pipe", "with --shard or --timings", error);
    options->launch.settings.input = INPUT_ITEM;
    return 0;
}

int parallel_options_finish(struct parallel_options *options, char **words, struct error *error)
{
    struct queue_settings *settings = &options->launch.settings;
    struct joblog_settings *joblog = &settings->joblog;

    if (settings_parse_jobs(options->jobs, settings->cpus, AS_PARALLEL, &settings->jobs) < 0 &&
        settings_read_jobs(settings->jobs_file = options->jobs, settings->cpus, &settings->jobs) <
            0)
        return unsupported("--jobs", options->jobs, error);
    if (options->outputs & (options->outputs - 1))
        return fail(error, EINVAL,
                    "--group, --ungroup and --line-buffer exclude each other; choose one");
    if (joblog->resume && !joblog->path)
        return fail(error, EINVAL, "--resume needs to know what is done; add --joblog FILE");
    if (joblog->resume && options->parallel.records.shuffles)
        return unsupported("--resume", "with --shuf", error);
    if (joblog->path && (joblog->appends = *joblog->path == '+'))
        joblog->path++;
    options->parallel.command = words;
    options->launch.prints_commands |= options->dry_run;
    options->launch.terminator = (char)options->parallel.records.delimiter;
    settings->keep_order &= settings->output != OUTPUT_DIRECT && !options->keeps_no_order;
    options->parallel.tags |= options->parallel.tag != NULL;
    /* A shuffle asks for a fair sample, and with such a --halt the order decides which jobs run. */
    settings->as_listed =
        (settings->jobs == 1 && !settings->jobs_file) || options->parallel.records.shuffles ||
        settings->halt.cause != HALT_ON_FAILURES || options->parallel.pipes || options->dry_run;
    return take_sources(options, words, error)
               ?: (options->parallel.pipes ? finish_blocks : finish_records)(options, error);
}
