/* A live session, as the command line sees it: the engine joined to a real host. */
#pragma once

#include "live/config.h"

#include <signal.h>
#include <sys/signalfd.h>

struct live;

/* Blocks the signals in `wanted`, for live_wait() to return, and those that the session needs. Call
 * it before any thread starts. Gives the mask that was in force. */
void live_block_signals(const sigset_t *wanted, sigset_t *before);

/* Manages the descendants of `root_pid`, which must not have begun its work, or with 0 the scope
 * of the configuration. Takes over the configuration's contents. On failure the host is as it was.
 */
int live_start(struct config *config, int root_pid, const sigset_t *wanted, struct live **live,
               struct error *error);

/* Balances until one of the wanted signals comes. */
void live_wait(struct live *live, struct signalfd_siginfo *signal);

/* Switches to a new configuration, whose contents it takes over. On failure the old one stays. */
int live_reload(struct live *live, struct config *config, struct error *error);

/* Starts a new decision log after the old one was rotated. */
void live_reopen_log(struct live *live);

/* Puts everything back, prints the summary, and frees the session. */
void live_stop(struct live *live);

/* Gives the directory of a `cgroup` or `unit` rule. */
struct hierarchy;
int live_resolve(const struct hierarchy *hierarchy, const struct config *config,
                 const struct rule *rule, char path[PATH_MAX], struct error *error);
