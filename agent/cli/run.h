/* The session of `evenkeel run`, around a function in place of a command. */
#pragma once

#include "live/config.h"

/* Calls `body` in a child, as `user` unless that is NULL, and balances the child's descendants.
 * Signals are passed on to the child. Ends as it does, or returns `failure` if it never began. */
int run_function(struct config *config, const char *user, int (*body)(void *), void *context,
                 int failure);
