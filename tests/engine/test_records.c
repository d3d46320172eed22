/* Recordings, the summary, and the readable form of the decision log. */
#include "tests/unit.h"

#include "base/memory.h"
#include "report/decisions.h"
#include "report/recording.h"
#include "report/summary.h"

#include <inttypes.h>
#include <string.h>

static void note(void *stream, const struct action *action)
{
    if (action->type == ACTION_PLACE || action->type == ACTION_MIGRATE)
        fprintf(stream, "%" PRIu64 "%c%u ", action->task, action->type == ACTION_PLACE ? '@' : '>',
                action->cpu);
    if (action->type == ACTION_CROWD)
        fprintf(stream, "crowd %" PRIu64 " ", action->crowd);
    if (action->type == ACTION_SPARE)
        fprintf(stream, "spare %u ", action->cpu);
    if (action->type == ACTION_BOUNDARY)
        fprintf(stream, "%s %" PRIu64 "; ", action->outcome->reason ? "extra" : "close",
                action->batch);
}

/* Checks on the way that each line is written again as it was read. */
static const char *decisions_of(const char *path)
{
    AUTO_FCLOSE FILE *file = fopen(path, "r");
    static char decisions[1024];
    char line[512];
    FILE *stream = fmemopen(decisions, sizeof decisions, "w");
    struct settings settings = settings_default();
    struct engine *engine = engine_new(&settings, note, stream);
    struct recorded recorded = {0};
    struct error error;

    assert_true(file && fgets(line, sizeof line, file));
    assert_in_range(recording_check_header(line, strlen(line), &error), 1, RECORDING_VERSION);
    while (fgets(line, sizeof line, file)) {
        assert_int_equal(recording_decode(line, strlen(line), &recorded, &error), 0);
        assert_int_equal(engine_feed(engine, &recorded.event), 0);

        json_t *again = recording_encode(&recorded.event);

        json_object_del(recorded.json, "queued"); /* a guess of earlier releases, not a fact */
        assert_true(json_equal(again, recorded.json));
        json_decref(again);
    }
    fclose(stream);
    recorded_clear(&recorded);
    engine_free(engine);
    return decisions;
}

/* Never change the fixtures: recordings that users have kept must go on replaying. Their decisions
 * follow the engine, but for those without refinement and lending. */
static void a_version_2_recording_is_read_whole_and_repeats_its_decisions(void **state)
{
    assert_string_equal(decisions_of("tests/engine/fixtures/recording-v2.jsonl"),
                        "0@2 1@2 2@2 3@5 4@2 4>5 close 0; 0>5 1>5 extra 0; 5@2 5>5 close 1; ");
}

static void so_does_one_of_version_3(void **state)
{
    assert_string_equal(
        decisions_of("tests/engine/fixtures/recording-v3.jsonl"),
        "0@5 1@3 2@7 3@0 4@0 5@5 6@3 7@7 8@0 9@5 10@3 11@7 12@0 13@5 close 0; "
        "spare 1 spare 4 spare 5 crowd 13 spare 2 spare 3 spare 5 crowd 13 crowd 13 ");
}

static void new_events_without_their_numbers_are_damaged(void **state)
{
    static const char *const lines[] = {
        "{\"event\":\"correct\",\"time_us\":1,\"task\":0}",
        "{\"event\":\"correct\",\"time_us\":1,\"size_us\":5}",
        "{\"event\":\"starting\",\"time_us\":1}",
        "{\"event\":\"taken\",\"time_us\":1}",
        "{\"event\":\"width\",\"time_us\":1,\"task\":0,\"count\":0}",
        "{\"event\":\"host\",\"time_us\":1}",
        "{\"event\":\"host\",\"time_us\":1,\"host\":{\"busy\":\"x\"}}",
        "{\"event\":\"taken\",\"time_us\":1,\"cpus\":\"3-\"}",
        "{\"event\":\"arrive\",\"time_us\":1,\"size_us\":5,\"cpu\":-1}",
        "{\"event\":\"arrive\",\"time_us\":1,\"size_us\":5,\"cpu\":4096}",
    };
    struct recorded recorded = {0};
    struct error error;

    for (size_t i = 0; i < COUNT(lines); i++) {
        assert_int_equal(recording_decode(lines[i], strlen(lines[i]), &recorded, &error), -EINVAL);
        assert_non_null(strstr(error.text, "damaged"));
    }
    recorded_clear(&recorded);
}

/* What a placement and a process left to the kernel print on standard error. */
static const char *said_of(const char *name)
{
    static char said[1024];
    AUTO_FCLOSE FILE *file = tmpfile();
    AUTO_CLOSE int saved = dup(STDERR_FILENO);

    dup2(fileno(file), STDERR_FILENO);
    decisions_write(NULL, &(struct action){.cause = &(struct event){.name = name}, .reason = "a"});
    decisions_leave(NULL, 0, 1, name, "b");
    dup2(saved, STDERR_FILENO);
    rewind(file);
    said[fread(said, 1, sizeof said - 1, file)] = '\0';
    return said;
}

static void readable_lines_name_the_program_and_no_argument(void **state)
{
    static const char *const names[][2] = {
        {"dump --password=secret", "dump\n"},
        {"/bin/dump -p secret | gzip secret", "/bin/dump | ...\n"},
        {"dump --password=my | secret", "dump | ...\n"},
        {"dump", "dump\n"},
    };

    for (size_t i = 0; i < COUNT(names); i++) {
        const char *said = said_of(names[i][0]), *first = strstr(said, names[i][1]);

        assert_null(strstr(said, "secret"));
        assert_true(first && strstr(first + strlen(names[i][1]), names[i][1]));
    }
}

static void a_batch_is_listed_with_the_moves_of_its_extra_boundaries(void **state)
{
    const struct outcome outcomes[] = {{.tasks = 5, .migrations = 2, .budget = 8},
                                       {.migrations = 3, .budget = 8, .reason = "extra"}};
    struct summary summary = {0};

    for (size_t i = 0; i < COUNT(outcomes); i++)
        summary_action(&summary, &(struct action){ACTION_BOUNDARY, .outcome = &outcomes[i]});
    assert_int_equal(summary.listed, 1);
    assert_int_equal(summary.batch->migrations, 5);
    assert_int_equal(summary.batch->budget, 16);
    summary_clear(&summary);
}

static void so_does_one_of_version_4(void **state)
{
    assert_string_equal(
        decisions_of("tests/engine/fixtures/recording-v4.jsonl"),
        "0@0 1@0 2@0 3@0 close 0; crowd 3 4@1 close 1; crowd 3 5@1 close 2; crowd 3 6@0 7@0 ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_version_2_recording_is_read_whole_and_repeats_its_decisions),
        cmocka_unit_test(so_does_one_of_version_3),
        cmocka_unit_test(new_events_without_their_numbers_are_damaged),
        cmocka_unit_test(readable_lines_name_the_program_and_no_argument),
        cmocka_unit_test(a_batch_is_listed_with_the_moves_of_its_extra_boundaries),
        cmocka_unit_test(so_does_one_of_version_4),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
