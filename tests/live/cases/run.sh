# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# `evenkeel run`: what it does to a burst, and what it leaves to its command.

lanes_of_tasks() {
    local pid
    LANES=()
    for pid in "${TASKS[@]}"; do
        pinned "$pid"
        LANES+=("${ALLOWED[0]}")
    done
}

# tags: observers confiners rootless
test_without_lending_tasks_sit_on_one_CPU_and_move_only_at_a_boundary() {
    local i before moves=0
    configure_sizes
    start_run --config evenkeel.conf --no-lend "${OPEN_BATCH[@]}" -- \
        sh -c 'burst 6 ./short spin & until [ -e go ]; do sleep 0.1; done; burst 1 ./long spin; wait'
    read_burst 6
    await each pinned "${TASKS[@]}"
    touch go
    read_burst 7
    await each pinned "${TASKS[@]}"
    lanes_of_tasks
    before=("${LANES[@]}")
    until has_used 150 "${TASKS[6]}"; do
        lanes_of_tasks
        same "${LANES[*]}" "${before[*]}"
        nap 0.03
    done
    not logged migrate

    control boundary
    await logged boundary
    lanes_of_tasks
    for i in "${!TASKS[@]}"; do
        [[ ${LANES[i]} == "${before[i]}" ]] || moves=$((moves + 1))
    done
    ((moves > 0))
    logged boundary "\"migrations\":$moves,"
    count_lines log '"event":"migrate"'
    same "$COUNT" "$moves"
    end_tasks
    finishes 0 "$AGENT"
    has messages "migrations +$moves of a budget"
    untouched
    within_budget
}

# tags: observers rootless
test_replaying_a_recording_repeats_the_live_decisions() {
    local decisions='"event":"(place|migrate|boundary|join|quit|crowd)"'
    configure_sizes
    run --config evenkeel.conf --record recording -- \
        sh -c 'burst 5 ./short burn 150 & burst 2 ./short burn 200 & ./long burn 300; wait'
    logged place '' 6
    evenkeel replay --log replayed recording
    diff <(grep -E "$decisions" log) <(grep -E "$decisions" replayed)
}

# tags: rootless
test_the_command_keeps_its_input_output_and_exit_status() {
    local status=0
    run -- sh -c 'cat; echo trouble >&2; exit 42' <<<'hello' >out 2>messages || status=$?
    same "$status" 42
    same "$(<out)" hello
    has messages '^trouble$'
    untouched
}

# tags: observers rootless
test_the_command_inherits_no_descriptor_or_signal_setting_of_evenkeel() {
    local probe=(sh -c 'ls /proc/self/fd; exec grep -E "^Sig(Blk|Ign)" /proc/self/status')
    same "$(run -- "${probe[@]}")" "$( (exec "${probe[@]}"))"
}

# tags: rootless
test_a_command_that_cannot_start_gives_the_status_of_env() {
    exits 127 run -- ./no-such-command
    printed no-such-command
    touch plain
    exits 126 run -- ./plain
    exits 125 run --no-such-option -- true
    printed no-such-option
    untouched
}

# tags: rootless
test_a_signal_to_run_reaches_the_command() {
    WRAPPER=(env --default-signal=HUP) # a shell cannot trap what nohup has it ignore
    start_run -- sh -c 'trap "echo got >>signals" HUP USR1; trap "exit 7" TERM
        echo ready >signals; while :; do sleep 0.1; done'
    await has signals ready
    kill -HUP "$AGENT"
    await has signals got
    kill -USR1 "$AGENT"
    await has signals got 2
    kill -TERM "$AGENT"
    finishes 7 "$AGENT"
    untouched
}

# tags: observers confiners
test_a_neighbour_in_the_same_cgroup_is_never_placed() {
    start_in "$SCOPE" actor spin neighbour
    local neighbour=$PID
    start_holding_run -- burst 1 actor spin
    read_burst 1
    await each in_crowd "${TASKS[@]}"
    free "$neighbour"
    not logged '[a-z]*' "\"pid\":${neighbour}[,}]"
    end_tasks
    finishes 0 "$AGENT"
    is_in "$SCOPE" "$neighbour"
    all_given_back
}

# tags: observers confiners rootless
test_tasks_that_outlive_the_command_are_given_back() {
    start_holding_run -- sh -c 'burst 1 actor spin & until [ -e go ]; do sleep 0.1; done'
    read_burst 1
    await each in_crowd "${TASKS[@]}"
    touch go
    finishes 0 "$AGENT"
    all_given_back
}

# Two CPUs have no room for two holds.
# tags: confiners rootless
test_two_runs_in_one_cgroup_keep_to_their_own_tasks() {
    start_run --no-lend -- burst 2 actor spin first
    local first=$AGENT
    read_burst 2
    await each pinned "${TASKS[@]}"
    start_run --no-lend -- burst 2 actor spin second
    read_burst 4
    await each pinned "${TASKS[@]}"
    kill "${TASKS[@]:0:2}"
    finishes 0 "$first"
    TASKS=("${TASKS[@]:2}")
    each pinned "${TASKS[@]}"
    end_tasks
    finishes 0 "$AGENT"
    untouched
}

# On cgroup v2, the second moves every process there to its pool, and back.
test_two_runs_in_one_cgroup_do_not_give_up_the_tasks_that_the_other_moves() {
    start_run -- burst 2 actor spin first
    read_burst 2
    await each placed "${TASKS[@]}"
    OWN_FILES=(--state-dir state --runtime-dir second)
    start_run --no-lend -- burst 1 actor spin second
    read_burst 3
    await pinned "${TASKS[2]}"
    kill "${TASKS[2]}"
    finishes 0 "$AGENT"
    await status_has live_tasks 2
    not logged release moved
}

test_the_command_runs_as_the_user_that_was_named() {
    same "$(run --user nobody -- id)" "$(id nobody)"
    exits 125 run --user no-such-user -- true
    printed no-such-user
}

test_the_named_user_gets_the_limits_and_environment_of_a_session() {
    local show='ulimit -Sn; ulimit -Hn; nice
        echo "$HOME $USER $SHELL ${XDG_RUNTIME_DIR-none} $KEPT"'
    printf 'nobody %s\n' 'soft nofile 321' 'hard nofile 654' '- priority 7' >limits.conf
    WRAPPER=(unshare --mount sh -c 'mount --bind limits.conf /etc/security/limits.conf && exec "$@"'
        - env XDG_RUNTIME_DIR="$PWD" SHELL=/bin/bash KEPT=$'two\nlines')
    same "$(run --user nobody -- sh -c "$show" | xargs)" \
        '321 654 7 /nonexistent nobody /usr/sbin/nologin none two lines'
}

# tags: confiners fallback rootless
test_the_command_outlives_SIGKILL_of_evenkeel_and_its_helpers_do_not() {
    local helpers
    start_holding_run -- burst 1 actor spin
    read_burst 1
    await each in_crowd "${TASKS[@]}"
    mapfile -t helpers < <(pgrep -P "$AGENT" '^ek-')
    same "${#helpers[@]}" 2
    kill -KILL "$AGENT"
    await each ended "${helpers[@]}"
    all_given_back
    end_tasks
}

# tags: observers rootless
test_at_the_level_of_warnings_a_burst_is_silent_as_cron_needs() {
    for _ in first later; do
        exits 0 run --log-level warning -- sh -c 'burst 3 actor burn 50 & actor burn 200; wait'
        same "$(<printed)" ''
    done
    logged place
}

# tags: observers rootless
test_a_dry_run_decides_and_learns_but_touches_no_cgroup() {
    start_run --dry-run -- burst 3 actor spin
    read_burst 3
    await each placed "${TASKS[@]}"
    all_given_back
    end_tasks
    finishes 0 "$AGENT"
    rm log
    run --dry-run -- burst 3 actor burn 200
    run --dry-run -- burst 3 actor burn 200
    logged place '"estimate":"command line","name":"actor burn 200' 3
}

# Every other task is kept to one CPU, which leaves the other CPU to this one.
holds_a_CPU() {
    local pid shared=
    for pid in "${TASKS[@]}"; do
        [[ $pid != "$1" ]] || continue
        in_crowd "$pid" && ((${shared:=${ALLOWED[0]}} == ALLOWED[0])) || return
    done
    not allowed "$shared" "$1"
}

# tags: confiners
test_an_idle_CPU_is_lent_and_taken_back() {
    configure_sizes
    start_agent "${AS_IF_IDLE[@]}" --config evenkeel.conf "${OPEN_BATCH[@]}"
    start_tasks 1 ./long spin
    start_tasks 3 ./short spin
    await each placed "${TASKS[@]}"
    control boundary
    await holds_a_CPU "${TASKS[0]}"
    kill "${TASKS[0]}"
    TASKS=("${TASKS[@]:1}")
    await allowed "${CPUS[*]:0:2}" "${TASKS[0]}"
    await logged lend
    end_tasks
    start_tasks 3 ./short spin
    start_tasks 1 ./long spin
    await each placed "${TASKS[@]}"
    control boundary
    await holds_a_CPU "$PID"
    await logged reclaim '' 2
    stop_agent
}
