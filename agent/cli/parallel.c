/* `evenkeel parallel`: the options come from GNU parallel's own files, from $PARALLEL, and then
 * from the command line. */
#include "base/files.h"
#include "base/memory.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/parallel_flags.h"
#include "cli/parallel_options.h"
#include "front/shell.h"

#include <ctype.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/resource.h>

#define BLANKS " \t\n\v\f\r"

/* What each file, and then $PARALLEL, holds. The options point into it. */
struct profiles {
    struct words *words;
    size_t count, capacity;
};

static bool is_plain(char **words)
{
    struct flag_reader reader = {.next = words};
    struct launch_options own = {.settings.manner = AS_PARALLEL};
    struct error error;
    char *value;
    int key = 1;

    while (key > 0 && key != KEY_PLAIN)
        if (reader.letters || launch_take_option(&own, &reader.next, &error) <= 0)
            key = parallel_read_flag(&reader, &value, &error);
    return key == KEY_PLAIN;
}

/* As Perl's shellwords(): a backslash escapes anything, except within single quotes. Returns where
 * the word ends, or NULL if a quote is left open. */
static const char *take_word(const char *at, struct words *words)
{
    char quote = 0;

    for (; *at && (quote || !isspace((unsigned char)*at)); at++) {
        size_t length = *at == '\\' && at[1] ? 2 : 1;

        if (quote ? *at == quote : *at == '\'' || *at == '"')
            quote = quote ? 0 : *at;
        else if (quote == '\'')
            words_append(words, at, length);
        else
            words_append(words, at + length - 1, 1);
        at += length - 1;
    }
    words_end_word(words);
    return quote ? NULL : at;
}

static bool take_words(const char *text, struct words *words)
{
    while (text && *(text += strspn(text, BLANKS)))
        text = take_word(text, words);
    return text != NULL;
}

/* The text may be NULL. A file's is cut into lines, and only a whole line can be a comment. */
static int take_profile(struct parallel_options *options, struct profiles *profiles, char *text,
                        const char *origin, struct error *error)
{
    bool is_file = *origin != '$', is_whole = true;
    struct error cause;

    if (RESERVE(profiles->words, profiles->capacity, profiles->count + 1) < 0)
        return fail(error, ENOMEM, "cannot read the options: %m");

    struct words *words = &profiles->words[profiles->count++];

    *words = (struct words){0};
    for (const char *line; (line = strsep(&text, is_file ? "\n" : ""));)
        if (!is_file || line[strspn(line, BLANKS)] != '#')
            is_whole &= take_words(line, words);
    if (!is_whole)
        return fail(error, EINVAL, "%s: a quote is left open; close it, or add --plain", origin);
    if (words_finish(words) < 0)
        return fail(error, ENOMEM, "cannot read the options: %m");

    char **rest = words->word;

    if (parallel_options_read(options, &rest, &cause) < 0)
        return fail(error, EINVAL, "%s: %s", origin, cause.text);
    if (*rest)
        return fail(error, EINVAL,
                    "%s: the command '%s' is not supported there; add --plain, or %s", origin,
                    *rest, way_out());
    return 0;
}

/* The folder may be NULL, and the file missing. */
static int take_file(struct parallel_options *options, struct profiles *profiles,
                     const char *folder, const char *name, struct error *error)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/%s", folder ?: "", name);

    AUTO_FREE char *text = folder ? read_whole(AT_FDCWD, path, NULL) : NULL;

    return text ? take_profile(options, profiles, text, path, error) : 0;
}

static int take_profiles(struct parallel_options *options, struct profiles *profiles,
                         struct error *error)
{
    int r = take_file(options, profiles, "/etc", "parallel/config", error)
        ?: take_file(options, profiles, getenv("PARALLEL_HOME"), "config", error)
        ?: take_file(options, profiles, getenv("XDG_CONFIG_HOME"), "parallel/config", error);

    for (const char *at = getenv("XDG_CONFIG_DIRS") ?: ""; r == 0 && *at; at += *at == ':') {
        char folder[PATH_MAX];

        snprintf(folder, sizeof folder, "%.*s", (int)strcspn(at, ":"), at);
        at += strcspn(at, ":");
        r = take_file(options, profiles, folder, "parallel/config", error);
    }
    return r ?: take_file(options, profiles, getenv("HOME"), ".parallel/config", error)
             ?: take_file(options, profiles, getenv("HOME"), ".parallelrc", error)
             ?: take_profile(options, profiles, getenv("PARALLEL"), "$PARALLEL", error);
}

static int run(struct parallel_options *options, struct error *error)
{
    if (*(getenv("PARALLEL_ENV") ?: ""))
        error_set(error, "$PARALLEL_ENV is not supported; %s", way_out());
    else if (options->has_nice && setpriority(PRIO_PROCESS, 0, (int)options->nice) < 0 &&
             errno != EACCES)
        error_set(error, "cannot set --nice: %m; drop it");
    else
        return launch_source(
            &options->launch,
            parallel_open(&options->parallel, &options->launch.settings.source, error), error);
    return report(error, STATUS_PARALLEL_ERROR);
}

int command_parallel(int argc, char **argv)
{
    struct profiles profiles = {0};
    struct parallel_options options;
    struct error error;
    char **words = argv + MIN(argc, 1);
    int status;

    launch_fill_descriptors();
    parallel_options_init(&options);
    if ((!is_plain(words) && take_profiles(&options, &profiles, &error) < 0) ||
        parallel_options_read(&options, &words, &error) < 0 ||
        (!options.is_answered && parallel_options_finish(&options, words, &error) < 0))
        status = report(&error, STATUS_PARALLEL_ERROR);
    else
        status = options.is_answered ? options.status : run(&options, &error);
    parallel_options_clear(&options);
    for (size_t i = 0; i < profiles.count; i++)
        words_free(&profiles.words[i]);
    free(profiles.words);
    return status;
}
