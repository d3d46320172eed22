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
    replay --policy ab --html page.html "$FIXTURES/recording-v1.jsonl"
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

test_the_timeline_shows_when_each_cpu_was_lent() {
    replay --log log --html page.html "$HERE/../../docs/demo/recording.jsonl"
    browse
    saw '.timeline.lent | [., . > 0]' "[$(grep -c '"event":"lend"' log),true]"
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
