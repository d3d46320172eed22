# shellcheck shell=bash disable=SC2016,SC2153,SC2154
# Whether the one long job of a burst is estimated as long, read from the recording. Only CPU times
# count, so a loaded machine changes nothing.
# tags of every test: observers rootless

# shellcheck source=tests/live/sizes.sh
source "$here/sizes.sh"

test_a_script_is_known_by_a_name_among_arguments_that_change() {
    write_solver '${1#--file=}'
    third_run_knows_the_long_job \
        'sh solve "--file=$name-2026-12-0$RUN.sql" "/tmp/t$((36#$name * RUN % 1000000007))"'
}

test_a_subshell_is_known_by_its_folder() {
    write_solver '${PWD##*/}'
    mkdir "${NAMES[@]}"
    third_run_knows_the_long_job '(cd "$name" && sh ../solve && :)'
}

test_a_job_is_known_by_a_variable_that_is_never_written_down() {
    write_solver '$SHARD'
    export SECRET=hunter2
    third_run_knows_the_long_job 'SHARD=$name-$SECRET TODAY=$RUN sh solve'
    not grep -rq hunter2 log recording state
}

test_on_a_first_run_a_function_is_estimated_by_the_input_that_it_redirects() {
    local name size
    for name in "${NAMES[@]}"; do
        size=$(($(factor "$name") * 200000))
        head -c "$size" /dev/zero >"$name"
    done
    run_burst 'work() { actor burn $((50 * $(factor "$1"))) <"$1" && :; }; work "$name"'
    knows_the_long_job
}

test_a_job_that_is_confined_throughout_is_learned() {
    write_solver '$1'
    run --no-lend -- sh solve orders 2>>messages
    logged place '"estimate":"default"'
    not logged lend
    run --no-lend -- sh solve orders 2>>messages
    logged place '"estimate":"command line"'
}
