#include "simulate.h"

#include "base/memory.h"
#include "live/live.h"
#include "report/summary.h"
#include "shell.h"

#include <err.h>
#include <ftw.h>
#include <math.h>
#include <string.h>
#include <syslog.h>

#define BURNER_US 20e3
#define STREAM_BURNER_US 84e3 /* where attention is rationed: 20 ms of probation, and a sample */
#define BUDGET_PER_CPU 4

static unsigned most_outside;

__typeof__(summary_event) __real_summary_event, __wrap_summary_event;

/* The summary hears of every event that the engine gets. A recording would too, but slowly. */
void __wrap_summary_event(struct summary *summary, const struct event *event)
{
    if (event->type == EVENT_HOST)
        most_outside = MAX(most_outside, event->offer->outside);
    __real_summary_event(summary, event);
}

static void run_session(const char *folder, const char *log)
{
    struct signalfd_siginfo signal;
    struct config config;
    struct error error;
    struct live *live;
    sigset_t wanted, before;

    config_init(&config);
    config.log_level = LOG_WARNING;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGCHLD);
    live_block_signals(&wanted, &before);
    if (config_set(&config, "state-dir", folder, &error) < 0 ||
        config_set(&config, "runtime-dir", folder, &error) < 0 ||
        config_set(&config, "log", log, &error) < 0 ||
        live_start(&config, shell.process->id.pid, &wanted, &live, &error) < 0)
        errx(EXIT_FAILURE, "%s", error.text);
    live_wait(live, &signal);
    live_stop(live);
    sigprocmask(SIG_SETMASK, &before, NULL);
}

static json_int_t number_in(const json_t *line, const char *key)
{
    return json_integer_value(json_object_get(line, key));
}

/* A job that runs alone before the shell is known to be a launcher has the shell's PID. */
static void note_place(const json_t *line)
{
    struct sim_job *job = kernel.process[number_in(line, "pid") - FIRST_PID].job;
    double time_us = BOOT_US + (double)number_in(line, "time_us");

    for (size_t i = 0; !job && i < shell.jobs; i++)
        if (shell.job[i].started_us <= time_us && time_us <= shell.job[i].ended_us)
            job = &shell.job[i];
    if (job)
        job->was_placed = true;
}

/* `moves` counts the `migrate` lines since the last boundary. */
static void note_boundary(struct run *run, const json_t *line, json_int_t moves)
{
    json_int_t budget = MIN(number_in(line, "budget"), BUDGET_PER_CPU * shell.script->cpus);

    run->boundaries++;
    run->batches += !json_object_get(line, "reason");
    run->migrations += moves;
    run->overdrafts += MAX(moves, number_in(line, "migrations")) > budget;
}

static void read_log(struct run *run, const char *path)
{
    AUTO_FCLOSE FILE *file = fopen(path, "re");
    AUTO_FREE char *text = NULL;
    json_int_t moves = 0;

    for (size_t size = 0; file && getline(&text, &size, file) > 0;) {
        json_t *line = json_loads(text, 0, NULL);
        const char *event = json_string_value(json_object_get(line, "event"));

        if (!event)
            errx(EXIT_FAILURE, "%s has a line without an event: %s", path, text);
        moves += strcmp(event, "migrate") == 0;
        if (strcmp(event, "place") == 0)
            note_place(line);
        if (strcmp(event, "boundary") == 0) {
            note_boundary(run, line, moves);
            moves = 0;
        }
        json_decref(line);
    }
    run->overdrafts += moves > 0; /* outside any boundary */
}

static struct run balance(const struct script *script, double kernel_us, const char *folder,
                          const char *log)
{
    most_outside = 0;
    shell_start(script);
    run_session(folder, log);

    double wall_us = kernel.now_us - BOOT_US;
    struct run run = {wall_us / kernel_us, wall_us / shell_limit_us(), kernel.confined_us / wall_us,
                      .outside = most_outside};

    read_log(&run, log);
    for (size_t i = 0; i < shell.jobs; i++)
        run.unplaced += shell.job[i].size_us >= (script->cap ? STREAM_BURNER_US : BURNER_US) &&
                        !shell.job[i].was_placed;
    shell_stop();
    return run;
}

static int remove_file(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    return remove(path);
}

struct result simulate(const struct script *script, const char *log)
{
    char folder[] = "/tmp/evenkeel-simulated-XXXXXX", own_log[PATH_MAX];

    if (!mkdtemp(folder))
        err(EXIT_FAILURE, "cannot make %s", folder);
    snprintf(own_log, sizeof own_log, "%s/log", folder);
    for (shell_start(script); !shell.process->has_exited;)
        kernel_step(INFINITY);

    double kernel_us = kernel.now_us - BOOT_US;
    struct result result = {kernel_us / 1e6, kernel_us / shell_limit_us()};

    shell_stop();
    result.first = balance(script, kernel_us, folder, own_log);
    result.later = balance(script, kernel_us, folder, log ?: own_log);
    nftw(folder, remove_file, 4, FTW_DEPTH | FTW_PHYS);
    return result;
}
