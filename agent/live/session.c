/* Starts, reloads and stops a live session. */
#include "live/session.h"

#include "base/clock.h"
#include "base/files.h"
#include "base/memory.h"
#include "base/procfs.h"
#include "base/say.h"
#include "confine/slice.h"
#include "confine/systemd.h"
#include "live/directories.h"
#include "page/page.h"
#include "report/decisions.h"
#include "report/metrics.h"
#include "report/recording.h"
#include "report/status.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>

#define BATCHES_LISTED 32 /* by `status`: about a screenful */

void live_block_signals(const sigset_t *wanted, sigset_t *before)
{
    sigset_t blocked = *wanted;

    /* With these blocked, a closed pipe or a size limit is just a write that failed. */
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

    if (r < 0 || (r = scope_add(scope, path, error)) < 0)
        return r;
    if (access(path, F_OK) < 0)
        say(LOG_INFO, "waiting for %s to appear", path);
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

    int r = scope_new(locks, &made, error);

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

static int open_log(const struct live *live, const char *path, struct output **log,
                    struct error *error)
{
    bool appends = !live->config.root_pid || live->config.shares_log;

    return *path ? output_open(path, &decisions_file, OUTPUT_LIVE | (appends ? OUTPUT_APPEND : 0),
                               log, error)
                 : 0;
}

/* Opens the two seams, and changes nothing on the host. */
static int open_seams(struct live *live, const struct config *config, struct stages *stages,
                      struct error *error)
{
    int r = live->config.root_pid ? 0 : open_scope(live, config, &stages->scope, error);
    const char *const *paths = scope_paths(stages->scope);
    size_t count = scope_count(stages->scope);
    struct confine_options confining = {config->dry_run ? "none" : config->confine,
                                        live->config.root_pid,
                                        paths,
                                        count,
                                        &live->hierarchy,
                                        *config->runtime_dir ? config->runtime_dir : NULL};
    struct observer_options observing = {config->observe,  live->config.root_pid, paths, count,
                                         &live->hierarchy, loop_observe,          live};

    if (r < 0 || (r = observer_open(&observing, &stages->observer, error)) < 0)
        return r;
    return confine_open(&confining, &stages->confiner, error);
}

static int open_jobs(struct live *live, struct stages *stages, struct error *error)
{
    struct sampler sampler = observer_sampler(stages->observer);
    struct admission_listener after_admission = flow_from_admission(live);
    struct jobs_listener after_jobs = flow_from_jobs(live);

    stages->admission = admission_new(live->placement, live->history, &after_admission);
    stages->jobs = jobs_new(&sampler, &after_jobs, live->config.launches);
    return stages->admission && stages->jobs ? 0 : fail(error, ENOMEM, "%m");
}

static void close_stages(struct live *live, struct stages *stages)
{
    if (stages->confiner && live->slices.view.processes > 0 &&
        slice_take_back_all(confine_slice_tag(stages->confiner), false))
        usleep(FORK_US); /* so that confine_close() finds every child that has inherited one */
    jobs_free(stages->jobs, live->journal.now_us);
    admission_free(stages->admission);
    confine_close(stages->confiner);
    observer_close(stages->observer);
    scope_free(stages->scope);
    *stages = (struct stages){0};
}

static void announce_scope(const struct live *live)
{
    if (!live->config.root_pid && scope_count(live->stages.scope) == 0)
        say(LOG_INFO, "managing nothing: name a cgroup or a unit under [scope] in %s",
            live->config.file);
}

static int open_host(struct live *live, struct error *error)
{
    const struct config *config = &live->config;
    int r = procfs_check(error);

    if (r < 0)
        return r;
    /* The seams say what they lack without it. */
    if (!live->config.root_pid || confine_wants_cgroups(config->dry_run ? "none" : config->confine))
        hierarchy_find(&live->hierarchy, error);
    r = control_open(&live->control, config->runtime_dir, error);
    if (r < 0 && !live->config.root_pid)
        return r;
    if (r < 0) /* a container may have no /run to write to */
        say(LOG_WARNING, "%s; 'evenkeel status' will not see this run", error->text);
    return open_seams(live, config, &live->stages, error);
}

static void set_rules(struct live *live)
{
    const struct config *config = &live->config;

    placement_set_rules(
        live->placement,
        (struct placement_rules){config->settings.lend, config_spares(config), config->dry_run});
}

static void attach(struct live *live)
{
    live->is_attached = false;
    set_rules(live);
    placement_restart(live->placement);
    live->is_attached = true;
}

static int check_cpus(const struct live *live, struct error *error)
{
    struct cpus allowed, machines;
    char text[CPUS_TEXT_MAX];
    int r = live_read_cpus(live, &allowed, &machines, error);

    if (r == 0 && live->config.root_pid && !cpus_covers(&allowed, &live->config.cpus))
        return fail(error, EINVAL, "some of the chosen CPUs are not available; choose from %s",
                    cpus_format(&allowed, text));
    return r;
}

static int open_flow(struct live *live, const sigset_t *wanted, struct error *error)
{
    const char *state_dir = *live->config.state_dir ? live->config.state_dir : NULL;
    struct placement_listener after_placement = journal_listener(&live->journal);
    struct sizer_listener after_sizer = flow_from_sizer(live);
    struct lane_driver driver = live_lane_driver(live);
    int r = check_cpus(live, error);

    if (r < 0)
        return r;
    live->signals = signalfd(-1, wanted, SFD_NONBLOCK | SFD_CLOEXEC);
    if (live->signals < 0 || !(live->metrics = metrics_new()) ||
        !(live->placement = placement_new(&live->config.settings, &driver, &after_placement,
                                          live->journal.origin_us)))
        return fail(error, errno, "cannot start: %m; raise the limits on files and processes");
    live->view = placement_view(live->placement);
    live->slices.driver = live_slice_driver(live);
    live->journal.engine = live->view->engine;
    if (*live->config.html && !(live->journal.savings.story = story_new()))
        return fail(error, ENOMEM, "%m");
    attach(live);
    if (!state_dir)
        say(LOG_INFO, "no directory for history can be written, so it lasts for this run only; "
                      "name one with --state-dir");
    return history_open(state_dir, &live->history, error)
               ?: sizer_open(live->history, &after_sizer, &live->sizer, error)
                  ?: open_jobs(live, &live->stages, error);
}

/* Last, so that a start that fails for another reason overwrites nothing. */
static int open_files(struct live *live, struct error *error)
{
    const struct config *config = &live->config;
    struct journal *journal = &live->journal;

    outfile_declare(config->file, NULL);
    outfile_declare(config->log, &decisions_file);
    outfile_declare(config->record, &recording_file);
    outfile_declare(config->metrics, &metrics_file);
    outfile_declare(config->html, &page_file);

    int r = outfile_check_declared(error);

    if (r == 0 && *config->metrics)
        r = metrics_begin(live->metrics, config->metrics, describe_session(live), error);
    if (r < 0 || (r = open_log(live, config->log, &journal->log, error)) < 0 ||
        (*config->html && (r = page_open(config->html, &journal->page, error)) < 0) ||
        !*config->record ||
        (r = output_open(config->record, &recording_file, OUTPUT_LIVE, &journal->record, error)) <
            0)
        return r;
    output_json(journal->record, recording_header());
    output_json(journal->record, recording_encode(&(struct event){.type = EVENT_SETTINGS,
                                                                  .settings = &config->settings}));
    output_json(journal->record, recording_encode(&(struct event){.type = EVENT_CPUS,
                                                                  .cpus = &live->view->machines}));
    return 0;
}

static void close_page(struct live *live)
{
    struct journal *journal = &live->journal;

    if (journal->page && live->has_ended) {
        savings_end_story(&journal->savings);
        page_send(journal->page, live->config.launches ? "queue" : "run", journal->savings.story,
                  &live->saving);
    }
    output_close(journal->page);
}

/* The lanes go first, before anything that can wait for a disk or a reader. */
static void close_session(struct live *live)
{
    close_stages(live, &live->stages);
    control_close(&live->control);
    sizer_close(live->sizer);
    history_close(live->history);
    host_free(live->host);
    slices_clear(&live->slices);
    neighbours_clear(&live->neighbours);
    placement_free(live->placement);
    output_close(live->journal.log);
    output_close(live->journal.record);
    close_page(live);
    metrics_free(live->metrics);
    close_fd(&live->signals);
}

/* Whoever wants a summary or an error waits for it, as with any program. */
static void free_session(struct live *live, const json_t *status)
{
    bool sums_up = status && live->config.log_level >= LOG_INFO;
    char line[SAVING_TEXT_MAX];

    close_session(live);
    say_in_foreground(sums_up || !status);
    if (sums_up && live->has_ended)
        fprintf(stderr, "evenkeel: %s\n", saving_line(&live->saving, line));
    if (sums_up) {
        fputs("evenkeel: ", stderr);
        summary_print(&live->journal.summary, stderr);
        status_print_measured(status, !live->has_ended, stderr);
    }
    summary_clear(&live->journal.summary);
    savings_clear(&live->journal.savings);
    config_clear(&live->config);
    free(live);
}

static void tell_saving(void *live, uint32_t scope, int64_t saved_us)
{
    journal_scope_saved(&((struct live *)live)->journal, scope, saved_us);
}

static void teach_launcher(void *live, uint64_t launcher, struct foresight foresight)
{
    launcher_row_add(((struct live *)live)->history, launcher, foresight);
}

static void take_config(struct live *live, struct config *config)
{
    struct forecast *forecast = &live->journal.savings.forecast;

    config_clear(&live->config);
    live->config = *config;
    config_init(config);
    live->journal.aloud = forecast->is_dry_run = live->config.dry_run;
    forecast->lends = live->config.settings.lend;
    forecast->period.keeps_names = *live->config.html;
    forecast->tell = tell_saving;
    forecast->teach = teach_launcher;
    forecast->context = live;
    live->journal.savings.handover = live->config.handover;
    say_set_level(live->config.log_level);
}

int live_start(struct config *config, int root_pid, const sigset_t *wanted, struct live **live,
               struct error *error)
{
    struct live *made = calloc(1, sizeof *made);
    uint64_t watchdog_us = 0;

    if (!made || !(made->host = host_new())) { /* before any thread starts */
        free(made);
        return fail(error, ENOMEM, "%m");
    }
    take_config(made, config);
    say_in_background();
    made->chose_state_dir = !*made->config.state_dir;
    directories_choose_runtime(&made->config, true);
    directories_choose_state(&made->config, true);
    made->config.root_pid = root_pid;
    made->control = CONTROL_CLOSED;
    made->signals = -1;
    made->journal.summary.keep = BATCHES_LISTED;
    made->journal.now_us = clock_us(CLOCK_MONOTONIC);
    made->journal.origin_us = made->config.origin_us ?: made->journal.now_us;
    made->timers.chores_due_us = NEVER;
    made->timers.watchdog_due_us =
        !root_pid && sd_watchdog_enabled(0, &watchdog_us) > 0 ? 0 : NEVER;
    made->timers.watchdog_us = (int64_t)watchdog_us;
    made->plain_nice = getpriority(PRIO_PROCESS, 0);

    int r = open_host(made, error);

    if (r < 0 || (r = open_flow(made, wanted, error)) < 0 || (r = open_files(made, error)) < 0) {
        free_session(made, NULL);
        return r;
    }
    live_choose_own_priority(made);
    announce_scope(made);
    loop_read_clock(made);
    observer_poll(made->stages.observer, made->journal.now_us);
    journal_flush(&made->journal);
    made->startup_cpu_us = clock_us(CLOCK_PROCESS_CPUTIME_ID);
    made->journal.savings.startup_us = clock_us(CLOCK_MONOTONIC) - made->journal.origin_us;
    *live = made;
    return 0;
}

/* Lets go of the old scope's processes and lanes, and takes on those of the new one. */
static void switch_stages(struct live *live, const struct stages *stages, struct config *config)
{
    release_all_jobs(live, "the configuration changed");
    placement_settle(live->placement);
    forecast_close_period(&live->journal.savings.forecast);
    live->earlier = count_processes(live);
    live->earlier.ended = live->earlier.seen;
    close_stages(live, &live->stages);
    live->stages = *stages;
    take_config(live, config);
    attach(live);
    announce_scope(live);
    observer_poll(stages->observer, live->journal.now_us);
}

static int check_reloadable(const struct live *live, struct config *config, struct error *error)
{
    const struct config *old = &live->config;

    if (!*config->state_dir && live->chose_state_dir)
        memcpy(config->state_dir, old->state_dir, PATH_MAX);
    else
        directories_choose_state(config, false);
    directories_choose_runtime(config, false);
    if (strcmp(config->state_dir, old->state_dir) != 0 ||
        strcmp(config->record, old->record) != 0 ||
        strcmp(config->runtime_dir, old->runtime_dir) != 0)
        return fail(error, EINVAL, "%s: a new state-dir, runtime-dir or record needs a restart",
                    config->file);
    return settings_check(&config->settings, MAX(cpus_count(&live->view->machines), 1), error);
}

int live_reload(struct live *live, struct config *config, struct error *error)
{
    bool same_scope = config_same_scope(&live->config, config);
    bool same_log = strcmp(config->log, live->config.log) == 0;
    struct stages stages = {0};
    struct output *log = NULL;
    int r = check_reloadable(live, config, error);

    loop_read_clock(live);
    if (r == 0 && !same_scope) {
        scope_unlock(live->stages.scope);
        r = open_seams(live, config, &stages, error) ?: open_jobs(live, &stages, error);
    }
    if (r == 0 && !same_log)
        r = open_log(live, config->log, &log, error);
    if (r < 0) {
        close_stages(live, &stages);
        scope_relock(live->stages.scope, &(struct error){0});
        return r;
    }
    if (!same_log) {
        output_let_go(live->journal.log);
        live->journal.log = log;
    }
    admission_report_progress(live->stages.admission, live->stages.jobs);
    placement_feed(live->placement,
                   (struct event){.type = EVENT_SETTINGS, .settings = &config->settings});
    if (same_scope)
        take_config(live, config);
    else
        switch_stages(live, &stages, config);
    set_rules(live);
    placement_settle(live->placement);
    live_settle_slices(live);
    live->timers.chores_due_us = live->journal.now_us;
    live->journal.warnings = (struct warnings){0};
    return 0;
}

void live_reopen_log(struct live *live)
{
    output_reopen(live->journal.log);
}

void live_stop(struct live *live)
{
    loop_read_clock(live);
    observer_set_stakes(live->stages.observer, STAKES_CONFINED);
    observer_poll(live->stages.observer, live->journal.now_us);
    live->journal.savings.is_outlived =
        live->journal.savings.forecast.period.live + jobs_view(live->stages.jobs).starting > 0;
    release_all_jobs(live, "evenkeel is stopping");
    placement_feed(live->placement, (struct event){.type = EVENT_BOUNDARY});
    forecast_close_period(&live->journal.savings.forecast);
    if (live->config.root_pid) {
        live->saving = sum_up_saving(live);
        live->has_ended = true;
        journal_saving(&live->journal, &live->saving);
    }
    loop_do_chores(live);

    json_t *status = describe_session(live);

    free_session(live, status);
    json_decref(status);
}
