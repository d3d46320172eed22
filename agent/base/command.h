/* A command line, shared by the processes that run it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct command {
    unsigned references;
    uint32_t full_length; /* of the arguments before they were cut to `length` */
    size_t length;
    const char *program; /* the path that was executed */
    char *directory;     /* where it started, if that is known; freed with the command */
    char arguments[];    /* each one ends with a NUL */
};

/* Returns NULL without memory. */
struct command *command_new(const char *program, const char *arguments, size_t length,
                            uint32_t full_length);

/* These accept NULL. */
struct command *command_hold(struct command *command);
void command_drop(struct command *command);

/* The arguments joined by spaces, cut to fit. */
#define COMMAND_TEXT_MAX 256
const char *command_text(const struct command *command, char *text, size_t size);

/* Whether a glob matches the path or the file name of the program or of the script that it
 * interprets, the name that it was called by, or the whole command line. */
bool command_matches(const struct command *command, const char *glob);

/* Start with `command->arguments`, the name that it was called by. NULL after the last. */
const char *command_next_argument(const struct command *command, const char *argument);

/* The script or module that an interpreter runs, or NULL. */
const char *command_script(const struct command *command);

bool command_is_shell(const struct command *command);

/* Whether it is called by a name in the list, with or without a version after it. */
bool program_is_called(const char *program, const char *names);
