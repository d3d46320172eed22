/* The command line of `evenkeel replay`. */
#pragma once

#include "engine/settings.h"
#include "replay/trace/trace.h"

struct replay_options {
    const char *path, *log, *html;
    bool help, json, compare;
    bool recording;    /* --format recording */
    uint32_t machines; /* 0: a recording's own, else this host's */
    uint64_t batch_size;
    struct trace_options trace;

    /* Settings as typed, or NULL. They override a recording's own. */
    const char *policy, *ratio, *refine, *lend, *batch_gap, *batch_age;
};

int replay_options_parse(int argc, char **argv, struct replay_options *options,
                         struct error *error);
void replay_options_help(void);

/* Applies what was given on the command line. */
int replay_options_override(const struct replay_options *options, struct settings *settings,
                            struct error *error);
