/* Fuzzes the reader of recordings, and behind it the engine, the comparison and the page's data. */
#include "../replay/reading.h"
#include "cli/replay_feed.h"
#include "fuzz.h"
#include "replay/ranking.h"
#include "replay/verdict.h"

static void check(const struct replay *replay)
{
    struct comparison comparison;
    json_t *pictures = snapshots_json(replay->snapshots);
    json_t *timeline = timeline_json(replay->timeline);

    REQUIRE(replay->summary.migrations <= replay->summary.budget);
    REQUIRE(replay->summary.tasks == replay->workload.tasks);
    REQUIRE(pictures);
    json_decref(pictures);
    REQUIRE(timeline);
    json_decref(timeline);
    if (replay->workload.tasks > 0 && compare(&replay->workload, NULL, &comparison) == 0) {
        struct promise promise;

        REQUIRE(promise_make(&replay->workload, NULL, &promise) == 0);

        json_t *ranking = ranking_json(&comparison), *verdict = verdict_json(&promise);

        REQUIRE(ranking && verdict && promise.run.known < 1 && promise.queue.known < 1);
        json_decref(ranking);
        REQUIRE(comparison.row[comparison.chosen].makespan_us >=
                comparison.row[comparison.bound].makespan_us);
        json_decref(verdict);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
    struct replay_options options = {.html = "unwritten", .batch_gap = length % 4 ? NULL : "1ms"};
    struct replay replay = {.options = &options};
    struct playback playback = {0};
    struct error error = {0};

    if (input_from_bytes(bytes, length, &playback.input, &error) == 0 &&
        replay_start(&replay, &error) == 0 && replay_recording(&replay, &playback, &error) == 0)
        check(&replay);
    else
        REQUIRE(*error.text);
    recorded_clear(&playback.recorded);
    input_close(playback.input);
    replay_free(&replay);
    return 0;
}
