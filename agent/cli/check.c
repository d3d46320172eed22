/* `evenkeel check`: tests each requirement, changes nothing, and gives a remedy for each failure.
 */
#include "base/memory.h"
#include "base/procfs.h"
#include "base/say.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "confine/allowed.h"
#include "confine/nest.h"
#include "confine/systemd.h"
#include "live/live.h"
#include "live/scope.h"
#include "observe/probe.h"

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
    struct probe *probe = NULL;
    struct utsname name;

    uname(&name);
    verdict(checks, "kernel",
            strverscmp(name.release, "6.1") >= 0
                ? 0
                : fail(error, ENOTSUP, "Linux %s is older than 6.1; upgrade it", name.release),
            name.release);
    verdict(checks, "/proc", procfs_check(error), "shows our PID namespace");

    bool btf = verdict(checks, "BTF", probe_check_btf(error), "present");

    if (verdict(checks, "privileges", probe_check_privilege(error), "enough to load BPF") && btf)
        verdict(checks, "BPF", probe_open(false, NULL, NULL, &probe, error),
                "the programs load and attach");
    probe_close(probe);
}

static void check_scope(struct checks *checks, const struct hierarchy *hierarchy,
                        const struct config *config, const struct rule *rule, struct scope *scope)
{
    struct error *error = &checks->error;
    char path[PATH_MAX], good[PATH_MAX + 128];
    int r = live_resolve(hierarchy, config, rule, path, error);
    const char *note = "can have lanes";

    if (r == 0 && scope)
        r = scope_add(scope, path, error);
    if (r == 0 && config->dry_run)
        note = "needs no delegation in a dry-run";
    else if (r == 0 && access(path, F_OK) < 0 && rule->kind == RULE_UNIT)
        note = "is not running; it needs Delegate=cpuset when it does";
    else if (r == 0 && access(path, F_OK) < 0)
        note = "does not exist yet; the agent waits for it";
    else if (r == 0 && (r = systemd_check_delegated(hierarchy, path, error)) == 0 &&
             strncmp(path, hierarchy->mount, strlen(hierarchy->mount)) == 0)
        r = nest_check(path, error);
    snprintf(good, sizeof good, "%s %s", r == 0 ? path : "", note);
    verdict(checks, "delegation", r, good);
}

static void check_own_cgroup(struct checks *checks, const struct hierarchy *hierarchy)
{
    char path[PATH_MAX];

    if (cgroup_of(hierarchy, getpid(), path) < 0)
        return;
    path[nest_home_length(path)] = '\0';
    if (systemd_check_delegated(hierarchy, path, &checks->error) < 0)
        verdict(checks, "delegation", 0, "'evenkeel run' would ask systemd for a scope");
    else
        verdict(checks, "delegation", nest_check(path, &checks->error),
                "'evenkeel run' can make lanes here");
}

static void check_cpus(struct checks *checks, const struct config *config,
                       const struct hierarchy *hierarchy, const struct scope *scope)
{
    struct confine_options options = {.root_pid = config_has_scope(config) ? 0 : getpid(),
                                      .cgroups = scope_paths(scope),
                                      .cgroup_count = scope_count(scope),
                                      .hierarchy = hierarchy};
    struct allowed allowed = {0};
    char text[CPUS_TEXT_MAX];
    struct cpus machines;

    if (allowed_open(&allowed, &options) == 0) {
        int r = config_choose_cpus(config, &allowed.cpus, &machines, &checks->error)
                    ?: allowed_check(&allowed, &checks->error);

        verdict(checks, "CPUs", r, cpus_format(&machines, text));
    }
    allowed_close(&allowed);
}

/* The agent makes its own two directories, but not those of its files. */
static int check_files(const struct config *config, struct error *error)
{
    const char *const dirs[] = {config->state_dir, config->runtime_dir};
    const char *const files[] = {config->log, config->record, config->metrics};
    char dir[PATH_MAX + 1];

    for (size_t i = 0; i < COUNT(dirs); i++) {
        snprintf(dir, sizeof dir, "%s/", dirs[i]);
        if (access(dir, F_OK) < 0 && errno == ENOTDIR)
            return fail(error, errno, "cannot use %s: %m; name a directory", dirs[i]);
    }
    for (size_t i = 0; i < COUNT(files); i++) {
        const char *slash = strrchr(files[i], '/');

        snprintf(dir, sizeof dir, "%.*s.", slash ? (int)(slash + 1 - files[i]) : 0, files[i]);
        if (*files[i] && access(dir, F_OK) < 0)
            return fail(error, errno, "cannot write %s: %m; make its directory first", files[i]);
    }
    return 0;
}

static void check_cgroups(struct checks *checks, const struct config *config)
{
    struct hierarchy hierarchy;
    struct scope *scope = NULL;
    char mode[PATH_MAX + 64];
    int r = hierarchy_find(&hierarchy, &checks->error);

    snprintf(mode, sizeof mode, "cpuset on %s at %s",
             hierarchy.v2         ? "cgroup v2"
             : *hierarchy.unified ? "cgroup v1 (hybrid)"
                                  : "cgroup v1",
             hierarchy.mount);
    if (verdict(checks, "cgroups", r, mode) && !config_has_scope(config) && !config->dry_run)
        check_own_cgroup(checks, &hierarchy);
    if (r == 0)
        scope_new(-1, &scope, &checks->error);
    for (size_t i = 0; r == 0 && i < config->rules; i++)
        if (config->rule[i].kind == RULE_CGROUP || config->rule[i].kind == RULE_UNIT)
            check_scope(checks, &hierarchy, config, &config->rule[i], scope);
    check_cpus(checks, config, &hierarchy, scope);
    scope_free(scope);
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
    options_find_config(&options);
    verdict(&checks, "configuration", options_load(&options, &config, &checks.error),
            options.config_file ?: "no file");
    say_set_level(config.log_level);
    if (!options.config_only) {
        check_kernel(&checks);
        check_cgroups(&checks, &config);
        verdict(&checks, "files", check_files(&config, &checks.error), "their directories will do");
    }
    config_clear(&config);
    return checks.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
