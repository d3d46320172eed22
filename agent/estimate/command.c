#include "estimate/command.h"

#include "base/memory.h"
#include "base/text.h"

#include <fnmatch.h>
#include <limits.h>
#include <string.h>

struct command *command_new(const char *program, const char *arguments, size_t length,
                            uint32_t full_length)
{
    size_t program_size = strlen(program) + 1;
    struct command *command = malloc(sizeof *command + length + 1 + program_size);

    if (!command)
        return NULL;
    *command = (struct command){.references = 1, .full_length = full_length, .length = length};
    memcpy(command->arguments, arguments, length);
    command->arguments[length] = '\0';
    command->program = memcpy(command->arguments + length + 1, program, program_size);
    return command;
}

struct command *command_hold(struct command *command)
{
    if (command)
        command->references++;
    return command;
}

void command_drop(struct command *command)
{
    if (!command || --command->references > 0)
        return;
    free(command->directory);
    free(command);
}

static const char *next_argument(const struct command *command, const char *argument)
{
    argument += strlen(argument) + 1;
    return argument < command->arguments + command->length ? argument : NULL;
}

const char *command_text(const struct command *command, char *text, size_t size)
{
    size_t length = MIN(command->length ? command->length - 1 : 0, size - 1);

    for (size_t i = 0; i < length; i++)
        text[i] = command->arguments[i] ? command->arguments[i] : ' ';
    text[length] = '\0';
    return text;
}

/* The script or module that an interpreter runs, or NULL. */
static const char *interpreted(const struct command *command)
{
    const char *word = command->arguments;

    if (fnmatch("@(python|pypy|perl|ruby|node|php|lua|julia|Rscript|?(ba|da|k|z)sh)*([0-9.])",
                basename(word), FNM_EXTMATCH) != 0)
        return NULL;
    while ((word = next_argument(command, word)) && *word == '-')
        if (strchr("ce", word[strlen(word) - 1]) && word[1] != '-')
            return NULL; /* the code itself follows */
    return word;
}

static bool path_matches(const char *path, const char *directory, const char *glob)
{
    char whole[2 * PATH_MAX];

    if (fnmatch(glob, path, 0) == 0 || fnmatch(glob, basename(path), 0) == 0)
        return true;
    if (!directory || *directory != '/' || *path == '/')
        return false;

    const char *end = directory + (directory[1] ? strlen(directory) : 0);

    for (; strncmp(path, "./", 2) == 0 || strncmp(path, "../", 3) == 0;
         path = strchr(path, '/') + 1)
        if (path[1] == '.' && end > directory)
            end = memrchr(directory, '/', (size_t)(end - directory));
    snprintf(whole, sizeof whole, "%.*s/%s", (int)(end - directory), directory, path);
    return fnmatch(glob, whole, 0) == 0;
}

bool command_matches(const struct command *command, const char *glob)
{
    const char *script = interpreted(command);
    char line[4096];

    return path_matches(command->program, command->directory, glob) ||
           (script && path_matches(script, command->directory, glob)) ||
           fnmatch(glob, basename(command->arguments), 0) == 0 ||
           fnmatch(glob, command_text(command, line, sizeof line), 0) == 0;
}

/* A script is part of the program that runs, and its length says nothing about the work. */
static bool is_script(const char *argument)
{
    static const char *const suffixes[] = {".py", ".sh",  ".pl",  ".rb",  ".js", ".R",
                                           ".jl", ".jar", ".php", ".lua", ".awk"};
    const char *suffix = strrchr(argument, '.');

    for (size_t i = 0; suffix && i < COUNT(suffixes); i++)
        if (strcmp(suffix, suffixes[i]) == 0)
            return true;
    return false;
}

static bool names_output(const char *option)
{
    return strncmp(option, "-o", 2) == 0 || strncmp(option, "--out", 5) == 0 ||
           strncmp(option, "--log", 5) == 0 || strncmp(option, "of=", 3) == 0 ||
           strcmp(option, "-MF") == 0 || strcmp(option, "-MD") == 0 ||
           strcmp(option, "-MMD") == 0 || strncmp(option, "-dump", 5) == 0;
}

const char *command_next_input(const struct command *command, const char *previous)
{
    const char *argument = previous ? previous : command->arguments;

    while ((argument = next_argument(command, argument))) {
        const char *value = strchr(argument, '=');

        if (names_output(argument)) {
            if (!value && !(argument = next_argument(command, argument)))
                break;
        } else if (value && value[1] && (*argument == '-' || !strncmp(argument, "if=", 3))) {
            return value + 1;
        } else if (*argument && *argument != '-' && !(!previous && is_script(argument))) {
            return argument;
        }
    }
    return NULL;
}

struct keys command_keys(const struct command *command, uint32_t uid, bool forked)
{
    const char *name = basename(command->arguments);
    uint64_t seed = (uint64_t)uid << 8 | forked;
    struct keys keys = {
        .line = hash_bytes(seed ^ (uint64_t)command->full_length << 40, command->arguments,
                           command->length),
        .program = hash_bytes(seed | 2, name, strlen(name)),
    };
    bool operand_seen = false;

    keys.options = hash_bytes(keys.program, "-", 1);
    for (const char *word = command->arguments; (word = next_argument(command, word));) {
        /* A file name within an option differs from task to task. */
        if (*word == '-' && !strchr(word, '/'))
            keys.options = hash_bytes(keys.options, word, strcspn(word, "."));
        else if (!operand_seen && is_script(word))
            keys.options = hash_bytes(keys.options, basename(word), strlen(basename(word)));
        operand_seen |= *word != '-';
    }
    return keys;
}
