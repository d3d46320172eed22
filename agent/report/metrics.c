#include "report/metrics.h"

#include "base/clock.h"
#include "base/files.h"
#include "base/memory.h"
#include "base/warnings.h"
#include "base/workers.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/stat.h>

#define WAITING_MAX 4 /* updates; only a disk that has stalled lets so many pile up */

/* A name that ends in _total is a counter, and a key that ends in _us becomes seconds. */
static const struct {
    const char *name, *key, *help;
} series[] = {
    {"tasks_total", "tasks", "Tasks placed."},
    {"tasks_live", "live_tasks", "Tasks that are in a lane or in the crowd now."},
    {"batches_total", "batches_closed", "Batches closed."},
    {"migrations_total", "migrations", "Migrations made at boundaries."},
    {"budget_total", "budget", "Migrations that those boundaries were allowed."},
    {"crowd_tasks", "crowd_tasks", "Small tasks that share the lent CPUs now."},
    {"crowd_joins_total", "crowd_joins", "Times that a task joined them, which is no migration."},
    {"crowd_changes_total", "crowd_changes", "Times that their CPUs changed."},
    {"lends_total", "lends", "Times that a CPU was lent."},
    {"releases_total", "releases", "Tasks handed back to the kernel before they ended."},
    {"kernel_migrations_total", "kernel_migrations",
     "Moves of ended tasks between CPUs, as the kernel counts them."},
    {"makespan_ratio", "makespan_ratio",
     "Planned makespan over its lower bound, across all batches."},
    {"estimate_error_ratio", "estimate_error",
     "Absolute error of the estimates over the CPU time measured."},
    {"dropped_events_total", "dropped_events", "Process events lost to a full ring buffer."},
    {"failed_actions_total", "failed_actions", "Moves that the kernel refused."},
    {"processes_total", "processes_seen", "Processes seen in the scope."},
    {"processes_ended_total", "processes_ended", "Processes that exited or left the scope."},
    {"processes_live", "processes_live", "Processes in the scope now."},
    {"busy_seconds_total", "busy_us", "Time during which there were tasks."},
    {"limit_seconds_total", "limit_us", "The least time that those tasks could have taken."},
    {"predicted_saving_seconds", "predicted_saving_us",
     "In a dry-run, the time that balancing would probably have saved."},
    {"placement_latency_median_seconds", "latency_median_us",
     "Median time from exec to placement of known commands."},
    {"placement_latency_p99_seconds", "latency_p99_us", "99th percentile of that time."},
    {"agent_cpu_seconds_total", "agent_cpu_us", "CPU time of the agent since it was ready."},
    {"spare_cpus", "spare_cpus", "CPUs that are spare now."},
    {"machines", "machines", "CPUs that tasks are placed on."},
};

/* Only the CPUs that are spare have a line. */
static void print_spare(FILE *file, const json_t *status)
{
    const json_t *lane;
    size_t i;

    fputs("# HELP evenkeel_cpu_spare 1 for each CPU that is closed to the short tasks, with why.\n"
          "# TYPE evenkeel_cpu_spare gauge\n",
          file);
    json_array_foreach(json_object_get(status, "lanes"), i, lane)
        if (json_is_string(json_object_get(lane, "spare")))
            fprintf(file, "evenkeel_cpu_spare{cpu=\"%lld\",reason=\"%s\"} 1\n",
                    json_integer_value(json_object_get(lane, "cpu")),
                    json_string_value(json_object_get(lane, "spare")));
}

static void print_label(FILE *file, const char *text)
{
    for (; *text; text++) {
        if (strchr("\\\"\n", *text))
            fputc('\\', file);
        fputc(*text == '\n' ? 'n' : *text, file);
    }
}

/* An agent has a line for each scope, and a run one without labels, if it has a figure. */
static void print_saved(FILE *file, const json_t *status)
{
    const json_t *scopes = json_object_get(status, "savings"), *scope;
    const json_t *saved = json_object_get(status, "saved_us");
    size_t i;

    fputs("# HELP evenkeel_saved_seconds Time saved so far, by a model; a loss is negative.\n"
          "# TYPE evenkeel_saved_seconds gauge\n",
          file);
    if (!scopes && json_is_integer(saved))
        fprintf(file, "evenkeel_saved_seconds %.15g\n", json_number_value(saved) / 1e6);
    json_array_foreach(scopes, i, scope) {
        fputs("evenkeel_saved_seconds{scope=\"", file);
        print_label(file, json_string_value(json_object_get(scope, "scope")) ?: "");
        fprintf(file, "\"} %.15g\n", json_number_value(json_object_get(scope, "saved_us")) / 1e6);
    }
}

static void print_metrics(FILE *file, const json_t *status)
{
    for (size_t i = 0; i < COUNT(series); i++) {
        const char *name = series[i].name, *key = series[i].key;
        double value = json_number_value(json_object_get(status, key));

        fprintf(file, "# HELP evenkeel_%s %s\n# TYPE evenkeel_%s %s\nevenkeel_%s %.15g\n", name,
                series[i].help, name,
                strcmp(strrchr(name, '_') ?: "", "_total") ? "gauge" : "counter", name,
                strcmp(key + strlen(key) - 3, "_us") ? value : value / 1e6);
    }
    print_saved(file, status);
    print_spare(file, status);
}

/* Readable by all, unlike our other files: node_exporter is not root, and it names no command. */
static int write_draft(int dir, const char *draft, const json_t *status)
{
    int fd = openat(dir, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "w");

    if (!file) {
        close_fd(&fd);
        return last_error();
    }
    fchmod(fd, 0644);
    print_metrics(file, status);

    bool failed = ferror(file);

    return fclose(file) != 0 || failed ? last_error() : 0;
}

static int replace_file(const char *path, const json_t *status, struct error *error)
{
    const char *name = basename(path);
    char above[PATH_MAX], draft[NAME_MAX + 1];
    struct stat old;

    snprintf(above, sizeof above, "%.*s.", (int)(name - path), path);
    /* Each writer has its own. A PID would not do: containers share files, and repeat PIDs. */
    snprintf(draft, sizeof draft, ".evenkeel-%d-%" PRIx64 ".new", getpid(),
             (uint64_t)clock_us(CLOCK_REALTIME));

    AUTO_CLOSE int dir = open_private(above, O_RDONLY | O_DIRECTORY, error);

    if (dir < 0)
        return dir;
    if (fstatat(dir, name, &old, AT_SYMLINK_NOFOLLOW) == 0 && !S_ISREG(old.st_mode) &&
        !S_ISLNK(old.st_mode))
        return fail(error, EINVAL, "%s is not a regular file; choose another for metrics", path);

    int r = write_draft(dir, draft, status);

    if (r == 0 && renameat(dir, draft, dir, name) < 0)
        r = last_error();
    if (r == 0)
        return 0;
    if (r != -EEXIST)
        unlinkat(dir, draft, 0);
    return fail(error, -r, "cannot write metrics to %s: %m; free some space or choose another path",
                path);
}

struct metrics {
    struct workers *thread;
    atomic_int waiting;
    struct warnings warnings; /* the thread's */
};

struct update {
    struct work work;
    struct metrics *metrics;
    json_t *status;
    bool is_first; /* so the caller reports a path that is refused */
    int result;
    struct error error;
    char path[PATH_MAX];
};

static void run_update(struct work *work)
{
    struct update *update = (struct update *)work;

    update->metrics->waiting--;
    update->result = replace_file(update->path, update->status, &update->error);
    json_decref(update->status);
    if (update->result < 0 && !update->is_first)
        warn_once(&update->metrics->warnings, update->error.text);
}

static struct update *new_update(struct metrics *metrics, const char *path, json_t *status)
{
    struct update *update = metrics->waiting < WAITING_MAX ? malloc(sizeof *update) : NULL;

    if (!update) {
        json_decref(status);
        return NULL;
    }
    *update = (struct update){.work.run = run_update, .metrics = metrics, .status = status};
    snprintf(update->path, sizeof update->path, "%s", path);
    metrics->waiting++;
    return update;
}

struct metrics *metrics_new(void)
{
    struct metrics *metrics = calloc(1, sizeof *metrics);

    if (metrics && (metrics->thread = workers_new(1)))
        return metrics;
    free(metrics);
    return NULL;
}

int metrics_begin(struct metrics *metrics, const char *path, json_t *status, struct error *error)
{
    struct update *update = new_update(metrics, path, status);

    if (!update)
        return fail(error, ENOMEM, "%m");
    update->is_first = true;
    if (!workers_await(metrics->thread, &update->work, FILE_PATIENCE_US))
        return 0;

    int r = is_disk_trouble(update->result) ? 0 : update->result; /* the next write warns */

    if (r < 0)
        *error = update->error;
    free(update);
    return r;
}

void metrics_write(struct metrics *metrics, const char *path, json_t *status)
{
    struct update *update = new_update(metrics, path, status);

    if (update)
        workers_post(metrics->thread, &update->work);
}

void metrics_free(struct metrics *metrics)
{
    if (!metrics)
        return;
    if (!workers_settle(metrics->thread, FILE_PATIENCE_US)) {
        say(LOG_WARNING, "the disk of the metrics has stalled; their last figures are lost");
        return; /* the thread still has them */
    }
    workers_free(metrics->thread);
    free(metrics);
}
