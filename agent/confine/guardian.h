/* The guardian: a child that outlives a killed evenkeel just long enough to undo its lanes and
 * slices. */
#pragma once

#include "base/cgroup.h"
#include "confine/ledger.h"

/* Start from all zeros. */
struct guardian {
    int pid;    /* 0 while there is none */
    int socket; /* hangs up if it dies */
};

/* Call it from the first thread, whose end the guardian waits for. Returns once it is out of reach
 * of a signal to our process group. Other threads may be running: it uses none of their state, and
 * glibc keeps malloc and stdio usable across a fork. */
int guardian_start(struct guardian *guardian, const struct hierarchy *hierarchy,
                   struct ledger *ledger);

/* Adds a cgroup to those that it would sweep, with the name of our subtree there, or "" until that
 * is known. NULL takes it off. */
int guardian_tell(const struct guardian *guardian, const char *cgroup, const char *subtree);

bool guardian_has_died(const struct guardian *guardian);

/* Lets it go, and waits for it. It undoes only what the ledger and its cgroups still show. */
void guardian_stop(struct guardian *guardian);
