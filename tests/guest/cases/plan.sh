# shellcheck shell=bash disable=SC2034,SC2153
# Real cpusets follow a plan that holds few of the guest's 8 CPUs.

# Sets OWN to the CPU of the lane that a process is in.
find_own() {
    in_lane "$1" && OWN=${CGROUP##*/cpu}
}

# allowed_all_but "CPU CPU..." PID
allowed_all_but() {
    local cpu rest=()
    for cpu in "${CPUS[@]}"; do
        [[ " $1 " == *" $cpu "* ]] || rest+=("$cpu")
    done
    allowed "${rest[*]}" "$2"
}

# The first two tasks each have a CPU that no other task may use, and all share the other six.
two_CPUs_are_held() {
    local pid
    find_own "${TASKS[0]}" && FIRST=$OWN && find_own "${TASKS[1]}" && SECOND=$OWN &&
        ((FIRST != SECOND)) && allowed_all_but "$SECOND" "${TASKS[0]}" &&
        allowed_all_but "$FIRST" "${TASKS[1]}" || return
    for pid in "${TASKS[@]:2}"; do
        allowed_all_but "$FIRST $SECOND" "$pid" || return
    done
}

test_only_the_CPUs_of_the_long_tasks_are_held() {
    echo 0-7 >"$SCOPE/cpuset.cpus"
    SCOPE_CPUS=${CPUS[*]}
    configure_sizes
    launch_agent "${AS_IF_IDLE[@]}" --config evenkeel.conf "${OPEN_BATCH[@]}"
    start_tasks 2 ./long spin
    start_tasks 12 ./short spin
    await each placed "${TASKS[@]}"
    each free "${TASKS[@]}"

    control boundary
    await two_CPUs_are_held
    await logged reclaim "\"cpu\":($FIRST|$SECOND)," 2
    not logged reclaim '' 3

    kill "${TASKS[@]:8}"
    TASKS=("${TASKS[@]:0:8}")
    await each sees_every_CPU "${TASKS[@]}"
    stop_agent
}

sees_every_CPU() {
    allowed "${CPUS[*]}" "$1"
}
