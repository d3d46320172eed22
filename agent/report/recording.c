#include "report/recording.h"

#include "base/memory.h"
#include "base/output.h"
#include "report/offer.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>

static const struct {
    const char *name;
    bool has_task;
} types[] = {
    [EVENT_SETTINGS] = {"settings", false},
    [EVENT_CPUS] = {"cpus", false},
    [EVENT_ARRIVE] = {"arrive", false},
    [EVENT_PROGRESS] = {"progress", true},
    [EVENT_END] = {"end", true},
    [EVENT_WITHDRAW] = {"withdraw", true},
    [EVENT_FAILED] = {"failed", true},
    [EVENT_TICK] = {"tick", false},
    [EVENT_BOUNDARY] = {"close", false},
    [EVENT_CORRECT] = {"correct", true},
    [EVENT_STARTING] = {"starting", false},
    [EVENT_TAKEN] = {"taken", false},
    [EVENT_HOST] = {"host", false},
    [EVENT_WIDTH] = {"width", true},
};

static const char *const waits[] = {
    [LONG_WAITS_FOR_SLOT] = "slot", [LONG_WAITS_FOR_LAUNCHER] = "launcher"};

static bool opens_recording(const char *text)
{
    return fnmatch("{\"evenkeel\":\"recording\",*", text, 0) == 0;
}

const struct outfile_kind recording_file = {"recording", opens_recording};

json_t *recording_header(void)
{
    return json_pack("{ss si}", "evenkeel", "recording", "version", RECORDING_VERSION);
}

static json_t *encode_settings(const struct settings *settings)
{
    char ratio[48];

    snprintf(ratio, sizeof ratio, "%" PRIu64 "/%" PRIu64, settings->ratio.num, settings->ratio.den);
    return json_pack("{ss ss* sb sb sI sI sI}", "policy", settings->policy, "ratio",
                     settings->ratio.den ? ratio : NULL, "refine", settings->refine, "lend",
                     settings->lend, "batch_gap_us", (json_int_t)settings->batch_gap_us,
                     "batch_age_us", (json_int_t)settings->batch_age_us, "burst_age_us",
                     (json_int_t)settings->burst_age_us);
}

static json_t *unless_zero(int64_t number)
{
    return number ? json_integer(number) : NULL;
}

static bool has_size(size_t type)
{
    return type == EVENT_ARRIVE || type == EVENT_CORRECT;
}

static bool has_count(size_t type)
{
    return type == EVENT_STARTING || type == EVENT_WIDTH;
}

json_t *recording_encode(const struct event *event)
{
    char cpus[CPUS_TEXT_MAX];

    return json_pack(
        "{ss sI so* so* so* so* so* so* so* ss* so* so* so* ss* so* so*}",                  //
        "event", types[event->type].name,                                                   //
        "time_us", (json_int_t)event->time_us,                                              //
        "task", types[event->type].has_task ? json_integer((json_int_t)event->task) : NULL, //
        "size_us",
        has_size(event->type) ? json_integer(event->size_us) : unless_zero(event->size_us), //
        "cpu_us", unless_zero(event->cpu_us),                                               //
        "age_us", unless_zero(event->age_us),                                               //
        "slept_us", unless_zero(event->slept_us),                                           //
        "count", has_count(event->type) ? json_integer((json_int_t)event->count) : NULL,    //
        "cpu", event->returns ? json_integer(event->cpu) : NULL,                            //
        "long_waits_for", waits[event->long_wait],                                          //
        "pid", unless_zero(event->pid),                                                     //
        "name", json_user_text(event->name),                                                //
        "reason", json_user_text(event->reason),                                            //
        "cpus", event->cpus ? cpus_format(event->cpus, cpus) : NULL,                        //
        "host", event->offer ? offer_json(event->offer) : NULL,                             //
        "settings", event->settings ? encode_settings(event->settings) : NULL);
}

int recording_check_header(const char *line, size_t length, struct error *error)
{
    json_t *header = json_loadb(line, length, 0, NULL);
    const char *kind = "";
    json_int_t version = 0;
    int r = 0;

    if (json_unpack(header, "{ss sI}", "evenkeel", &kind, "version", &version) < 0 ||
        strcmp(kind, "recording") != 0 || version < 1)
        r = fail(error, EINVAL,
                 "this is not the first line of a recording; make one with --record "
                 "(a decision log from --log cannot be replayed)");
    else if (version > RECORDING_VERSION)
        r = fail(error, ENOTSUP,
                 "the recording has version %lld and this release reads up to %d; upgrade evenkeel",
                 version, RECORDING_VERSION);
    json_decref(header);
    return r ?: (int)version;
}

static int damaged(struct error *error, const char *what)
{
    return fail(error, EINVAL, "the recording is damaged (%s); cut it off before this line", what);
}

static int decode_settings(json_t *object, struct settings *settings, struct error *error)
{
    const char *policy, *ratio = NULL;
    json_int_t gap, age, burst_age = settings_default().burst_age_us;
    json_error_t problem;
    struct error inner;
    int refine, lend;

    if (json_unpack_ex(object, &problem, 0, "{ss s?s sb sb sI sI s?I}", "policy", &policy, "ratio",
                       &ratio, "refine", &refine, "lend", &lend, "batch_gap_us", &gap,
                       "batch_age_us", &age, "burst_age_us", &burst_age) < 0)
        return damaged(error, problem.text);
    *settings = (struct settings){.refine = refine,
                                  .lend = lend,
                                  .batch_gap_us = gap,
                                  .batch_age_us = age,
                                  .burst_age_us = burst_age};
    if (settings_set(settings, "policy", policy, &inner) < 0 ||
        (ratio && settings_set(settings, "ratio", ratio, &inner) < 0))
        return damaged(error, inner.text);
    return gap > 0 && age > 0 && burst_age > 0 ? 0
                                               : damaged(error, "a batch time is not above zero");
}

static enum long_wait decode_wait(const json_t *word)
{
    enum long_wait wait = LONG_WAITS_FOR_LAUNCHER;

    while (wait != LONG_WAITS_NOT && strcmp(waits[wait], json_string_value(word) ?: "") != 0)
        wait--;
    return wait;
}

int recording_decode(const char *line, size_t length, struct recorded *recorded,
                     struct error *error)
{
    json_int_t time_us, task = -1, size_us = -1, cpu_us = 0, pid = 0, count = -1, cpu = 0;
    const char *name, *cpus = NULL;
    struct event *event = &recorded->event;
    json_t *settings = NULL;
    json_error_t problem;
    size_t type = 0;

    recorded_clear(recorded);
    recorded->json = json_loadb(line, length, JSON_REJECT_DUPLICATES, &problem);
    if (!recorded->json ||
        json_unpack_ex(recorded->json, &problem, 0,
                       "{ss sI s?I s?I s?I s?I s?I s?I s?s s?s s?s s?o}", "event", &name, "time_us",
                       &time_us, "task", &task, "size_us", &size_us, "cpu_us", &cpu_us, "count",
                       &count, "cpu", &cpu, "pid", &pid, "name", &event->name, "reason",
                       &event->reason, "cpus", &cpus, "settings", &settings) < 0)
        return damaged(error, problem.text);
    while (type < COUNT(types) && strcmp(name, types[type].name) != 0)
        type++;
    if (type == COUNT(types))
        return damaged(error, "unknown event");
    if (time_us < 0 || cpu_us < 0 || pid < 0 || pid > INT_MAX ||
        (types[type].has_task && task < 0) || size_us < (has_size(type) ? 0 : -1) ||
        (has_count(type) && count < (type == EVENT_WIDTH)) || cpu < 0 || cpu >= CPUS_MAX)
        return damaged(error, "a number is missing or out of range");

    event->type = (enum event_type)type;
    event->time_us = time_us;
    event->task = (uint64_t)MAX(task, 0);
    event->size_us = MAX(size_us, 0);
    event->cpu_us = cpu_us;
    event->age_us = json_integer_value(json_object_get(recorded->json, "age_us"));
    event->slept_us = json_integer_value(json_object_get(recorded->json, "slept_us"));
    event->pid = (int)pid;
    event->count = (uint64_t)MAX(count, 0);
    event->returns = json_object_get(recorded->json, "cpu") != NULL;
    event->cpu = (uint32_t)cpu;
    event->long_wait = decode_wait(json_object_get(recorded->json, "long_waits_for"));
    if (type == EVENT_CPUS || type == EVENT_TAKEN) {
        event->cpus = &recorded->cpus;
        if (!cpus || cpus_parse(cpus, &recorded->cpus) < 0 ||
            (type == EVENT_CPUS && cpus_count(&recorded->cpus) == 0))
            return damaged(error, "bad list of CPUs");
    }
    if (type == EVENT_HOST) {
        event->offer = &recorded->offer;
        if (offer_from_json(json_object_get(recorded->json, "host"), &recorded->offer) < 0)
            return damaged(error, "bad description of the host");
    }
    if (type == EVENT_SETTINGS) {
        event->settings = &recorded->settings;
        return decode_settings(settings, &recorded->settings, error);
    }
    return 0;
}

void recorded_clear(struct recorded *recorded)
{
    json_decref(recorded->json);
    recorded->json = NULL;
    recorded->event = (struct event){0};
}
