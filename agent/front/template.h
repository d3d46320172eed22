/* A command of GNU parallel with its replacement strings, and the text that it becomes for some
 * arguments. It does no I/O. */
#pragma once

#include "queue/source.h"

enum placeholder {
    PLACEHOLDER_WHOLE,
    PLACEHOLDER_STEM,
    PLACEHOLDER_NAME,
    PLACEHOLDER_NAME_STEM,
    PLACEHOLDER_FOLDER,
    PLACEHOLDER_NUMBER,
    PLACEHOLDER_SLOT,
    PLACEHOLDERS
};

struct template_settings {
    const char *placeholder[PLACEHOLDERS]; /* NULL for the usual one */
    const struct words *names;             /* of the columns, or NULL */
    bool appends;                          /* the arguments, if it has no replacement string */
    bool repeats_context;                  /* the word around one, for each argument */
    enum {
        QUOTE_ARGUMENTS, /* unless they are part of the program's name */
        QUOTE_WORDS,
        QUOTE_NOTHING,
    } quoting;
};

/* Start from all zeros. */
struct template
{
    struct template_settings settings;
    struct token *token;
    size_t count, capacity;
    bool has_positions;
    unsigned parts; /* that its replacement strings take */
    struct words scratch;
    const char **argument;
    size_t arguments, argument_capacity;
};

/* The words end with NULL, and outlive it. Refuses a Perl expression. */
int template_init(struct template *template, char *const *words,
                  const struct template_settings *settings, struct error *error);
void template_clear(struct template *template);

/* Replaces `line` with one word. 0 or -ENOMEM. */
int template_expand(struct template *template, struct item_text arguments, uint64_t number,
                    uint32_t slot, struct words *line);
