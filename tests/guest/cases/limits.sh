# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# On cgroup v2, a program finds its limits in its own cgroup or nowhere.

# limit FILE VALUE: sets it on the scope.
limit() {
    echo +memory +cpu >"$HIERARCHY/cgroup.subtree_control"
    echo +memory +cpu >"$TEST_CGROUP/cgroup.subtree_control"
    echo "$2" >"$SCOPE/$1"
}

test_a_JVM_beside_confined_jobs_sees_the_limits_that_it_sees_alone() {
    local ask='java -Xint -XX:+UseG1GC -XX:-UsePerfData -Xlog:gc+init -version |
        grep -oE "(CPUs|Memory|Heap Max Capacity): .*"'
    limit memory.max 200M
    limit cpu.max '300000 100000'
    echo 0-7 >"$SCOPE/cpuset.cpus"
    SCOPE_CPUS=${CPUS[*]} CONFINER=affinity
    (enter "$SCOPE" && exec sh -c "$ask") >alone
    has alone '^Memory: 200M'
    has alone ' 3 available'
    configure 'include-command = actor'
    mkfifo go
    start_run --config evenkeel.conf --no-lend -- \
        sh -c "burst 1 actor spin & read -r go <go; $ask >beside; : >answered; wait"
    read_burst 1
    await pinned "${TASKS[0]}"
    echo >go
    await test -e answered
    diff alone beside
    end_tasks
    finishes 0 "$AGENT"
    has messages 'affinity.*memory.max'
}

test_the_agent_moves_nobody_in_a_cgroup_with_a_limit_and_keeps_cpusets_for_the_others() {
    local plain=$TEST_CGROUP/plain
    make_cgroup "$plain" "${CPUS[0]},${CPUS[1]}"
    limit cpu.max '150000 100000'
    configure_hold
    start_agent --cgroup "$plain" "${HOLDING[@]}"
    SCOPE=$plain start_hold
    start_in "$SCOPE" sleep 1h
    local neighbour=$PID
    CONFINER=affinity
    place_tasks 2
    is_in "$SCOPE" "$neighbour"
    is_in "$SCOPE" "$PID"
    untouched
    stop_agent
}

test_a_limit_that_is_set_later_becomes_visible_and_the_jobs_stay_in_the_crowd() {
    start_in "$SCOPE" sleep 1h
    local neighbour=$PID
    start_holding_run -- burst 1 actor spin
    read_burst 1
    await each in_crowd "${TASKS[@]}"
    is_in "$SCOPE/evenkeel/pool" "$neighbour"
    limit memory.high 300M
    await untouched
    is_in "$SCOPE" "$neighbour"
    CONFINER=affinity
    await each in_crowd "${TASKS[@]}"
    kill -KILL "$AGENT"
    within 1 all_given_back
}

test_forced_cpusets_are_refused_where_they_would_hide_a_limit() {
    limit memory.max 200M
    exits 125 run --confine cpuset -- true
    printed 'would hide the memory.max.*affinity'
}
