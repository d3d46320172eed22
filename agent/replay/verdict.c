#include "replay/verdict.h"

#include "base/memory.h"
#include "base/text.h"

#include <math.h>

#define TEXT_MAX 400

static const struct {
    const char *key;
    const char *cause; /* why nothing can be saved, where the kind alone says that */
} kinds[EPISODE_KINDS] = {
    [EPISODE_LIST] = {"unknown", NULL},
    [EPISODE_BURST] = {"burst", NULL},
    [EPISODE_QUEUE] = {"queue", NULL},
    [EPISODE_STREAM] = {"stream", NULL},
    [EPISODE_SERIAL] = {"serial", "the jobs never overlapped"},
    [EPISODE_DEPENDENT] = {"dependent", "the jobs are steps of a build or a pipeline, with "
                                        "dependencies that the log does not show"},
    [EPISODE_WIDE] =
        {"wide", "the jobs had several CPUs each, and evenkeel leaves such jobs to the kernel"},
    [EPISODE_IDLE] = {"idle", "the jobs spent most of their time waiting, not computing"},
};

static bool pays(struct gain gain)
{
    return gain.known >= LEAST_GAIN;
}

/* `run` needs no change to the script, so it wins a tie. */
static const char *command_of(const struct promise *promise, char text[TEXT_MAX])
{
    if (pays(promise->run) && promise->queue.known < promise->run.known + LEAST_GAIN)
        return "evenkeel run -- ./your-script";
    if (!pays(promise->queue))
        return NULL;
    if (promise->kind != EPISODE_QUEUE || promise->peak >= promise->machines)
        return "evenkeel queue -- your-command {} < items.txt";
    snprintf(text, TEXT_MAX, "evenkeel queue -P %zu -- your-command {} < items.txt", promise->peak);
    return text;
}

static const char *cause_of(const struct promise *promise, char text[TEXT_MAX])
{
    if (kinds[promise->kind].cause)
        return kinds[promise->kind].cause;
    if (promise->kind == EPISODE_QUEUE) {
        snprintf(text, TEXT_MAX,
                 "the jobs came from a queue of %zu, and starting the longest first "
                 "would not end it sooner",
                 promise->peak);
        return text;
    }
    if (promise->peak <= promise->machines)
        return promise->timed ? "there was a CPU for every job"
                              : "even if the jobs all start together, there is a CPU for each";
    return promise->timed
               ? "the kernel alone ends these jobs about as soon as its plans would"
               : "if the jobs all start together (the log has no start times), the kernel "
                 "alone ends them about as soon as its plans would";
}

static json_t *no_gain(const struct promise *promise)
{
    char loss[64] = "";

    if (promise->unjudged > 0.5)
        return json_string("evenkeel would promise nothing: too many jobs overlap to simulate "
                           "them. Try a shorter part of the log.");
    if (promise->run.known <= -LEAST_GAIN)
        snprintf(loss, sizeof loss, " (evenkeel run would take %.0f%% longer)",
                 -100 * promise->run.known);
    return json_sprintf("evenkeel would gain nothing: %s%s%s.",
                        promise->share < 0.995 ? "for the largest part of the time, " : "",
                        cause_of(promise, (char[TEXT_MAX]){0}), loss);
}

static const char *saving(struct gain gain, char text[TEXT_MAX])
{
    if (!pays(gain))
        return "nothing";
    if (gain.inexact >= LEAST_GAIN)
        snprintf(text, TEXT_MAX, "%.0f%% of the time (%.0f%% with sizes a quarter off)",
                 100 * gain.known, 100 * gain.inexact);
    else
        snprintf(text, TEXT_MAX, "%.0f%% of the time (nothing with sizes a quarter off)",
                 100 * gain.known);
    return text;
}

static const char *launch_of(const struct promise *promise, char text[TEXT_MAX])
{
    if (promise->kind == EPISODE_LIST)
        return "The log has no start times; if the jobs all start together and keep one CPU busy "
               "each";
    if (promise->kind == EPISODE_BURST)
        return "The jobs started together";
    if (promise->kind == EPISODE_STREAM)
        return "The jobs started over time, and overlapped";
    snprintf(text, TEXT_MAX, "The jobs came from a queue of %zu; if their order is free",
             promise->peak);
    return text;
}

static json_t *sentence_of(const struct promise *promise, const char *command)
{
    char launch[TEXT_MAX], run[TEXT_MAX], queue[TEXT_MAX];
    bool assumed = promise->kind == EPISODE_LIST || promise->kind == EPISODE_QUEUE;

    if (!command)
        return no_gain(promise);
    return json_sprintf(
        "%s%s on %u CPU%s evenkeel run would save %s, and evenkeel queue, which starts "
        "the longest first, %s. Try: %s",
        launch_of(promise, launch), assumed ? ", then" : ", so", COUNTED(promise->machines, "s"),
        saving(promise->run, run), saving(promise->queue, queue), command);
}

static json_t *assumptions_of(const struct promise *promise, bool gains)
{
    json_t *list = json_array();

    if (gains)
        json_array_append_new(list, json_string("Sizes are taken as known. Live, they come from "
                                                "earlier runs and from the jobs' input files."));
    if (promise->inferred)
        json_array_append_new(
            list,
            json_sprintf("The log's times are taken to include waiting for one of %u CPU%s; -m "
                         "must be the number that the jobs had.",
                         COUNTED(promise->machines, "s")));
    if (promise->share < 0.995)
        json_array_append_new(list,
                              json_sprintf("The log is mixed: the verdict describes %.0f%% of its "
                                           "time, and its gains are fractions of the whole.",
                                           100 * promise->share));
    if (promise->unjudged > 0)
        json_array_append_new(list,
                              json_sprintf("%.0f%% of the time was too costly to simulate in full, "
                                           "and counts as no gain.",
                                           ceil(100 * promise->unjudged)));
    return list;
}

json_t *verdict_json(const struct promise *promise)
{
    char text[TEXT_MAX];
    const char *command = command_of(promise, text);

    return json_pack("{so so ss ss? sf sf sf sf}",                    //
                     "verdict", sentence_of(promise, command),        //
                     "assumptions", assumptions_of(promise, command), //
                     "launch", kinds[promise->kind].key,              //
                     "command", command,                              //
                     "run_gain", promise->run.known,                  //
                     "queue_gain", promise->queue.known,              //
                     "run_gain_inexact", promise->run.inexact,        //
                     "queue_gain_inexact", promise->queue.inexact);
}
