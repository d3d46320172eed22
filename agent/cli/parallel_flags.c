#include "cli/parallel_flags.h"

#include "base/memory.h"
#include "front/shell.h"

#include <ctype.h>
#include <string.h>

/* Abbreviations are refused: with fewer options here, one could be another's. */
static const struct flag {
    int key;
    const char *names;    /* hyphens within one do not count */
    const char *argument; /* it is optional if it is in brackets */
    const char *help;     /* NULL for one that --help leaves to the manual */
} flags[] = {
    {'j', "jobs", "N", "at most N jobs at once: 4, +1, -1, 50%, 0 or a file"},
    {'P', "max-procs", "N", NULL},
    {'a', "arg-file", "FILE", "an input source; ::: and :::: give more"},
    {KEY_LINK, "link xapply", NULL, "take the sources in step"},
    {'0', "null", NULL, "values end with a NUL"},
    {'d', "delimiter", "CHAR", "values end with CHAR"},
    {'C', "col-sep", "REGEX", "cut values into columns, {1} to {N}"},
    {KEY_HEADER, "header", ":", "the first line names the columns"},
    {'r', "no-run-if-empty", NULL, "leave blank values out"},
    {'I', "", "TEXT", NULL},
    {'i', "replace", "[TEXT]", "TEXT stands for the value, in place of {}; also -I"},
    {'q', "quote", NULL, "quote the command"},
    {'n', "max-args", "N", "N records a job"},
    {'N', "max-replace-args", "N", "the same, and repeat the word around {}"},
    {'m', "", NULL, NULL},
    {'X', "", NULL, NULL},
    {KEY_XARGS, "xargs", NULL, "as many as fit; -m and -X also fill every slot"},
    {KEY_PIPE, "pipe spread-stdin", NULL, "give each job a block of the input"},
    {KEY_BLOCK, "block block-size", "SIZE", "of about this size"},
    {'k', "keep-order", NULL, "print the output in the order of the input"},
    {'u', "ungroup", NULL, "let the jobs print at once"},
    {KEY_LINE_BUFFER, "line-buffer line-buffered lb", NULL, "print whole lines as they come"},
    {KEY_TAG, "tag", NULL, "begin each line with the job's values"},
    {KEY_TAGSTRING, "tag-string", "TEXT", "or with this"},
    {KEY_PROGRESS, "progress bar eta", NULL, "show how far it is; also --bar and --eta"},
    {'v', "", NULL, NULL},
    {'t', "verbose", NULL, "print each command as it starts; -v with its output"},
    {KEY_HALT, "halt halt-on-error", "WHEN", "stop early: now,fail=1, soon,done=20% and so on"},
    {KEY_TIMEOUT, "timeout", "TIME", "end a job after this long"},
    {KEY_RETRIES, "retries", "N", "try a job N times"},
    {KEY_DELAY, "delay", "TIME", "wait between starts"},
    {KEY_LOAD, "load", "N", "start jobs only below this load"},
    {KEY_MEMFREE, "mem-free", "SIZE", "and only while this much memory is free"},
    {KEY_JOBLOG, "joblog jl", "FILE", "record the ended jobs; +FILE appends"},
    {KEY_RESUME, "resume", NULL, "skip the jobs whose numbers it has"},
    {KEY_RESUME_FAILED, "resume-failed", NULL, "skip only those that succeeded"},
    {KEY_DRY_RUN, "dry-run dr", NULL, "print the commands, and run nothing"},
    {KEY_SHUF, "shuf", NULL, "shuffle the jobs"},
    {'E', "", "TEXT", NULL},
    {'e', "eof", "[TEXT]", NULL},
    {'L', "", "N", NULL},
    {'l', "max-lines", "[N]", NULL},
    {'s', "max-chars", "N", NULL},
    {'x', "exit", NULL, NULL},
    {'h', "help", NULL, NULL},
    {'V', "version", NULL, NULL},
    {KEY_MIN_VERSION, "min-version", "N", NULL},
    {KEY_CORES, "number-of-cores number-of-cpus", NULL, NULL},
    {KEY_THREADS, "number-of-threads", NULL, NULL},
    {KEY_NO_SWAP, "noswap", NULL, NULL},
    {KEY_STEM, "extension-replace er", "TEXT", NULL},
    {KEY_NAME, "basename-replace bnr", "TEXT", NULL},
    {KEY_NAME_STEM, "basename-extension-replace bner", "TEXT", NULL},
    {KEY_FOLDER, "dirname-replace dnr", "TEXT", NULL},
    {KEY_NUMBER, "seq-replace", "TEXT", NULL},
    {KEY_SLOT, "slot-replace", "TEXT", NULL},
    {KEY_ARG_SEP, "arg-sep", "TEXT", NULL},
    {KEY_ARG_FILE_SEP, "arg-file-sep", "TEXT", NULL},
    {KEY_GROUP, "group", NULL, NULL},
    {KEY_NICE, "nice", "N", NULL},
    {KEY_NO_KEEP_ORDER, "no-keep-order no-k", NULL, NULL},
    {KEY_PLAIN, "plain", NULL, NULL},
    {KEY_RECEND, "recend", "TEXT", NULL},
    {KEY_RECSTART, "recstart", "TEXT", NULL},
    {KEY_SKIP_FIRST_LINE, "skip-first-line", NULL, NULL},
    {KEY_TMPDIR, "tmpdir tempdir", "DIR", NULL},
    {KEY_TRIM, "trim", "SIDES", NULL},
    {KEY_NO_EFFECT, "will-cite no-notice nn gnu compress", NULL, NULL},
    {KEY_NO_EFFECT, "env", "NAME", NULL},
};

void parallel_print_flags(void)
{
    for (const struct flag *flag = flags; flag < flags + COUNT(flags); flag++) {
        int length = (int)strcspn(flag->names, " ");
        char letter[8] = "";

        if (flag->key < KEY_FIRST_WORD)
            snprintf(letter, sizeof letter, "-%c,", flag->key);
        if (flag->help)
            printf("  %-4s--%.*s %-*s%s\n", letter, length, flag->names, 20 - length,
                   flag->argument ?: "", flag->help);
    }
}

/* Whether the name, which ends at a blank, is the one in the word, which ends at an equals sign. */
static bool is_called(const char *name, const char *word)
{
    for (;; name++, word++) {
        name += strspn(name, "-");
        word += strspn(word, "-");
        if (!*name || *name == ' ' || *name != tolower((unsigned char)*word))
            return (!*name || *name == ' ') && (!*word || *word == '=');
    }
}

static const struct flag *find_name(const char *word)
{
    for (const struct flag *flag = flags; flag < flags + COUNT(flags); flag++) {
        if (flag->key == *word && strcspn(word, "=") == 1)
            return flag;
        for (const char *name = flag->names; *name;
             name += strcspn(name, " "), name += *name == ' ')
            if (is_called(name, word))
                return flag;
    }
    return NULL;
}

static const struct flag *find_letter(char letter)
{
    for (const struct flag *flag = flags; flag < flags + COUNT(flags); flag++)
        if (flag->key == letter)
            return flag;
    return NULL;
}

/* As in Perl, an optional value may be the next word. */
static int take_value(struct flag_reader *reader, const struct flag *flag, const char *word,
                      char **value, struct error *error)
{
    const char *next = *reader->next;

    if (!flag->argument && *value)
        return fail(error, EINVAL, "'%s' takes no value; see 'evenkeel parallel --help'", word);
    if (!flag->argument || *value)
        return flag->key;
    if (*flag->argument != '[' && !next)
        return fail(error, EINVAL, "a value is missing after '%s'; see 'evenkeel parallel --help'",
                    word);
    if (*flag->argument != '[' ||
        (next && (flag->key == 'l' ? isdigit((unsigned char)*next) : *next != '-')))
        *value = *reader->next++;
    return flag->key;
}

int parallel_read_flag(struct flag_reader *reader, char **value, struct error *error)
{
    char *word = *reader->next, letter[3] = "-";
    const struct flag *flag;

    *value = NULL;
    if (!reader->letters) {
        if (!word || word[0] != '-' || !word[1])
            return 0;
        reader->next++;
        if (strcmp(word, "--") == 0)
            return 0;
        reader->letters = word[1] == '-' ? NULL : word + 1;
    }
    if (reader->letters) {
        flag = find_letter(letter[1] = *reader->letters++);
        word = letter;
        if (flag && flag->argument && *reader->letters)
            *value = reader->letters;
        if (*value || !*reader->letters)
            reader->letters = NULL;
    } else {
        flag = find_name(word + 2);
        *value = strchr(word, '=') ? strchr(word, '=') + 1 : NULL;
    }
    if (!flag)
        return fail(error, EINVAL, "%.*s is not supported; %s", (int)strcspn(word, "="), word,
                    way_out());
    return take_value(reader, flag, word, value, error);
}
