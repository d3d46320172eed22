#include "report/metrics.h"

#include "base/files.h"
#include "base/memory.h"
#include "base/warnings.h"
#include "base/workers.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdatomic.h>
#include <string.h>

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
    {"long_slices_live", "long_slices", "Processes that have a long slice now."},
    {"long_slices_total", "long_slices_given", "Processes that have been given one."},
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

static bool opens_metrics(const char *text)
{
    return fnmatch("# HELP evenkeel_tasks_total *", text, 0) == 0;
}

const struct outfile_kind metrics_file = {"metrics file", opens_metrics};

struct metrics {
    struct workers *thread;
    atomic_int waiting;

    /* These are the thread's. */
    struct warnings warnings;
    int stream;          /* what is written through, or negative */
    char *latest;        /* the text for it */
    char path[PATH_MAX]; /* of the last update; a reload can change it */
};

/* The file is readable by all, unlike our others: node_exporter is not root, and it names no
 * command. */
static int publish(struct metrics *metrics, const char *path, const json_t *status,
                   struct error *error)
{
    size_t length;

    if (strcmp(path, metrics->path) != 0)
        close_fd(&metrics->stream);
    snprintf(metrics->path, sizeof metrics->path, "%s", path);
    free(metrics->latest);
    metrics->latest = NULL;

    FILE *text = open_memstream(&metrics->latest, &length);

    if (text)
        print_metrics(text, status);
    if (!text || fclose(text) != 0)
        return fail(error, ENOMEM, "cannot write %s: %m; raise the limit on memory", path);

    int r = metrics->stream >= 0 ? 0 : outfile_replace(path, &metrics_file, metrics->latest, error);

    if (r == -ESPIPE)
        r = metrics->stream = outfile_open(path, &metrics_file, O_WRONLY, NULL, error);
    return MIN(r, 0);
}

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
    update->result = publish(update->metrics, update->path, update->status, &update->error);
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

    if (metrics && (metrics->thread = workers_new(1))) {
        metrics->stream = -1;
        return metrics;
    }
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

static void run_last_update(struct work *work)
{
    struct metrics *metrics = ((struct update *)work)->metrics;

    if (metrics->stream >= 0 && metrics->latest &&
        write_all(metrics->stream, metrics->latest, strlen(metrics->latest)) < 0)
        say(LOG_WARNING, "cannot write the metrics: %m; they are lost");
    close_fd(&metrics->stream);
}

/* Whether all has been written. */
static bool finish(struct metrics *metrics)
{
    if (!workers_settle(metrics->thread, FILE_PATIENCE_US))
        return false;

    struct update *last = metrics->stream >= 0 ? new_update(metrics, "", NULL) : NULL;

    if (last) {
        last->work.run = run_last_update;
        workers_post(metrics->thread, &last->work);
    }
    return workers_settle(metrics->thread, FILE_PATIENCE_US);
}

void metrics_free(struct metrics *metrics)
{
    if (!metrics)
        return;
    if (!finish(metrics)) {
        say(LOG_WARNING, "the disk of the metrics has stalled; their last figures are lost");
        return; /* the thread still has them */
    }
    workers_free(metrics->thread);
    free(metrics->latest);
    free(metrics);
}
