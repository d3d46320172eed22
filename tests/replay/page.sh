#!/bin/bash
# The HTML report, opened in headless Chromium. CHROMIUM names another binary.
# shellcheck source=tests/replay/suite.sh
source "$(dirname "$0")/suite.sh"
CHROMIUM=${CHROMIUM:-$(command -v chromium || command -v chromium-browser)}
if [[ -z $CHROMIUM ]]; then
    echo "FAIL  there is no chromium; install it, or set CHROMIUM" >&2
    exit 1
fi

# browse [#BATCH]: opens page.html with probe.js, for `saw`.
browse() {
    local flags=(--headless --disable-gpu --disable-quic --no-first-run --disable-sync
        --disable-background-networking --disable-component-update "--window-size=1280,900")
    ((EUID != 0)) || flags+=(--no-sandbox)
    { cat page.html && echo '<script>' && cat "$HERE/probe.js" && echo '</script>'; } >probed.html
    timeout 120 "$CHROMIUM" "${flags[@]}" --user-data-dir="$PWD/profile" --dump-dom \
        "file://$PWD/probed.html${1-}" 2>browser.log >dom
    sed -n 's|^<title>\(.*\)</title>$|\1|p' dom | base64 -d >seen
}

# saw JQ-FILTER EXPECTED
saw() {
    same "$(jq -c "$1" seen)" "$2"
}

test_the_page_shows_the_boundary_to_scale() {
    printf '%s\n' 10 12 5 9 11 4 4 9 11 1 2 >trace
    replay -m 7 --no-refine --html page.html trace
    browse
    saw '.after.labels | map(.[-1:]) | add' '"AAABBBB"'
    saw '[.before.moved, .after.moved, .budget]' '[6,6,"6 migrations of a budget of 28"]'
    saw '[.after.limitOverBound, .before.longestOverBound, .after.longestOverBound]' '[1.67,2.2,1.7]'
    saw '[.tip, .matches, .rows]' '["task 5\n4 s, on cpu 0","2 matches",12]'
    saw '[.verdict, .timeline]' "$(summary '[.comparison.verdict, null]' -m 7 --no-refine --compare trace)"
}

test_names_stay_text() {
    local name='</script><b>&amp;<!--<script> /* page.js */ <img src=x>'
    printf 'name\tseconds\n%s\t1\n' "$name" >'<b>.tsv'
    replay -m 2 --html page.html '<b>.tsv'
    browse
    same "$(jq -r .tip seen | head -n 1)" "$name"
    saw '[.heading, .foreign]' '["evenkeel replay <b>.tsv",0]'
}

test_a_batch_can_be_chosen_and_keeps_its_own_cpus() {
    replay --policy ab --no-lend --html page.html "$FIXTURES/recording-v1.jsonl"
    browse '#0'
    saw .after.labels '["cpu 0 A","cpu 1 A","cpu 4 B","cpu 5 B"]'
    browse '#1'
    saw .after.labels '["cpu 0 A","cpu 1 B"]'
}

test_a_recording_shows_its_timeline_and_its_estimates() {
    sed 's/cat part2/<img src=x>/' "$HERE/../engine/fixtures/recording-v2.jsonl" >recording
    replay --log log --html page.html recording
    browse
    saw '.timeline | [.labels, .stays, .moved, .move, .boundary, .extra, .corrected, .lent]' \
        "$(jq -sc 'def n(f): map(select(f)) | length; [["cpu 2", "cpu 5"], n(.event == "place"),
            n(.event == "migrate"), n(.event == "migrate"), n(.event == "boundary" and .tasks > 0),
            n(.event == "boundary" and .tasks == 0), 1, 0]' log)"
    saw '.timeline.estimates[0]' '["<img src=x> | gzip","default","250 ms","1.1 s","1.15 s","-78%",""]'
    saw '.timeline | [.extraAt, .measuredOverEstimate]' '[0.28,4.6]'
    saw '.timeline.tip | test("cat part0.*\ncpu 2 from 1 ms.*\nestimated 250 ms.*\nreleased: it sleeps")' true
    saw '[.foreign, .omitted, .overflows]' '[0,false,false]'
}

test_the_crowd_has_a_row_of_its_own_and_joining_it_is_no_migration() {
    replay --html page.html "$HERE/../engine/fixtures/recording-v4.jsonl"
    browse '#1'
    saw '.timeline | [.labels, .moved]' '[["crowd","cpu 0","cpu 1"],0]'
    saw '.after.labels[2]' '"crowd"'
}

test_the_timeline_shows_when_each_cpu_was_lent() {
    replay --log log --html page.html "$HERE/../../docs/demo/recording.jsonl"
    browse
    saw '.timeline.lent | [., . > 0]' "[$(grep -c '"event":"lend"' log),true]"
}

# write_burst SHORT-JOBS [EVENT]: a recording in which one job has 12 times the work of the others.
# They come 12 at a time, and it comes with the last.
write_burst() {
    jq -nc --argjson jobs "$1" --argjson more "${2:-null}" '
        {evenkeel: "recording", version: 3}, {event: "cpus", time_us: 0, cpus: "0-1"},
        (range(0; $jobs; 12) as $first | ($first * 75000) as $start | ($first + 12 == $jobs) as $last |
        (range(12) | {event: "arrive", time_us: $start, size_us: 150000, reason: "name", name: "short \($first + .)"}),
        (select($last) | {event: "arrive", time_us: $start, size_us: 1800000, reason: "name", name: "long <b>"}, $more // empty),
        ({event: ("close", "tick")} | .time_us = $start),
        (range(12) | {event: "end", time_us: ($start + if $last then 1790000 else 899999 end),
                      task: ($first + .), cpu_us: 150000}),
        (select($last) | {event: "end", time_us: ($start + 1800000), task: $jobs, cpu_us: 1800000}))' >recording
}

test_the_jobs_stand_beside_fair_sharing_and_the_last_is_named() {
    write_burst 12
    replay --html page.html recording
    browse
    saw .jobs.titles '["As it ran: 1.8 s","Under fair sharing: 2.63 s"]'
    saw '.jobs | [.decider, .held, .lastOverModel, (.names | length), .dots]' \
        '["long <b> decided the end.",1,0.69,13,2]'
    saw '.jobs.tip' '"long <b>\nAs it ran: 0 µs to 1.8 s\nUnder fair sharing: 0 µs to 2.63 s\nsize 1.8 s"'
    saw '.cpus | [.labels, (.held | test("^cpu . was held from 0 µs to 1.8 s"))]' '[["cpu 0","cpu 1"],true]'
    saw '[.jobs.found, .foreign, .overflows]' '[["1 of 13 jobs","long <b>"],0,false]'
}

test_a_spare_cpu_is_shown_with_its_reason() {
    write_burst 12 '{"event":"host","time_us":0,"host":{"busy":"","slow":"","outside":1,"quota_millicpus":0,"cores":[]}}'
    sed -i 's/"0-1"/"0-2"/' recording
    replay --html page.html recording
    browse
    saw '.cpus.spare | test("was spare from .*\noutside work needs it")' true
}

test_among_100000_jobs_the_last_one_is_two_clicks_away() {
    write_burst 100008
    replay --html page.html recording
    browse
    saw '.jobs | [.decider, .names, .clicks, (.opened | index("long <b>") != null), .found[0]]' \
        '["long <b> decided the end.",[],2,true,"1 of 100,009 jobs"]'
    saw '[.elements < 2000, .overflows]' '[true,false]'
}

test_a_live_run_draws_its_own_page_and_its_commands_stay_text() {
    local name='</script><b><img src=x>'
    "$EVENKEEL" run --state-dir state --runtime-dir sockets --html page.html -- \
        sh -c "sleep 0.1 & python3 -c 'import time; time.sleep(0.5)' '$name' & wait" 2>summary
    browse
    same "$(jq -r .verdict seen)" "$(sed -n '1s/^evenkeel: \(.*\)/It \1./p' summary)"
    saw '[.heading, .foreign, .jobs.left >= 2, .rows]' '["evenkeel run ",0,true,0]'
    printf '%s\0' "$name" | "$EVENKEEL" xargs -0 --html page.html true
    browse
    saw '[.heading, .foreign, .jobs.titles[1][:22], .cpus]' '["evenkeel xargs ",0,"In the order as listed",null]'
    same "$(jq -r .jobs.decider seen)" "true '$name' decided the end."
}

test_the_page_of_a_dry_run_holds_a_cpu_only_in_the_model() {
    write_burst 12
    replay --html page.html recording
    sed -i 's/"predicted":false/"predicted":true/' page.html
    browse
    saw '.jobs | [.titles[1][:14], .held, .heldInModel]' '["Under evenkeel",0,1]'
}

test_64_cpus_and_20000_tasks_stay_legible_and_light() {
    seq 20000 | awk '{ print $1 * $1 % 997 + 1 }' | replay -m 64 --html page.html -
    browse
    saw '[(.after.labels | length), .after.spacing >= 11, .elements < 500, .overflows]' \
        '[64,true,true,false]'
    saw '.tip | startswith("task ")' true
}

test_a_trace_too_large_to_draw_still_gets_its_comparison() {
    seq 500001 | replay -m 2 --html page.html -
    browse
    saw '[.omitted, .rows, .before]' '[true,12,null]'
}

run_tests
