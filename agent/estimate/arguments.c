#include "estimate/arguments.h"

#include "base/memory.h"
#include "base/text.h"

#include <string.h>

static bool has_suffix(const char *path, const char *suffixes)
{
    const char *suffix = strrchr(path, '.');

    return suffix && has_word(suffixes, suffix);
}

/* Stored keys depend on this list. */
static bool is_script(const char *argument)
{
    return has_suffix(argument, ".py .sh .pl .rb .js .R .jl .jar .php .lua .awk");
}

bool command_reads_jars(const struct command *command)
{
    return program_is_called(command->arguments, "java");
}

bool is_jar(const char *path)
{
    return has_suffix(path, ".jar");
}

/* Many programs open their output only at the end, and an old one would count until then. */
static bool names_output(const char *option)
{
    size_t dashes = strspn(option, "-"), length = strcspn(option + dashes, "=");

    return dashes > 0 ? has_word_of_length("o", option + dashes, length) ||
                            strncmp(option + dashes, "out", 3) == 0
                      : strncmp(option, "of=", 3) == 0;
}

bool command_may_read(const struct command *command, const char *before, const char *word)
{
    return *word && word != command_script(command) && !names_output(word) &&
           !(names_output(before) && !strchr(before, '=')) &&
           !(is_jar(word) && command_reads_jars(command));
}

static uint64_t hash_file_name(uint64_t seed, const char *path)
{
    return hash_bytes(seed, basename(path), strlen(basename(path)));
}

struct keys command_keys(const struct command *command, uint32_t uid, bool forked)
{
    const char *script = command_script(command);
    uint64_t seed = (uint64_t)uid << 8 | forked;
    struct keys keys = {
        .line = hash_bytes(seed ^ (uint64_t)command->full_length << 40, command->arguments,
                           command->length),
        .program = hash_file_name(seed | 2, command->arguments),
    };
    bool operand_seen = false;

    keys.options = hash_bytes(keys.program, "-", 1);
    for (const char *word = command->arguments; (word = command_next_argument(command, word));) {
        /* A file name within an option differs from task to task. */
        if (*word == '-' && !strchr(word, '/')) {
            keys.options = hash_bytes(keys.options, word, strcspn(word, "."));
        } else if (word == script || (!operand_seen && is_script(word))) {
            keys.options = hash_file_name(keys.options, word);
            keys.program = hash_file_name(keys.program, word);
        }
        operand_seen |= *word != '-';
    }
    return keys;
}

bool command_is_wrapper(const struct command *command)
{
    return program_is_called(command->arguments,
                             "env nice ionice timeout time nohup setsid stdbuf flock chrt "
                             "taskset prlimit chronic sudo runuser setpriv numactl");
}
