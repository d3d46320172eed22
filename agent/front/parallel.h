/* The front end of `evenkeel parallel`: a shell runs a command line for each group of records, or
 * for each block of the standard input. */
#pragma once

#include "front/blocks.h"
#include "front/packer.h"

struct parallel_settings {
    char *const *command; /* ends with NULL */
    struct template_settings template;
    char *tag; /* the text before each line of output, with replacement strings; or NULL */
    bool tags; /* with the arguments, if there is no such text */
    struct records_settings records;
    struct packer_settings packer;
    bool pipes;
    struct blocks_settings blocks;
};

/* As lines_open(). It waits for the headers of the sources, and for all that is to be shuffled. */
int parallel_open(const struct parallel_settings *settings, struct source **source,
                  struct error *error);
