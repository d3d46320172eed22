/* `evenkeel check`: tests each requirement, changes nothing, and gives a remedy for each failure.
 */
#include "base/memory.h"
#include "base/procfs.h"
#include "base/say.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "confine/allowed.h"
#include "confine/back_end.h"
#include "confine/slice.h"
#include "host/host.h"
#include "live/directories.h"
#include "live/live.h"
#include "live/scope.h"
#include "observe/observe.h"
#include "report/offer.h"

#include <string.h>
#include <sys/utsname.h>

struct checks {
    struct error error;
    unsigned failed;
};

/* Prints one line: `good` if the result is 0, and the error if not. */
static bool verdict(struct checks *checks, const char *topic, int result, const char *good)
{
    char clean[4096];

    printf("%-4s  %-13s  %s\n", result < 0 ? "FAIL" : "ok", topic,
           clean_text(result < 0 ? checks->error.text : good, true, clean, sizeof clean));
    checks->failed += result < 0;
    return result >= 0;
}

static void check_kernel(struct checks *checks)
{
    struct error *error = &checks->error;
    struct utsname name;

    uname(&name);
    verdict(checks, "kernel",
            strverscmp(name.release, "6.1") >= 0
                ? 0
                : fail(error, ENOTSUP, "Linux %s is older than 6.1; upgrade it", name.release),
            name.release);
    verdict(checks, "/proc", procfs_check(error), "shows our PID namespace");
}

static void check_slices(struct checks *checks, const struct config *config)
{
    verdict(checks, "slices", 0,
            !config_gives_slices(config) ? "turned off"
            : slice_default_ns() ? "jobs in a crowd get long ones, which keep their caches warm"
                                 : "not on this kernel; Linux 6.12 would keep the caches of "
                                   "jobs in a crowd warm, so that equal jobs can gain too");
}

static void check_back_end(struct checks *checks, const char *topic, int result, const char *name,
                           const char *reason)
{
    char good[sizeof checks->error.text + 32];

    snprintf(good, sizeof good, "%s: %s", name, reason);
    verdict(checks, topic, result, good);
}

/* It is never polled, so it reports nothing. */
static void check_observer(struct checks *checks, const struct config *config)
{
    struct observer_options options = {.back_end = config->observe, .root_pid = getpid()};
    struct observer *observer = NULL;
    int r = observer_open(&options, &observer, &checks->error);

    check_back_end(checks, "observer", r, r < 0 ? "" : observer_name(observer),
                   r < 0 ? "" : observer_reason(observer));
    observer_close(observer);
}

static void check_scope(struct checks *checks, const struct hierarchy *hierarchy,
                        const struct config *config, const struct rule *rule, struct scope *scope)
{
    struct error *error = &checks->error;
    char path[PATH_MAX], good[PATH_MAX + sizeof error->text + 64];
    int r = live_resolve(hierarchy, config, rule, path, error);
    const char *note = "can have lanes", *reason = "";

    if (r == 0 && scope)
        r = scope_add(scope, path, error);
    if (r < 0) {
        verdict(checks, "delegation", r, "");
        return;
    }
    if (config->dry_run)
        note = "needs no delegation in a dry-run";
    else if (access(path, F_OK) < 0)
        note = rule->kind == RULE_UNIT ? "is not running; for cpusets it needs Delegate=cpuset"
                                       : "does not exist yet; the agent waits for it";
    else if (!confine_wants_cgroups(config->confine))
        note = geteuid() == 0 ? "needs no delegation for affinity"
                              : "gets affinity, for your own processes only";
    else if (cgroup_lies_in(path, hierarchy->mount))
        r = cpuset_check_cgroup(hierarchy, path, error);
    if (r < 0 && strcmp(config->confine, "auto") == 0) {
        note = "gets affinity: ";
        reason = error->text;
        r = 0;
    }
    snprintf(good, sizeof good, "%s %s%s", path, note, reason);
    verdict(checks, "delegation", r, good);
}

static void check_confiner(struct checks *checks, const struct confine_options *options)
{
    const char *name = "";
    int r = confine_choose(options, &name, &checks->error);

    check_back_end(checks, "confiner", r, name, checks->error.text);
}

static void tell_finding(void *checks, const char *topic, const char *text)
{
    verdict(checks, topic, 0, text);
}

static void check_cpus(struct checks *checks, const struct config *config,
                       const struct confine_options *options)
{
    struct allowed allowed = {0};
    char text[CPUS_TEXT_MAX];
    struct cpus machines;
    struct offer offer;

    if (allowed_open(&allowed, options) == 0) {
        int r = config_choose_cpus(config, &allowed.cpus, &machines, &checks->error)
                    ?: allowed_check(&allowed, &checks->error);

        verdict(checks, "CPUs", r, cpus_format(&machines, text));
        if (r == 0 && config_spares(config)) {
            host_measure(&machines, &offer);
            offer_describe(&offer, &machines, tell_finding, checks);
        }
    }
    allowed_close(&allowed);
}

/* The agent makes its own two directories, but not those of its files. */
static int check_files(const struct config *config, struct error *error)
{
    const char *const dirs[] = {config->state_dir, config->runtime_dir};
    const char *const files[] = {config->log, config->record, config->metrics};
    char dir[PATH_MAX + 1];

    for (size_t i = 0; i < COUNT(dirs); i++)
        if (*dirs[i] && !directory_is_usable(dirs[i]))
            return fail(error, EACCES, "cannot use %s; name a directory that only you can write",
                        dirs[i]);
    for (size_t i = 0; i < COUNT(files); i++) {
        const char *slash = strrchr(files[i], '/');

        snprintf(dir, sizeof dir, "%.*s.", slash ? (int)(slash + 1 - files[i]) : 0, files[i]);
        if (*files[i] && access(dir, F_OK) < 0)
            return fail(error, errno, "cannot write %s: %m; make its directory first", files[i]);
    }
    return 0;
}

static void check_hierarchy(struct checks *checks, const struct config *config,
                            struct hierarchy *hierarchy)
{
    bool needed = config_has_scope(config);
    char mode[PATH_MAX + 64];
    int r = hierarchy_find(hierarchy, &checks->error);

    snprintf(mode, sizeof mode, "cpuset on %s at %s",
             hierarchy->v2         ? "cgroup v2"
             : *hierarchy->unified ? "cgroup v1 (hybrid)"
                                   : "cgroup v1",
             hierarchy->mount);
    verdict(checks, "cgroups", needed && !*hierarchy->unified ? r : 0,
            r < 0 ? "no cpuset controller, which affinity does not need" : mode);
}

static void check_confinement(struct checks *checks, const struct config *config)
{
    struct hierarchy hierarchy;
    struct scope *scope = NULL;

    check_hierarchy(checks, config, &hierarchy);
    scope_new(-1, &scope, &checks->error);
    for (size_t i = 0; i < config->rules; i++)
        if (config->rule[i].kind == RULE_CGROUP || config->rule[i].kind == RULE_UNIT)
            check_scope(checks, &hierarchy, config, &config->rule[i], scope);

    struct confine_options options = {.back_end = config->dry_run ? "none" : config->confine,
                                      .root_pid = config_has_scope(config) ? 0 : getpid(),
                                      .cgroups = scope_paths(scope),
                                      .cgroup_count = scope_count(scope),
                                      .hierarchy = &hierarchy};

    check_confiner(checks, &options);
    check_cpus(checks, config, &options);
    scope_free(scope);
}

static void check_directories(struct checks *checks, const struct config *config)
{
    verdict(checks, "files", check_files(config, &checks->error), "their directories will do");
    verdict(checks, "history", 0,
            *config->state_dir ? config->state_dir
                               : "in memory, for one run; name a directory with --state-dir");
    verdict(checks, "sockets", 0,
            *config->runtime_dir ? config->runtime_dir
                                 : "none, so no 'status'; name a directory with --runtime-dir");
}

int command_check(int argc, char **argv)
{
    struct checks checks = {0};
    struct options options;
    struct config config;

    if (options_parse(MODE_CHECK,
                      "Tests whether this host can run evenkeel, and says what to do if not.", argc,
                      argv, &options, &checks.error) < 0)
        return report(&checks.error, EXIT_USAGE);
    if (options.help)
        return EXIT_SUCCESS;
    /* The default file is the service's, and no concern of an ordinary user's runs. */
    if (geteuid() == 0 || options.config_only)
        options_find_config(&options);
    verdict(&checks, "configuration", options_load(&options, &config, &checks.error),
            options.config_file ?: "no file");
    directories_choose_runtime(&config, false);
    directories_choose_state(&config, false);
    say_set_level(config.log_level);
    if (!options.config_only) {
        check_kernel(&checks);
        check_slices(&checks, &config);
        check_observer(&checks, &config);
        check_confinement(&checks, &config);
        check_directories(&checks, &config);
    }
    config_clear(&config);
    return checks.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
