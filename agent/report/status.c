#include "report/status.h"

#include "base/text.h"
#include "report/offer.h"
#include "report/summary.h"

#include <stdlib.h>

static json_int_t number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static const char *text(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key)) ?: "";
}

/* For the lines about a saving. */
static const char *slices_apart(const json_t *status)
{
    return number(json_object_get(status, "slices"), "warm_us") > 0 ? ", apart from long slices"
                                                                    : "";
}

static void print_saving(const json_t *status, FILE *stream)
{
    json_int_t saved_us = number(status, "predicted_saving_us");
    double share = 100.0 * (double)saved_us / (double)number(status, "busy_us");

    fputs("  dry-run     evenkeel would probably have saved ", stream);
    if (share >= 2)
        fprintf(stream, "%s (%.0f%%)", DURATION(saved_us), share);
    else if (share <= -2)
        fprintf(stream, "nothing, and cost %s (%.0f%%)", DURATION(-saved_us), -share);
    else
        fputs("nothing", stream);
    fprintf(stream, "%s\n", slices_apart(status));
}

static void print_back_end(const json_t *status, const char *key, const char *reason, FILE *stream)
{
    char clean[4096];

    if (*text(status, key))
        fprintf(stream, "  %-10s  %s: %s\n", key, text(status, key),
                clean_text(text(status, reason), true, clean, sizeof clean));
}

static void print_finding(void *stream, const char *topic, const char *finding)
{
    fprintf(stream, "  %-10s  %s\n", topic, finding);
}

static void print_host(const json_t *status, FILE *stream)
{
    struct cpus cpus = {0};
    struct offer offer;
    const json_t *lane;
    size_t i;

    json_array_foreach(json_object_get(status, "lanes"), i, lane)
        cpus_put(&cpus, (uint32_t)number(lane, "cpu") % CPUS_MAX, true);
    if (offer_from_json(json_object_get(status, "host"), &offer) == 0)
        offer_describe(&offer, &cpus, print_finding, stream);
}

static void print_savings(const json_t *status, FILE *stream)
{
    const json_t *scope;
    char clean[4096];
    size_t i;

    json_array_foreach(json_object_get(status, "savings"), i, scope) {
        json_int_t saved_us = number(scope, "saved_us");

        fprintf(stream, "  %-10s  %s%s in %s%s\n", saved_us < 0 ? "lost" : "saved",
                saved_us ? "about " : "", saved_us ? DURATION(llabs(saved_us)) : "nothing",
                clean_text(text(scope, "scope"), true, clean, sizeof clean), slices_apart(status));
    }
}

static void print_slices(const json_t *status, FILE *stream)
{
    const json_t *slices = json_object_get(status, "slices");

    if (number(slices, "slice_us") > 0)
        fprintf(stream, "  slices      %s for %lld process%s", DURATION(number(slices, "slice_us")),
                COUNTED(number(status, "long_slices"), "es"));
    else
        fprintf(stream, "  slices      no long ones: %s", text(slices, "reason"));
    fprintf(stream, "; so far %lld\n", number(status, "long_slices_given"));
}

void status_print_measured(const json_t *status, bool with_savings, FILE *stream)
{
    json_int_t busy_us = number(status, "busy_us"), limit_us = number(status, "limit_us");
    bool predicts = json_is_true(json_object_get(status, "dry_run")) && with_savings;

    if (limit_us > 0) {
        fprintf(stream,
                "  measured    %s, %.2f x the limit of %s; the kernel counts %lld move%s between "
                "CPUs\n",
                DURATION(busy_us), (double)busy_us / (double)limit_us, DURATION(limit_us),
                COUNTED(number(status, "kernel_migrations"), "s"));
        if (predicts)
            print_saving(status, stream);
    }
    if (with_savings && !predicts)
        print_savings(status, stream);
    if (!with_savings && number(status, "long_slices_given") > 0)
        fprintf(stream, "  slices      long ones for %lld process%s\n",
                COUNTED(number(status, "long_slices_given"), "es"));
    if (number(status, "default_estimates") > 0)
        fprintf(stream, "  history     knew nothing of %lld task%s; a later run can do better\n",
                COUNTED(number(status, "default_estimates"), "s"));
    if (number(status, "dropped_events") > 0)
        fprintf(stream, "  dropped     %lld events; the state was rebuilt\n",
                number(status, "dropped_events"));
    print_host(status, stream);
    print_back_end(status, "observer", "observer_reason", stream);
    print_back_end(status, "confiner", "confiner_reason", stream);
}

static void print_crowd(const json_t *status, FILE *stream)
{
    const json_t *crowd = json_object_get(status, "crowd");

    fputs("  crowd       ", stream);
    if (number(crowd, "tasks") > 0)
        fprintf(stream, "%lld task%s with %s left, on CPUs %s; so far ",
                COUNTED(number(crowd, "tasks"), "s"), DURATION(number(crowd, "load_us")),
                text(crowd, "cpus"));
    else
        fputs("empty; so far ", stream);
    summary_print_crowd((uint64_t)number(status, "crowd_joins"),
                        (uint64_t)number(status, "crowd_changes"), stream);
}

void status_print(const json_t *status, FILE *stream)
{
    const json_t *open = json_object_get(status, "open_batch"), *item;
    char clean[4096];
    size_t i;

    fprintf(stream, "evenkeel %s, pid %lld, policy %s%s\n", text(status, "mode"),
            number(status, "pid"), text(status, "policy"),
            json_is_true(json_object_get(status, "dry_run")) ? ", dry-run" : "");
    json_array_foreach(json_object_get(status, "scope"), i, item)
        fprintf(stream, "  scope       %s\n",
                clean_text(json_string_value(item) ?: "", true, clean, sizeof clean));
    fputs("  CPU  set  tasks       load  lent\n", stream);
    json_array_foreach(json_object_get(status, "lanes"), i, item)
        fprintf(stream, "  %3lld  %3s  %5lld  %9s  %s%s%s\n", number(item, "cpu"),
                text(item, "set"), number(item, "tasks"), DURATION(number(item, "load_us")),
                json_is_true(json_object_get(item, "lent")) ? "yes" : "no",
                *text(item, "spare") ? ", spare: " : "", text(item, "spare_reason"));
    if (json_is_object(open))
        fprintf(stream, "  open batch  %lld, with %lld task%s and a budget of %lld\n",
                number(open, "batch"), COUNTED(number(open, "tasks"), "s"), number(open, "budget"));
    else
        fputs("  open batch  none\n", stream);
    fprintf(stream, "  so far      %lld task%s in %lld batch%s, %lld lend%s\n",
            COUNTED(number(status, "tasks"), "s"), COUNTED(number(status, "batches_closed"), "es"),
            COUNTED(number(status, "lends"), "s"));
    fprintf(stream, "  migrations  %lld of a budget of %lld\n", number(status, "migrations"),
            number(status, "budget"));
    print_crowd(status, stream);
    if (json_object_get(status, "slices")) /* else the instance is of an earlier release */
        print_slices(status, stream);
    status_print_measured(status, true, stream);
}
