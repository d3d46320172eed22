#!/bin/bash
# `evenkeel replay` as a user calls it.
# shellcheck source=tests/replay/suite.sh
source "$(dirname "$0")/suite.sh"
RECORDING=$FIXTURES/recording-v1.jsonl

decisions() {
    replay --log log "$@" >/dev/null
    jq -r 'select(.event | IN("place", "migrate", "boundary")) | [.event, .batch, .task, .cpu, .from,
           .to, .migrations, .budget] | map(values) | join(" ")' log
}

test_a_plain_list_gives_the_schedule_of_the_paper() {
    printf '%s\n' 10 12 5 9 11 4 4 9 11 1 2 >trace
    same "$(summary '.batches[] | [.tasks, .lower_bound_us, .makespan_us, .migrations, .budget]' \
        -m 7 --no-refine --log log trace)" '[11,12000000,20000000,6,28]'
    same "$(jq -sc 'map(select(.event == "place").cpu)' log)" '[0,1,2,2,0,0,1,2,1,2,2]'
}

test_the_machines_default_to_this_hosts() {
    same "$(summary .machines "$FIXTURES/plain.txt")" "$(env -u OMP_NUM_THREADS nproc)"
}

test_each_format_is_recognised_from_its_content() {
    for format in plain swf ninja joblog sacct nextflow csv; do
        same "$(summary .format - <"$FIXTURES/$format.txt")" "\"$format\""
    done
}

test_skipped_and_parallel_jobs_are_mentioned() {
    replay "$FIXTURES/swf.txt" >out 2>err
    grep '1 skipped' out
    grep 'skipped 1 task .*line 5' err
    grep '1 job had several processors' err
}

test_batches_are_cut_by_size_and_by_gap() {
    same "$(summary '[.batches[].tasks]' --batch-size 5 "$FIXTURES/plain.txt")" '[5,5,2]'
    same "$(summary '[.batches[].tasks]' --batch-gap 1m "$FIXTURES/swf.txt")" '[2,1]'
    same "$(summary '[.batches[].tasks]' --batch-gap 0.2 "$FIXTURES/csv.txt")" '[1,1,1]'
}

test_each_batch_of_a_trace_starts_on_idle_cpus() {
    printf '%s\n' 9 9 1 1 >trace
    same "$(summary '[.batches[].makespan_us]' -m 2 --batch-size 2 trace)" '[9000000,1000000]'
}

# Never change these two files: recordings that users have kept must go on replaying.
test_a_version_1_recording_repeats_its_decisions_as_the_paper() {
    decisions --no-lend "$RECORDING" | diff "$FIXTURES/recording-v1.decisions" -
    same "$(summary .notes --no-lend "$RECORDING")" '[]'
}

test_an_earlier_recording_with_lending_says_that_it_follows_todays_rules() {
    same "$(summary '[.tasks, (.notes[0] | test("earlier release"))]' "$RECORDING")" '[16,true]'
    same "$(summary .notes "$HERE/../engine/fixtures/recording-v4.jsonl")" '[]'
}

test_options_override_a_recordings_settings_and_cpus() {
    same "$(summary '[.machines, .batches[].budget]' -m 3 --policy ab "$RECORDING")" '[3,12,12,12]'
    same "$(summary .migrations --policy list "$RECORDING")" 0
    same "$(summary .lends --no-lend "$RECORDING")" 0
    same "$(summary '[.batches[].tasks]' --batch-size 5 "$RECORDING")" '[5,5,2,3,1]'
    same "$(summary '[.batches[].tasks]' --batch-age 6ms "$RECORDING")" '[6,6,3,1]'
}

test_a_recording_cut_anywhere_replays_up_to_its_last_whole_line() {
    head -n 9 "$RECORDING" >whole
    decisions whole >expected
    for extra in 1 30 90; do
        head -c $(($(wc -c <whole) + extra)) "$RECORDING" >part
        decisions part 2>err | diff expected -
        grep 'warning: .*cut off; replayed up to line 9' err
    done
    gzip <whole | head -c -8 >part
    decisions part 2>err | diff expected -
    grep 'cut off' err
}

test_a_damaged_or_foreign_recording_is_refused() {
    sed '5s/size_us/size/' "$RECORDING" >damaged
    refuses 1 'damaged: line 5: ' damaged
    sed '1s/1}/5}/' "$RECORDING" >later
    refuses 1 'upgrade evenkeel' later
    replay --log log "$RECORDING"
    refuses 1 'decision log' log
}

test_the_comparison_agrees_with_the_replay_that_it_names() {
    seq 40 | awk '{ print $1 * $1 % 23 + 1 }' >trace
    for options in '' '--ratio 7/4 --no-refine' '--policy profile' '--ratio 1.9 --batch-size 9'; do
        # shellcheck disable=SC2086 # several words
        same "$(summary '(.comparison.rows[] | select(.chosen) | [.makespan_us, .migrations]) ==
            [([.batches[].makespan_us] | add), .migrations]' -m 5 --compare $options trace)" true
    done
}

test_the_comparison_lists_every_rival_and_ends_with_its_verdict() {
    replay -m 4 --compare "$FIXTURES/plain.txt" >out
    for row in {'ab 5/3','ab 7/4',profile}', '{'as printed',refined} List fair LPT 'lower bound'; do
        grep "^. $row" out
    done
    tail -n 1 out | grep 'evenkeel .*would '
}

test_the_comparison_of_a_recording_uses_the_measured_times() {
    head -n 30 "$RECORDING" >first
    same "$(summary '.comparison.rows[-1].makespan_us' --compare first)" 1375000
    replay --compare first | grep 'errors in the estimates cost'
}

test_many_small_tasks_get_the_advice_that_helps() {
    seq 1600 | sed 's/.*/1/' >trace
    replay -m 8 trace | grep 'skew.*--policy profile --ratio 7/4'
    replay -m 8 --policy profile --ratio 7/4 trace >out
    same "$(grep -c skew out)" 0
    same "$(summary '.batches[0].makespan_us < 205e6' -m 8 --policy profile --ratio 7/4 trace)" true
}

test_names_in_a_legacy_encoding_reach_the_log_as_valid_json() {
    printf 'name,seconds\ncaf\xe9 \x1b[2J,1\n' >trace
    replay --log log trace
    same "$(jq -c '.name | values' log)" '"café \u001b[2J"'
}

test_a_wrong_call_exits_with_2_and_the_remedy() {
    echo 1 >trace
    refuses 2 'one trace'
    refuses 2 'no option --fast' --fast trace
    refuses 2 'needs a value' trace --html
    refuses 2 'from 1 to 4096' -m 0 trace
    refuses 2 'from 1 to 4096' -m 99999999999 trace
    refuses 2 'choose from' --format xml trace
    refuses 2 'write ns, us' --unit weeks trace
    refuses 2 '5/3' --ratio 1.2 trace
    refuses 2 '5/3' --ratio 1.2 "$RECORDING"
}

test_a_bad_file_exits_with_1_and_leaves_old_results_alone() {
    "$EVENKEEL" replay -m 2 --log log - <<<1 >out
    cp log kept
    printf '1\nsoon\n' >trace
    refuses 1 "trace: line 2: 'soon'" --log log trace
    cmp log kept
    refuses 1 'cannot open' absent
    refuses 1 'directory' .
    refuses 1 'longer than the limit' /dev/zero
    echo 0 >trace
    refuses 1 'no task with a time above zero (1 skipped)' trace
}

test_output_never_overwrites_the_trace() {
    echo 1 >trace
    refuses 2 overwrite --log trace trace
    refuses 2 overwrite --html ./trace trace
    same "$(<trace)" 1
}

test_a_full_disk_is_a_failure() {
    refuses 1 'No space' --html /dev/full "$FIXTURES/plain.txt"
    same "$(replay --log /dev/full "$FIXTURES/plain.txt" >out || echo $?)" 1
    same "$(replay "$FIXTURES/plain.txt" >/dev/full || echo $?)" 1
}

test_progress_shows_on_a_terminal_only() {
    local slow="{ seq 30000; sleep 1; seq 30000; } | '$EVENKEEL' replay -m 2 -"
    script -qec "$slow" /dev/null >terminal
    grep $'\rreading, .*\r\e\\[K60000 tasks' terminal
    bash -c "$slow" 2>err
    same "$(<err)" ''
}

run_tests
