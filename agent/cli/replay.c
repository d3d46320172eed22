/* `evenkeel replay`: reads a trace, has it replayed, and prints the reports. */
#include "base/memory.h"
#include "base/say.h"
#include "cli/commands.h"
#include "cli/replay_feed.h"
#include "page/page.h"
#include "replay/progress.h"
#include "replay/ranking.h"
#include "replay/shards.h"
#include "replay/trace/formats.h"
#include "replay/verdict.h"
#include "report/decisions.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

#define SKEW_ADVICE                                                                                \
    "With this many small tasks, the budget of `ab` cannot undo the skew between sets A and B. "   \
    "Try --policy profile --ratio 7/4."

struct session {
    struct replay_options options;
    const char *name; /* of the trace, for messages */
    struct input *input;
    struct trace trace;
    struct replay replay;
    struct comparison comparison; /* has no rows unless it was asked for */
    json_t *verdict;              /* NULL unless the comparison has rows */
    json_t *shards;               /* NULL unless the trace is a joblog */
    json_t *notes;
    struct error error;
};

/* Puts the trace's name in front of the message. */
static int blame_trace(struct session *session, int status)
{
    struct error inner = session->error;

    if (status >= 0 || session->replay.wrong_call)
        return status;
    return fail(&session->error, -status, "%s: %s", session->name, inner.text);
}

static void note(struct session *session, const char *text)
{
    progress_clear();
    say(LOG_WARNING, "%s: %s", session->name, text);
    json_array_append_new(session->notes, json_user_text(text));
}

static int open_trace(struct session *session)
{
    const struct replay_options *options = &session->options;
    bool piped = strcmp(options->path, "-") == 0;
    int fd = piped ? dup(STDIN_FILENO) : open(options->path, O_RDONLY | O_CLOEXEC);

    session->name = piped ? "standard input" : options->path;
    if (fd < 0)
        return fail(&session->error, errno,
                    "cannot open %s: %m; check the name and its permissions", session->name);
    outfile_declare(options->path, NULL);
    outfile_declare(options->log, &decisions_file);
    outfile_declare(options->html, &page_file);

    int status = outfile_check_declared(&session->error);

    if (status < 0) {
        close(fd);
        session->replay.wrong_call = status == -EINVAL;
        return status;
    }
    if ((status = input_open(fd, &session->input, &session->error)) == 0)
        input_watch(session->input, progress_show);
    return blame_trace(session, status);
}

static int open_log(struct session *session)
{
    const char *path = session->options.log;

    return path ? output_open(path, &decisions_file, 0, &session->replay.log, &session->error) : 0;
}

static int run_recording(struct session *session)
{
    const struct trace_options *reading = &session->options.trace;
    struct playback playback = {.input = session->input};
    struct error warning;

    session->trace.format = "recording";
    if (reading->column || reading->name_column || reading->arrival_column || reading->unit) {
        session->replay.wrong_call = true;
        return fail(&session->error, EINVAL,
                    "a recording has no columns or units to choose; drop "
                    "those options");
    }

    int status = open_log(session);

    progress_begin("replaying");
    if (status == 0)
        status =
            blame_trace(session, replay_recording(&session->replay, &playback, &session->error));
    recorded_clear(&playback.recorded);
    session->trace.parallel = session->replay.wide.count;
    if (status == 0 && playback.cut_off) {
        error_set(&warning, "the recording is cut off; replayed up to line %" PRIu64,
                  playback.line);
        note(session, warning.text);
    }
    if (status == 0 && playback.version < RECORDING_VERSION &&
        (session->replay.settings.refine || session->replay.settings.lend))
        note(session,
             "an earlier release made this recording; it was replayed under today's rules, "
             "so the decisions may differ from those of its run");
    return status;
}

static int run_trace(struct session *session)
{
    struct trace *trace = &session->trace;

    if (session->options.batch_age) {
        session->replay.wrong_call = true;
        return fail(&session->error, EINVAL,
                    "--batch-age is for recordings; use --batch-gap or --batch-size");
    }
    progress_begin("reading");

    int status = trace_read(session->input, &session->options.trace, trace, &session->error);

    for (size_t i = 0; status == 0 && i < trace->note_count; i++)
        if (trace->tasks > 0 || trace->skipped == 0) /* otherwise the error says it all */
            note(session, trace->notes[i].text);
    if (status == 0 && trace->tasks == 0)
        status = fail(&session->error, ENODATA,
                      "no task with a time above zero (%" PRIu64 " skipped); check that this is "
                      "the right file and column",
                      trace->skipped);
    if (status < 0)
        return blame_trace(session, status);
    progress_begin("replaying");
    status = open_log(session);
    return status < 0 ? status : replay_trace(&session->replay, trace, &session->error);
}

static int run_comparison(struct session *session)
{
    if (session->replay.workload.tasks == 0)
        return 0;
    progress_begin("comparing");

    const struct workload *workload = &session->replay.workload;
    struct promise promise;
    int status = compare(workload, progress_show, &session->comparison);

    if (status == 0)
        status = promise_make(workload, workload->estimated ? NULL : &session->trace, &promise);
    if (status == 0 && !(session->verdict = verdict_json(&promise)))
        status = -ENOMEM;
    return status < 0 ? fail(&session->error, -status, "cannot compare: %m; use a shorter trace")
                      : 0;
}

static json_t *comparison_json(const struct session *session)
{
    json_t *object = session->verdict ? ranking_json(&session->comparison) : NULL;

    json_object_update(object, session->verdict);
    return object;
}

static int write_page(struct session *session)
{
    const struct summary *summary = &session->replay.summary;
    json_t *data = json_pack(
        "{so s{sI sI sI sI sI} sO so* so so}", "trace", json_user_text(basename(session->name)), //
        "summary", "tasks", (json_int_t)summary->tasks, "batches", (json_int_t)summary->batches,
        "machines", (json_int_t)summary->machines, "total_us", (json_int_t)summary->total_us,
        "largest_us", (json_int_t)summary->largest_us,                   //
        "notes", session->notes, "comparison", comparison_json(session), //
        "pictures", snapshots_json(session->replay.snapshots),           //
        "timeline",
        session->replay.timeline ? timeline_json(session->replay.timeline) : json_null());
    int status =
        data ? page_write(session->options.html, data, session->replay.story, &session->error)
             : fail(&session->error, ENOMEM, "cannot draw the page: %m");

    json_decref(data);
    return status;
}

static int print_json(struct session *session)
{
    json_t *object = summary_json(&session->replay.summary);
    json_t *more = json_pack("{ss sI sO so* sO*}", "format", session->trace.format, //
                             "multiprocessor_tasks", (json_int_t)session->trace.parallel, "notes",
                             session->notes, "comparison", comparison_json(session), "shards",
                             session->shards);
    int status = json_object_update_new(object, more);

    if (status == 0) {
        json_dumpf(object, stdout, JSON_COMPACT | JSON_REAL_PRECISION(6));
        putchar('\n');
    }
    json_decref(object);
    return status < 0 ? fail(&session->error, ENOMEM, "cannot print the summary: %m") : 0;
}

static void print_verdict(const json_t *verdict)
{
    const json_t *assumptions = json_object_get(verdict, "assumptions");

    putchar('\n');
    for (size_t i = 0; i < json_array_size(assumptions); i++)
        puts(json_string_value(json_array_get(assumptions, i)));
    puts(json_string_value(json_object_get(verdict, "verdict")));
}

static void print_text(const struct session *session)
{
    summary_print(&session->replay.summary, stdout);
    if (session->replay.skewed)
        puts(SKEW_ADVICE);
    if (session->shards) {
        putchar('\n');
        shards_print(session->shards, stdout);
    }
    if (session->options.compare && session->comparison.rows) {
        putchar('\n');
        ranking_print(&session->comparison, stdout);
        print_verdict(session->verdict);
    } else if (session->options.compare) {
        puts("The recording has no tasks, so evenkeel would gain nothing.");
    }
}

static int report(struct session *session)
{
    int status = run_comparison(session);

    if (status == 0 && strcmp(session->trace.format, "joblog") == 0 &&
        !(session->shards = shards_json(&session->trace, session->replay.summary.machines)))
        status = fail(&session->error, ENOMEM, "cannot split the jobs: %m; use a shorter trace");
    if (session->replay.skewed)
        json_array_append_new(session->notes, json_string(SKEW_ADVICE));
    if (status == 0 && session->options.html)
        status = write_page(session);
    progress_clear();
    if (status == 0 && session->options.json)
        status = print_json(session);
    else if (status == 0)
        print_text(session);
    if (status == 0 && (fflush(stdout) != 0 || ferror(stdout)))
        return fail(&session->error, errno, "cannot print the summary: %m");
    return status;
}

static int run(struct session *session)
{
    const struct replay_options *options = &session->options;
    int status = replay_start(&session->replay, &session->error);

    if (status == 0)
        status = open_trace(session);
    if (status < 0)
        return status;
    if (options->recording || (!options->trace.format && playback_recognise(session->input)))
        status = run_recording(session);
    else
        status = run_trace(session);
    return status < 0 ? status : report(session);
}

int command_replay(int argc, char **argv)
{
    struct session session = {.replay.options = &session.options};

    if (replay_options_parse(argc, argv, &session.options, &session.error) < 0) {
        say(LOG_ERR, "%s", session.error.text);
        return EXIT_USAGE;
    }
    if (session.options.help) {
        replay_options_help();
        return EXIT_SUCCESS;
    }
    session.notes = json_array();

    int status = run(&session);

    progress_clear();
    if (status < 0)
        say(LOG_ERR, "%s", session.error.text);
    if (output_close(session.replay.log) < 0) /* it has said why */
        status = -EIO;
    json_decref(session.notes);
    json_decref(session.verdict);
    json_decref(session.shards);
    replay_free(&session.replay);
    trace_free(&session.trace);
    input_close(session.input);
    return status == 0 ? EXIT_SUCCESS : session.replay.wrong_call ? EXIT_USAGE : EXIT_FAILURE;
}
