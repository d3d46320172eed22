#include "front/parallel.h"

#include "base/memory.h"
#include "front/shell.h"

#include <inttypes.h>
#include <string.h>

struct parallel {
    struct source source;
    const struct parallel_settings *settings;
    struct template template, tag_template;
    struct records *records;
    struct packer packer;
    struct blocks blocks;
    struct words line, tag, command, parsed, known_as, shared;
    char shell[PATH_MAX];
    struct splitter input; /* for blocks */
};

/* These lie in our environment. */
static char number_variable[40] = "PARALLEL_SEQ=", slot_variable[40] = "PARALLEL_JOBSLOT=";

static int next(struct source *source, struct item_text *item, struct error *error)
{
    struct parallel *parallel = (struct parallel *)source;

    if (parallel->settings->pipes)
        return blocks_next(&parallel->blocks, item, error);

    int r = packer_next(&parallel->packer, item, error);

    source->input = records_input(parallel->records);
    return r;
}

static void add_word(struct words *words, const char *word)
{
    words_append(words, word, strlen(word));
    words_end_word(words);
}

/* The words of a command line, without the files that it redirects its output to. */
static int find_words(struct parallel *parallel, const char *line, struct words *words)
{
    bool is_output = false;

    if (words_parse(&parallel->parsed, line, strlen(line)) < 0)
        return -ENOMEM;
    words_reset(words);
    for (char **word = parallel->parsed.word; *word; word++) {
        const char *arrow = *word + strspn(*word, "12&");

        if (!is_output && *arrow != '>')
            add_word(words, *word + (**word == '<'));
        is_output = *arrow == '>' && !arrow[strspn(arrow, ">")];
    }
    if (words->count == 0)
        add_word(words, ":");
    return words_finish(words);
}

static int make_tag(struct parallel *parallel, struct item_text item, uint64_t number,
                    uint32_t slot)
{
    struct words *tag = &parallel->tag;

    if (template_expand(&parallel->tag_template, item, number, slot, tag) < 0)
        return -ENOMEM;
    tag->length--;
    words_append(tag, "\t", 2);
    return tag->failed ? -ENOMEM : 0;
}

static int prepare(struct source *source, struct item_text item, uint64_t number, uint32_t slot,
                   struct recipe *recipe)
{
    struct parallel *parallel = (struct parallel *)source;
    bool tags = parallel->settings->tags;

    item = parallel->settings->pipes ? (struct item_text){"", 1} : item;
    sprintf(strchr(number_variable, '=') + 1, "%" PRIu64, number);
    sprintf(strchr(slot_variable, '=') + 1, "%" PRIu32, slot);
    if (template_expand(&parallel->template, item, number, slot, &parallel->line) < 0 ||
        (tags && make_tag(parallel, item, number, slot) < 0))
        return -ENOMEM;
    *recipe = (struct recipe){&parallel->command, &parallel->known_as, parallel->line.text,
                              tags ? parallel->tag.text : NULL};
    words_reset(&parallel->command);
    add_word(&parallel->command, parallel->shell);
    add_word(&parallel->command, "-c");
    add_word(&parallel->command, recipe->line);
    return words_finish(&parallel->command)
               ?: find_words(parallel, recipe->line, &parallel->known_as);
}

static void close_parallel(struct source *source)
{
    struct parallel *parallel = (struct parallel *)source;
    struct words *all[] = {&parallel->line,        &parallel->tag,         &parallel->command,
                           &parallel->parsed,      &parallel->known_as,    &parallel->shared,
                           &parallel->blocks.data, &parallel->blocks.block};

    for (size_t i = 0; i < COUNT(all); i++)
        words_free(all[i]);
    packer_clear(&parallel->packer);
    template_clear(&parallel->template);
    template_clear(&parallel->tag_template);
    records_close(parallel->records);
    free(parallel);
}

/* Under -N0, GNU parallel leaves a trace of each value that it drops, such as "." for {//}. */
static bool can_do_without_arguments(const struct parallel *parallel)
{
    const struct records_settings *records = &parallel->settings->records;
    unsigned parts = parallel->template.parts % PART_NUMBER;

    return !parts || (parts == PART_WHOLE && !parallel->template.has_positions &&
                      records->sources == 1 && !records->columns.separators);
}

static int open_templates(struct parallel *parallel, struct error *error)
{
    const struct parallel_settings *settings = parallel->settings;
    struct template_settings common = settings->template;

    common.names = parallel->records ? records_header(parallel->records) : NULL;
    common.appends = !settings->pipes;

    int r = template_init(&parallel->template, settings->command, &common, error);

    if (r == 0 && settings->packer.drops_arguments && !can_do_without_arguments(parallel))
        return fail(error, EINVAL, "-N0 with this replacement string is not supported; %s",
                    way_out());
    common.appends = !settings->tag;
    common.quoting = QUOTE_NOTHING;
    return r
               ?: template_init(&parallel->tag_template, (char *[]){settings->tag, NULL}, &common,
                                error);
}

/* The words that all jobs have are those of a job without arguments, up to the first of these. */
static int describe(struct parallel *parallel)
{
    char pid[16];

    snprintf(pid, sizeof pid, "%d", getpid());
    if (setenv("PARALLEL_PID", pid, 1) < 0 || putenv(number_variable) || putenv(slot_variable) ||
        template_expand(&parallel->template, (struct item_text){"", 1}, 0, 0, &parallel->line) <
            0 ||
        find_words(parallel, parallel->line.text, &parallel->shared) < 0)
        return -ENOMEM;
    parallel->source.words = parallel->shared.word;
    return 0;
}

int parallel_open(const struct parallel_settings *settings, struct source **source,
                  struct error *error)
{
    struct parallel *parallel = calloc(1, sizeof *parallel);

    if (!(*source = (struct source *)parallel))
        return fail(error, ENOMEM, "cannot start the queue: %m; raise the limit on memory");
    parallel->source = (struct source){.next = next, .prepare = prepare, .close = close_parallel};
    parallel->settings = settings;

    int r = shell_find(parallel->shell, error);

    if (r == 0)
        r = settings->pipes ? splitter_open(&parallel->input, NULL, '\n', error)
                            : records_open(&settings->records, &parallel->records, error);
    if (r < 0 || (r = open_templates(parallel, error)) < 0)
        return r;
    parallel->source.input = settings->pipes ? &parallel->input : records_input(parallel->records);
    parallel->blocks = (struct blocks){.settings = &settings->blocks, .input = &parallel->input};
    parallel->packer = (struct packer){.settings = &settings->packer,
                                       .records = parallel->records,
                                       .template = &parallel->template};
    if (describe(parallel) < 0)
        return fail(error, ENOMEM, "cannot start the queue: %m; raise the limit on memory");
    return 0;
}
