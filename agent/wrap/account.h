/* `--user`: becoming another user as `runuser -u` would, without a second parent in between. */
#pragma once

#include "base/error.h"

struct account;

/* Finds a user by name or number, and asks runuser(1) what a session of theirs looks like. */
int account_find(const char *name, struct account **account, struct error *error);
void account_free(struct account *account); /* accepts NULL */

/* Takes on its limits, priority, groups, IDs and environment. The account must not be freed
 * afterwards: the environment points into it. */
int account_enter(const struct account *account, struct error *error);
