/* Starts, reloads and stops a live session. */
#include "live/state.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/procfs.h"
#include "base/say.h"
#include "confine/nest.h"
#include "confine/systemd.h"
#include "report/metrics.h"
#include "report/status.h"
#include "trace/recording.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>

#define BATCHES_LISTED 32

void live_block_signals(const sigset_t *wanted, sigset_t *before)
{
    sigset_t blocked = *wanted;

    /* With the last two blocked, a closed pipe or a size limit is just a write that failed. */
    sigaddset(&blocked, PROCESS_ALARM);
    sigaddset(&blocked, SIGPIPE);
    sigaddset(&blocked, SIGXFSZ);
    sigprocmask(SIG_BLOCK, &blocked, before);
}

int live_resolve(const struct hierarchy *hierarchy, const struct config *config,
                 const struct rule *rule, char path[PATH_MAX], struct error *error)
{
    struct error inner;
    /* At boot, a cgroup in the file may not have been made yet. */
    int r = rule->kind == RULE_UNIT
                ? systemd_unit_cgroup(hierarchy, rule->text, path, &inner)
                : scope_resolve(hierarchy, rule->text, rule->line > 0, path, &inner);

    if (r < 0 && rule->line)
        return fail(error, -r, "%s:%d: %s", config->file, rule->line, inner.text);
    return r < 0 ? fail(error, -r, "%s", inner.text) : 0;
}

static int add_to_scope(const struct live *live, const struct config *config,
                        const struct rule *rule, struct scope *scope, struct error *error)
{
    char path[PATH_MAX];
    int r = live_resolve(&live->hierarchy, config, rule, path, error);
    size_t length = strlen(live->hierarchy.mount);

    if (r < 0 || (r = scope_add(scope, path, error)) < 0)
        return r;
    if (access(path, F_OK) < 0)
        say(LOG_INFO, "waiting for %s to appear", path);
    else if (!config->dry_run && strncmp(path, live->hierarchy.mount, length) == 0 &&
             !strstr(path, ".slice") && systemd_check_delegated(&live->hierarchy, path, error) == 0)
        return nest_check(path, error);
    return 0;
}

static int open_scope(const struct live *live, const struct config *config, struct scope **scope,
                      struct error *error)
{
    int locks = config->dry_run ? -1
                                : openat(live->control.dir, "scopes.lock",
                                         O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    struct scope *made;

    if (!config->dry_run && locks < 0)
        return fail(error, errno, "cannot make a lock in %s: %m; choose another --runtime-dir",
                    config->runtime_dir);

    int r = scope_new(&live->hierarchy, locks, &made, error);

    if (r < 0)
        return r;
    for (size_t i = 0; r == 0 && i < config->rules; i++)
        if (config->rule[i].kind == RULE_CGROUP || config->rule[i].kind == RULE_UNIT)
            r = add_to_scope(live, config, &config->rule[i], made, error);
    if (r < 0)
        scope_free(made);
    else
        *scope = made;
    return r;
}

/* Removes what a killed predecessor left, and takes on the processes that are already there. */
static void enter_scope(struct live *live)
{
    for (size_t i = 0; live->lanes && i < scope_count(live->scope); i++) {
        AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, scope_path(live->scope, i));

        nest_sweep(dir, &(struct sweep){.recursive = true});
    }
    if (scope_count(live->scope) == 0)
        say(LOG_INFO, "managing nothing: name a cgroup or a unit under [scope] in %s",
            live->config.file);
    scope_refresh(live->scope, live->probe);
    audit_scope(live);
    track_rescan(live);
}

/* `run` stays within the affinity that it was started with, as under taskset or Slurm. */
static void note_baseline(struct live *live)
{
    struct cpus cpuset = {0};
    char path[PATH_MAX];

    if (affinity_get(0, &live->baseline) < 0)
        return;
    if (*live->hierarchy.mount && cgroup_of(&live->hierarchy, getpid(), path) == 0) {
        AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, path);

        cgroup_cpus(dir, &cpuset);
    }
    live->narrowed = cpus_count(&cpuset) == 0 || !cpus_covers(&live->baseline, &cpuset);
}

static int open_log(const struct live *live, const char *path, struct output **log,
                    struct error *error)
{
    return *path ? output_open(path, OUTPUT_LIVE | (live->root_pid ? 0 : OUTPUT_APPEND), log, error)
                 : 0;
}

static int open_host(struct live *live, struct error *error)
{
    const struct config *config = &live->config;
    int r = probe_check_privilege(error);

    if (r < 0 || (r = probe_check_btf(error)) < 0 || (r = procfs_check(error)) < 0)
        return r;
    if ((r = hierarchy_find(&live->hierarchy, error)) < 0 && !config->dry_run)
        return r;
    if (live->root_pid)
        note_baseline(live);
    r = control_open(&live->control, config->runtime_dir, error);
    if (r < 0 && live->root_pid) /* a container may have no /run to write to */
        say(LOG_WARNING, "%s; 'evenkeel status' will not see this run", error->text);
    if (!live->root_pid && (r < 0 || (r = open_scope(live, config, &live->scope, error)) < 0))
        return r;
    if (!config->dry_run &&
        (r = lanes_open(&live->hierarchy, live->narrowed ? &live->baseline : NULL, &live->lanes,
                        error)) < 0)
        return r;
    return probe_open(!live->root_pid, track_event, live, &live->probe, error);
}

static int open_engine(struct live *live, const sigset_t *wanted, struct error *error)
{
    sigset_t signals = *wanted;
    char text[CPUS_TEXT_MAX];

    sigaddset(&signals, PROCESS_ALARM);
    live->signals = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    live->engine = engine_new(&live->config.settings, act, live);

    int r = live->signals < 0 || !live->engine ? last_error() : inputs_open(&live->inputs);

    if (r < 0)
        return fail(error, -r, "cannot start: %m; raise the limits on files and processes");
    if ((r = audit_cpus(live, error)) < 0)
        return r;
    if (live->root_pid && !cpus_covers(&live->allowed, &live->config.cpus))
        return fail(error, EINVAL, "some of the chosen CPUs are not available; choose from %s",
                    cpus_format(&live->allowed, text));
    return 0;
}

/* Last, so that a start that fails for another reason overwrites nothing. */
static int open_files(struct live *live, struct error *error)
{
    const struct config *config = &live->config;
    int r = history_open(config->state_dir, &live->history, error);

    if (r == 0 && *config->metrics) {
        json_t *status = describe_session(live);

        r = metrics_write(config->metrics, status, error);
        r = r == -ENOSPC ? 0 : r;
        json_decref(status);
    }
    if (r < 0 || (r = open_log(live, config->log, &live->log, error)) < 0 || !*config->record ||
        (r = output_open(config->record, OUTPUT_LIVE, &live->record, error)) < 0)
        return r;
    output_json(live->record, recording_header());
    output_json(live->record, recording_encode(&(struct event){.type = EVENT_SETTINGS,
                                                               .settings = &config->settings}));
    output_json(live->record,
                recording_encode(&(struct event){.type = EVENT_CPUS, .cpus = &live->machines}));
    return 0;
}

static void free_session(struct live *live)
{
    track_forget_all(live);
    lanes_close(live->lanes);
    probe_close(live->probe);
    scope_free(live->scope);
    control_close(&live->control);
    inputs_close(live->inputs);
    history_close(live->history);
    output_close(live->log);
    output_close(live->record);
    engine_free(live->engine);
    summary_clear(&live->summary);
    config_clear(&live->config);
    close_fd(&live->signals);
    free(live);
}

static void take_config(struct live *live, struct config *config)
{
    config_clear(&live->config);
    live->config = *config;
    config_init(config);
    live->forecast.predicts = live->config.dry_run;
    live->forecast.lends = live->config.settings.lend;
    say_set_level(live->config.log_level);
    say_never_block(!live->config.dry_run); /* a dry-run that waits holds no task back */
}

int live_start(struct config *config, int root_pid, const sigset_t *wanted, struct live **live,
               struct error *error)
{
    struct live *made = calloc(1, sizeof *made);
    uint64_t watchdog_us = 0;

    if (!made)
        return fail(error, ENOMEM, "%m");
    take_config(made, config);
    processes_init(&made->processes);
    made->pid = getpid();
    made->root_pid = root_pid;
    made->control = CONTROL_CLOSED;
    made->signals = -1;
    made->summary.keep = BATCHES_LISTED;
    made->origin_us = clock_us(CLOCK_MONOTONIC);
    made->chores_due_us = made->lanes_due_us = NEVER;
    made->watchdog_due_us = !root_pid && sd_watchdog_enabled(0, &watchdog_us) > 0 ? 0 : NEVER;
    made->watchdog_us = (int64_t)watchdog_us;
    /* A burst crowds every CPU, and a decision that waits its turn comes too late. */
    setpriority(PRIO_PROCESS, 0, -20);

    int r = open_host(made, error);

    if (r == 0 && root_pid && (r = probe_enrol(made->probe, root_pid)) < 0)
        r = fail(error, -r, "cannot follow the command: %m");
    if (r < 0 || (r = open_engine(made, wanted, error)) < 0 || (r = open_files(made, error)) < 0) {
        free_session(made);
        return r;
    }
    made->fed = false;
    read_clock(made);
    if (made->scope)
        enter_scope(made);
    output_flush(made->record);
    made->startup_cpu_us = clock_us(CLOCK_PROCESS_CPUTIME_ID);
    *live = made;
    return 0;
}

/* Lets go of the old scope's processes and lanes, and takes on those of the new one. */
static void switch_scope(struct live *live, struct scope *scope, struct lanes *lanes,
                         struct config *config)
{
    struct error error;

    scope_withdraw(live->scope, live->probe);
    probe_dismiss_all(live->probe); /* before the drain, so that no event of theirs follows it */
    probe_drain(live->probe);
    withdraw_all(live, "the configuration changed");
    settle(live);
    track_forget_all(live);
    lanes_close(live->lanes);
    scope_free(live->scope);
    live->lanes = lanes;
    live->scope = scope;
    take_config(live, config);
    live->machines = (struct cpus){0}; /* so that lending starts afresh with the new lanes */
    live->forecast.machines = 0;
    if (audit_cpus(live, &error) < 0)
        complain(live, error.text);
    enter_scope(live);
}

static int check_reloadable(const struct live *live, const struct config *config,
                            struct error *error)
{
    const struct config *old = &live->config;

    if (strcmp(config->state_dir, old->state_dir) != 0 ||
        strcmp(config->record, old->record) != 0 ||
        strcmp(config->runtime_dir, old->runtime_dir) != 0)
        return fail(error, EINVAL, "%s: a new state-dir, runtime-dir or record needs a restart",
                    config->file);
    if (!config->dry_run && !*live->hierarchy.mount)
        return hierarchy_find(&(struct hierarchy){0}, error)
                   ?: fail(error, EINVAL, "the cgroup mounts changed; restart");
    return settings_check(&config->settings, MAX(cpus_count(&live->machines), 1), error);
}

int live_reload(struct live *live, struct config *config, struct error *error)
{
    bool same_scope = config_same_scope(&live->config, config);
    struct output *log = NULL;
    struct scope *scope = NULL;
    struct lanes *lanes = NULL;
    int r = check_reloadable(live, config, error);

    read_clock(live);
    if (r == 0 && !same_scope) {
        scope_unlock(live->scope);
        r = open_scope(live, config, &scope, error);
        if (r == 0 && !config->dry_run)
            r = lanes_open(&live->hierarchy, NULL, &lanes, error);
    }
    if (r == 0 && strcmp(config->log, live->config.log) != 0)
        r = open_log(live, config->log, &log, error);
    if (r < 0) {
        lanes_close(lanes);
        scope_free(scope);
        scope_relock(live->scope, &(struct error){0});
        return r;
    }
    if (strcmp(config->log, live->config.log) != 0) {
        output_close(live->log);
        live->log = log;
    }
    report_progress(live);
    feed(live, (struct event){.type = EVENT_SETTINGS, .settings = &config->settings});
    if (same_scope)
        take_config(live, config);
    else
        switch_scope(live, scope, lanes, config);
    settle(live);
    live->chores_due_us = live->now_us;
    memset(live->complaint, 0, sizeof live->complaint);
    return 0;
}

void live_reopen_log(struct live *live)
{
    output_reopen(live->log);
}

void live_stop(struct live *live)
{
    read_clock(live);
    probe_drain(live->probe);
    withdraw_all(live, "evenkeel is stopping");
    feed(live, (struct event){.type = EVENT_BOUNDARY});
    forecast_close_period(&live->forecast);
    live->dropped = probe_dropped(live->probe);
    lanes_close(live->lanes); /* frees them all, in fewer writes than one by one */
    live->lanes = NULL;
    do_chores(live);
    if (live->config.log_level >= LOG_INFO) {
        json_t *status = describe_session(live);

        fputs("evenkeel: ", stderr);
        summary_print(&live->summary, stderr);
        status_print_measured(status, stderr);
        json_decref(status);
    }
    free_session(live);
}
