# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# What the observers see on hosts and of jobs that are out of the ordinary. tests/observe has their
# reports one by one.

# tags: observers
test_jobs_are_found_in_a_time_namespace() {
    WRAPPER=(unshare --time --fork --boottime 1000 --monotonic -5)
    start_holding_run --record recording -- burst 3 actor spin
    read_burst 3
    await each in_crowd "${TASKS[@]}"
    end_hold
    end_tasks
    finishes 0 "$AGENT"
    has recording '"end"' 3
    has messages 'measured +[0-9.]+ m?s'
    not has recording '_us":-'
}

# tags: observers fallback rootless
test_a_job_whose_parent_has_gone_is_placed_and_reaped() {
    start_holding_run -- sh -c '(actor spin & echo $! >pids); until [ -e go ]; do sleep 0.1; done'
    read_burst 1
    await in_crowd "${TASKS[0]}"
    local orphan=${TASKS[0]}
    end_tasks
    await live_tasks 0
    await not has "/proc/$orphan/status" "^PPid:.$AGENT\$" 2>/dev/null
    touch go
    finishes 0 "$AGENT"
}

# tags: rootless
test_a_child_from_before_the_exec_of_evenkeel_is_no_job() {
    as_ordinary_user
    WRAPPER+=(sh -c 'actor spin earlier & echo $! >earlier; exec "$@"' sh)
    start_holding_run -- burst 1 actor spin
    read_burst 1
    await in_crowd "${TASKS[0]}"
    await has_used 300 "$(<earlier)"
    not logged '[a-z]*' "\"pid\":$(<earlier)[,}]"
    end_tasks
    finishes 0 "$AGENT"
}

# tags: rootless
test_more_processes_than_descriptors_are_all_seen_to_end() {
    as_ordinary_user
    WRAPPER+=(prlimit --nofile=64)
    configure_hold
    start_run "${HOLDING[@]}" -- sh -c 'burst 70 sleep 1000 & until [ -e go ]; do sleep 0.1; done
        hold burst 2 actor spin; wait'
    read_burst 70
    touch go
    read_hold
    read_burst 72
    await each in_crowd "${TASKS[@]:70}"
    kill "${TASKS[@]:70}"
    await live_tasks 0
    TASKS=("${TASKS[@]:0:70}")
    end_tasks
    finishes 0 "$AGENT"
}

# tags: observers
test_an_agent_follows_what_is_there_what_begins_and_what_is_moved() {
    start_tasks 1
    CONFINER=affinity
    start_holding_agent --confine affinity
    start_in "$SCOPE" sh -c 'until [ -e go ]; do sleep 0.1; done; burst 1 actor spin'
    touch go
    await has pids .
    actor spin &
    TASKS+=("$(<pids)" "$!")
    await has_run "${TASKS[2]}"
    not placed "${TASKS[2]}"
    enter "$SCOPE" "${TASKS[2]}"
    await each in_crowd "${TASKS[@]}"
    enter "$OUTSIDE" "${TASKS[0]}"
    await live_tasks 2
    await allowed "${CPUS[*]}" "${TASKS[0]}"
    TASKS=("${TASKS[@]:1}")
    stop_agent
}
