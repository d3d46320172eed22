/* The guardian: a child that outlives a killed agent just long enough to dismantle its nests. */
#pragma once

#include "base/cpus.h"

struct guardian {
    int pid;
    int socket; /* -1 while there is none; hangs up if the guardian dies */
};

/* `baseline` is as for nest_dismantle(). */
int nest_guardian_start(struct guardian *guardian, const struct cpus *baseline);

/* Adds a home to those that it would sweep, or takes one off. */
int nest_guardian_tell(const struct guardian *guardian, const char *home, bool in_use);

/* Lets it go, and waits for it. */
void nest_guardian_stop(struct guardian *guardian);
