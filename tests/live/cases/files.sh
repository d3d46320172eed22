# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# The files that the agent writes: who can read them, and what happens when writing fails.

# Jobs with a size from a rule teach history nothing.
teach_history() {
    (enter "$SCOPE" && exec unruled burn 60)
}

test_logs_recordings_and_history_are_private() {
    umask 0
    start_holding_agent --record recording
    teach_history
    same "$(find log recording state run -perm /077)" ''
    stop_agent
    same "$(find log recording state run -perm /077)" ''
}

test_a_link_that_another_user_planted_is_not_followed() {
    local option
    mkdir -m 777 open
    mkdir -m 700 private
    echo precious >private/file
    setpriv --reuid nobody ln -s ../private/file open/file
    setpriv --reuid nobody ln -s ../private open/directory
    for option in --log=open/file --record=open/directory/file --state-dir=open/directory \
        --runtime-dir=open/directory --metrics=open/directory/file --metrics=open/file; do
        run "$option" -- true || true
        same "$(echo private/*) $(<private/file)" 'private/file precious'
    done
}

test_the_log_can_be_rotated() {
    start_holding_agent
    place_tasks 1
    await placed "${TASKS[0]}"
    mv log log.1
    kill -HUP "$AGENT"
    await test -e log
    place_tasks 1
    await placed "${TASKS[1]}"
    not has log.1 "\"pid\":${TASKS[1]}[,}]"
    stop_agent
}

# Two rounds of tasks, so that a warning has the chance to repeat.
balancing_goes_on() {
    place_tasks 3
    end_tasks
    place_tasks 3
    stop_agent
}

test_on_a_full_disk_balancing_goes_on_with_one_warning_per_file() {
    mkdir disk
    : >log
    WRAPPER=(unshare --mount sh -c 'mount -t tmpfs -o size=256k,mode=700 tmpfs disk && exec "$@"' -)
    configure_hold
    start_agent "${HOLDING[@]}" --state-dir disk/state --log disk/log \
        --record disk/recording --metrics disk/metrics
    not cat /dev/zero >"/proc/$AGENT/cwd/disk/filler"
    start_hold # only now, since the first job has history make its file
    teach_history
    # A file's last page has room for a while.
    for _ in {1..20}; do
        has messages disk/log && has messages disk/recording && break
        place_tasks 6
        end_tasks
    done
    balancing_goes_on
    has_one messages disk/log
    has_one messages disk/recording
    has_one messages disk/metrics
    has_one messages 'warning: .*history'
}

test_with_corrupt_history_balancing_goes_on_with_one_warning() {
    local file
    run -- actor burn 100
    for file in state/*; do
        head -c 8192 /dev/urandom >"$file"
    done
    start_holding_agent
    teach_history
    balancing_goes_on
    has_one messages 'warning: .*history'
}

test_when_the_log_pipe_closes_balancing_goes_on_with_one_warning() {
    mkfifo pipe
    : >log
    sleep 1000 <>pipe &
    local reader=$!
    await test -p "/proc/$reader/fd/0"
    start_holding_agent --log pipe
    kill "$reader"
    await ended "$reader"
    balancing_goes_on
    has_one messages 'pipe'
}

# The log is what writes to standard error here.
test_when_standard_error_closes_the_agent_goes_on() {
    : >log
    mkfifo pipe
    configure_hold
    evenkeel agent --state-dir state --runtime-dir run --cgroup "$SCOPE" "${HOLDING[@]}" \
        --log - 2>pipe &
    AGENT=$!
    head -n 1 pipe >messages
    has messages 'ready$'
    start_hold
    balancing_goes_on
}

# on_disk MOUNT-OPTIONS: `run` finds the folder `disk` to be such a tmpfs, with no room left.
on_disk() {
    mkdir -p disk
    WRAPPER=(unshare --mount sh -c 'mount -t tmpfs -o "mode=700,$0" tmpfs disk &&
        { cat /dev/zero >disk/filler; } 2>/dev/null; exec "$@"' "$1")
}

test_a_full_or_read_only_disk_gives_a_warning_for_each_file_and_the_command_runs() {
    local options
    for options in ro size=4k size=4k,nr_inodes=2; do
        on_disk $options
        exits 3 run --log disk/log --record disk/recording --metrics disk/metrics \
            --state-dir disk/state -- sh -c 'actor burn 100; exit 3'
        has_one printed 'warning: .*disk/log'
        has_one printed 'warning: .*disk/recording'
        has_one printed 'warning: .*disk/metrics'
    done
}

# tags: rootless
test_a_mistyped_path_is_an_error_and_the_command_does_not_run() {
    local option
    for option in --log --record --metrics; do
        exits 125 run $option no-such-folder/file -- touch ran
        printed no-such-folder
        [[ ! -e ran ]]
    done
}

# tags: rootless
test_runs_that_share_a_metrics_file_all_run_and_leave_it_whole() {
    local i runs=()
    mkdir metrics
    for i in {1..40}; do
        run --log-level warning --log "log$i" --metrics metrics/shared.prom -- echo ran \
            >>out 2>>messages &
        runs+=($!)
    done
    for i in "${runs[@]}"; do
        wait "$i"
    done
    has out ran 40
    not has messages metrics
    same "$(ls -A metrics)" shared.prom
    has_one metrics/shared.prom '^evenkeel_tasks_total '
}
