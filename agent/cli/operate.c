/* `evenkeel status`, `boundary` and `release`: requests to the instances that are running. */
#include "base/memory.h"
#include "base/say.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "confine/confine.h"
#include "confine/subtree.h"
#include "live/control.h"
#include "live/directories.h"
#include "live/scope.h"
#include "report/status.h"

#include <string.h>

static json_int_t figure(const json_t *answer, const char *key)
{
    return json_integer_value(json_object_get(json_object_get(answer, "request"), key));
}

static void print_answer(enum mode mode, const json_t *answer)
{
    json_int_t pid = json_integer_value(json_object_get(answer, "pid"));

    if (mode == MODE_STATUS)
        status_print(answer, stdout);
    else if (mode == MODE_RELEASE)
        printf("pid %lld released %lld task%s\n", pid, COUNTED(figure(answer, "live_tasks"), "s"));
    else if (figure(answer, "open_tasks") == 0)
        printf("pid %lld has no open batch\n", pid);
    else
        printf("pid %lld closed a batch of %lld task%s with %lld of %lld migrations\n", pid,
               COUNTED(figure(answer, "open_tasks"), "s"), figure(answer, "migrations"),
               figure(answer, "budget"));
}

/* One object: the first instance's, with any others under "others". */
static void print_json(json_t *answers)
{
    json_t *first = json_incref(json_array_get(answers, 0));

    json_array_remove(answers, 0);
    json_object_set(first, "others", answers);
    json_dumpf(first, stdout, JSON_COMPACT);
    putchar('\n');
    json_decref(first);
}

static int sweep_cgroup(const struct hierarchy *hierarchy, const char *cgroup, struct sweep *sweep,
                        struct error *error)
{
    char path[PATH_MAX];
    int r = scope_resolve(hierarchy, cgroup, false, path, error);

    if (r == 0)
        subtree_sweep(path, sweep);
    return r;
}

static int remove_leftovers(const struct config *config, struct error *error)
{
    struct hierarchy hierarchy;
    struct sweep sweep = {.hierarchy = &hierarchy, .recursive = true};
    int r = 0;

    if (geteuid() != 0)
        return config->rules ? fail(error, EPERM, "removing lanes needs root; use sudo") : 0;
    if (hierarchy_find(&hierarchy, error) < 0)
        return 0; /* there can be no lanes */
    if (config->rules == 0)
        r = sweep_cgroup(&hierarchy, "/", &sweep, error);
    for (size_t i = 0; r == 0 && i < config->rules; i++)
        r = sweep_cgroup(&hierarchy, config->rule[i].text, &sweep, error);
    if (r == 0)
        printf("removed leftover lanes from %u cgroup%s\n", COUNTED(sweep.removed, "s"));
    if (r == 0 && sweep.failed)
        return fail(error, EBUSY,
                    "the lanes of %u cgroups are busy; remove any cgroup that a task made inside "
                    "them, and try again",
                    sweep.failed);
    return r;
}

/* Asks every instance in the directory that the user named, or in those that ours may use. */
static int ask_all(const struct options *options, const struct config *config, const char *request,
                   json_t *answers, struct error *error)
{
    char dirs[RUNTIME_DIRS_MAX][PATH_MAX];
    bool named = *config->runtime_dir;
    size_t count = named ? 1 : directories_for_sockets(dirs);
    unsigned recovered = 0;
    int r = 0;

    if (named)
        memcpy(dirs[0], config->runtime_dir, PATH_MAX);
    for (size_t i = 0; i < count; i++) {
        if (!options->leftovers)
            r = control_ask_all(dirs[i], request, answers, error) ?: r;
        if (options->mode == MODE_RELEASE)
            recovered += confine_recover(dirs[i]);
    }
    if (recovered > 0)
        printf("gave back the affinities that %u killed instance%s left\n",
               COUNTED(recovered, "s"));
    if (r < 0 || options->mode == MODE_RELEASE || json_array_size(answers) > 0)
        return r;
    if (!named && geteuid() != 0 && access(DEFAULT_RUNTIME_DIR, F_OK) == 0)
        return fail(error, ESRCH,
                    "no evenkeel is running as you; start one with 'evenkeel run', or use sudo to "
                    "reach root's");
    return fail(error, ESRCH,
                "no evenkeel is running (there is no socket in %s); start one with 'evenkeel "
                "agent' or 'evenkeel run'",
                count ? dirs[0] : "any directory of yours");
}

static int operate(enum mode mode, const char *purpose, int argc, char **argv)
{
    struct options options;
    struct config config;
    struct error error;
    size_t i;

    if (options_parse(mode, purpose, argc, argv, &options, &error) < 0 ||
        options_load(&options, &config, &error) < 0)
        return report(&error, EXIT_USAGE);
    if (options.help) {
        config_clear(&config);
        return EXIT_SUCCESS;
    }

    json_t *answers = json_array(), *answer;
    int r = ask_all(&options, &config, argv[0], answers, &error);

    if (options.json && json_array_size(answers) > 0)
        print_json(answers);
    else
        json_array_foreach(answers, i, answer)
            print_answer(mode, answer);
    if (mode == MODE_RELEASE)
        r = remove_leftovers(&config, &error) ?: r;
    json_decref(answers);
    config_clear(&config);
    return r < 0 ? report(&error, EXIT_FAILURE) : EXIT_SUCCESS;
}

int command_status(int argc, char **argv)
{
    return operate(MODE_STATUS,
                   "Shows each CPU's tasks and load, the open batch and the budget used.", argc,
                   argv);
}

int command_boundary(int argc, char **argv)
{
    return operate(MODE_BOUNDARY, "Closes the open batch now.", argc, argv);
}

int command_release(int argc, char **argv)
{
    return operate(MODE_RELEASE, "Gives every task back to the kernel, and removes leftover lanes.",
                   argc, argv);
}
