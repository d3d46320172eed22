/* What the queue asks of a front end: to turn its input into items, and an item into a command.
 * Order, memory, output and signals are the queue's. */
#pragma once

#include "queue/pattern.h"
#include "queue/splitter.h"

/* What sets one job apart: words that each end with a NUL, or a block for its standard input. */
struct item_text {
    const char *text;
    size_t length;
};

/* How one job is run. It is good until the next call to its source. */
struct recipe {
    const struct words *command;
    const struct words *known_as; /* to history; the inputs that these name are weighed */
    const char *line;             /* the text that a shell is given, or NULL */
    const char *tag;              /* goes before each line of its output, or NULL */
};

/* What a source may know of an item beside its text. Zero is nothing. */
struct item_facts {
    uint64_t number; /* if the items before it are not all given; it grows along the input */
    int64_t time_us;
    bool is_measured; /* if not, the time is that of a typical item */
};

/* A front end's state begins with this. */
struct source {
    /* 1 with an item, which is good until the next call; 0 if more must be read first, or nothing
     * is left; or a negative errno that ends the input. */
    int (*next)(struct source *source, struct item_text *item, struct error *error);

    /* It also sets the job's variables in our environment. `slot` is from 1, and no two running
     * jobs have the same. 0 or -ENOMEM. */
    int (*prepare)(struct source *source, struct item_text item, uint64_t number, uint32_t slot,
                   struct recipe *recipe);
    void (*close)(struct source *source);

    struct splitter *input; /* what has to be read next, or NULL */
    char *const *words;     /* as in `known_as`, before any item is put in */
    struct item_facts last; /* of the item that next() gave */
};

/* After next() gave 0. */
static inline bool source_has_ended(const struct source *source)
{
    return !source->input || source->input->at_end;
}
