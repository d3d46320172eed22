/* The configuration of `run` and `agent`: an INI file, with the command line on top. */
#pragma once

#include "base/command.h"
#include "base/cpus.h"
#include "engine/settings.h"

#include <limits.h>

#define DEFAULT_CONFIG "/etc/evenkeel/evenkeel.conf"
#define DEFAULT_STATE_DIR "/var/lib/evenkeel"
#define DEFAULT_RUNTIME_DIR "/run/evenkeel"

/* The keys that may be repeated. */
enum rule_kind {
    RULE_CGROUP,
    RULE_UNIT,
    RULE_INCLUDE_USER,
    RULE_EXCLUDE_USER,
    RULE_INCLUDE_COMMAND,
    RULE_EXCLUDE_COMMAND,
    RULE_SIZE,
};

struct rule {
    enum rule_kind kind;
    char *text;
    int64_t number; /* a user's id, or a size */
    int line;       /* in the file; 0 on the command line */
};

struct config {
    struct settings settings;
    struct cpus cpus; /* empty for all */
    bool dry_run;
    bool shares_log; /* the file names it, so it is every user's of that file, and never emptied */
    bool spare;      /* else the host counts as plain, and a wide job is left to the kernel */
    bool slices;     /* burning jobs may get long ones */
    int root_pid;    /* no setting: the process of the command of `run`, or 0 */
    bool launches;   /* nor this: that process is a launcher from its start, */
    const struct handover *handover; /* and tells there what it saved; or NULL */
    int64_t origin_us;               /* when that session began, on CLOCK_MONOTONIC; or 0 */
    int log_level;
    char observe[16], confine[16]; /* the back ends by name, or "auto" */
    char file[PATH_MAX], log[PATH_MAX], record[PATH_MAX], metrics[PATH_MAX], html[PATH_MAX];
    char state_dir[PATH_MAX], runtime_dir[PATH_MAX]; /* "" for none; see directories.h */
    struct rule *rule;
    size_t rules, capacity;
};

void config_init(struct config *config);
void config_clear(struct config *config);

/* Sets a key of [scope], [policy] or [agent]. */
int config_set(struct config *config, const char *key, const char *value, struct error *error);

/* Adds a file's settings. The message names the file and the line. */
int config_read(struct config *config, const char *path, struct error *error);

/* Those of the allowed CPUs that tasks are placed on; none after a failure. */
int config_choose_cpus(const struct config *config, const struct cpus *allowed,
                       struct cpus *machines, struct error *error);

bool config_spares(const struct config *config); /* a CPU may become spare */
bool config_gives_slices(const struct config *config);
bool config_has_scope(const struct config *config);   /* it names a cgroup or a unit */
bool config_names_paths(const struct config *config); /* in a glob */

/* Whether the two would take the same processes on the same terms. */
bool config_same_scope(const struct config *a, const struct config *b);

/* Why the rules exclude this process, or NULL. */
const char *config_excludes(const struct config *config, const struct command *command,
                            uint32_t uid);

/* The size that the first matching rule gives, or 0. */
int64_t config_size(const struct config *config, const struct command *command);
