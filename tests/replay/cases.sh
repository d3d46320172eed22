#!/bin/bash
# Files as tools and spreadsheets write them: each is read rightly, or refused with a way forward.
# shellcheck source=tests/replay/suite.sh
source "$(dirname "$0")/suite.sh"

# reads FILE '[TASKS, SKIPPED, SECONDS, BATCHES, MULTIPROCESSOR TASKS]' OPTION...
reads() {
    same "$(summary '[.tasks, .skipped, .total_us / 1e6, (.batches | length), .multiprocessor_tasks]' \
        "${@:3}" "$CASES/$1")" "$2"
}

# follows FILE PATTERN SECONDS: the command at the end of the refusal gives this much work.
follows() {
    refuses 1 "$2" "$CASES/$1"
    same "$(grep -c -e --column err)" 0
    cp "$CASES/$1" FILE
    same "$(PATH=$(dirname "$EVENKEEL"):$PATH sh -c "$(sed 's/.*run: //' err) --json" |
        jq '.total_us / 1e6')" "$3"
}

test_sacct_is_read_without_a_header_or_a_duration() {
    reads steps-id-second.txt '[2,0,900,1,0]' --column 3
    reads sacct-noheader.txt '[2,0,900,1,0]' --column 3
    refuses 1 'header is missing.*column 3' "$CASES/sacct-noheader.txt"
    reads sacct-start-end.txt '[2,0,1800,1,0]'
}

test_rows_of_unequal_length_are_all_read() {
    reads rows-taken-as-title.txt '[5,0,2280,1,0]' --column 2
    reads CTestCostData.txt '[2,1,5.5,1,0]' --column 3
}

test_a_raw_nextflow_trace_counts_milliseconds() {
    reads nextflow-raw-no-realtime.tsv '[2,0,29,1,0]'
}

test_arrivals_are_read_as_spreadsheets_and_programs_save_them() {
    reads epoch-ms.csv '[2,0,11,2,0]' --batch-gap 10m
    for style in dots month-name slashes serial; do
        reads "dates-$style.csv" '[3,0,1430,2,0]' --batch-gap 1h
        reads "dates-$style.csv" '[3,0,1430,1,0]' --batch-gap 11d
    done
}

test_dates_that_no_row_settles_need_an_option() {
    sed 's|1/15/|1/6/|' "$CASES/dates-slashes.csv" >trace
    refuses 1 'no row settles it; add --dates' --batch-gap 2d trace
    same "$(summary '.batches | length' --batch-gap 2d --dates month-first trace)" 1
    same "$(summary '.batches | length' --batch-gap 2d --dates day-first trace)" 2
    refuses 2 'day-first or month-first' --dates us trace
}

test_jobs_with_several_processors_are_counted_in_every_format() {
    reads snakemake.tsv '[3,0,100,1,1]'
    for file in multicore-nextflow.tsv multicore.csv multicore-reqcpus.txt; do
        reads $file '[3,0,2400,1,3]'
    done
    same "$(summary .multiprocessor_tasks "$FIXTURES/recording-v1.jsonl")" 1
}

test_a_foreign_format_is_named_with_a_command_that_works() {
    follows test_durations.json 'JSON, but not a recording' 5.5
    follows gotest.jsonl 'JSON from go test' 5.5
    follows chrome.json 'Chrome trace' 5.5
    follows junit.xml XML 5.5
    follows pbs.log 'unknown.*PBS' 960
    refuses 1 "sacct's JSON.*sacct -P --format" "$CASES/sacct.json"
}

test_a_bracket_at_the_start_is_not_always_json_or_xml() {
    same "$(printf '[build]\n1\n' | summary .tasks -)" 1
    same "$(printf '<b>a</b>,1\nb,2\n' | summary .tasks --column 2 -)" 2
    echo '[1.5, 2]' >list
    refuses 1 JSON list
}

run_tests
