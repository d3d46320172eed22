#include "base/command.h"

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

const char *command_next_argument(const struct command *command, const char *argument)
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

bool program_is_called(const char *program, const char *names)
{
    const char *name = basename(program);
    size_t length = strlen(name);

    while (length > 0 && strchr("0123456789.", name[length - 1]))
        length--;
    return has_word_of_length(names, name, length);
}

bool command_is_shell(const struct command *command)
{
    return program_is_called(command->arguments, "sh bash dash ksh zsh ash mksh");
}

const char *command_script(const struct command *command)
{
    const char *word = command->arguments;
    bool is_shell = command_is_shell(command);

    if (!is_shell &&
        !program_is_called(command->arguments,
                           "python pypy perl ruby node nodejs php lua julia Rscript tclsh"))
        return NULL;
    while ((word = command_next_argument(command, word)) && *word == '-') {
        char last = word[strlen(word) - 1];

        if (word[1] == '-')
            continue;
        if (last == 'c' || (last == 'e' && !is_shell))
            return NULL; /* the code itself follows */
        if (is_shell ? last == 'o' : strcmp(word, "-X") == 0 || strcmp(word, "-W") == 0)
            word = command_next_argument(command, word);
        if (!word)
            break;
    }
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
    const char *script = command_script(command);
    char line[4096];

    return path_matches(command->program, command->directory, glob) ||
           (script && path_matches(script, command->directory, glob)) ||
           fnmatch(glob, basename(command->arguments), 0) == 0 ||
           fnmatch(glob, command_text(command, line, sizeof line), 0) == 0;
}
