# shellcheck shell=bash disable=SC2034,SC2153
# Plans that hold several CPUs. Only then does a held lane lack a CPU, so that its job is confined.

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

# The first two tasks each have a CPU that no other task may use, and the crowd has the other six.
two_CPUs_are_held() {
    local pid
    find_own "${TASKS[0]}" && FIRST=$OWN && find_own "${TASKS[1]}" && SECOND=$OWN &&
        ((FIRST != SECOND)) && allowed_all_but "$SECOND" "${TASKS[0]}" &&
        allowed_all_but "$FIRST" "${TASKS[1]}" || return
    for pid in "${TASKS[@]:2}"; do
        in_crowd "$pid" && allowed_all_but "$FIRST $SECOND" "$pid" || return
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

# Each long job has its own CPU and the crowd's, and so lacks the other's.
two_lanes_are_held() {
    local lent first
    each in_crowd "${TASKS[@]:2}" && ((${#ALLOWED[@]} == 1)) && lent=${ALLOWED[0]} &&
        has_a_lane_beside "$lent" "${TASKS[0]}" && first=${ALLOWED[*]} &&
        has_a_lane_beside "$lent" "${TASKS[1]}" && [[ ${ALLOWED[*]} != "$first" ]]
}

# has_a_lane_beside CPU PID
has_a_lane_beside() {
    in_lane "$2" && find_allowed "$2" && ((${#ALLOWED[@]} == 2)) && [[ " ${ALLOWED[*]} " == *" $1 "* ]]
}

# hold_two_lanes TRICK: on three CPUs, for two long jobs. The first has the trick, and is TASK.
hold_two_lanes() {
    echo 0-2 >"$SCOPE/cpuset.cpus"
    SCOPE_CPUS='0 1 2'
    configure_hold
    start_agent "${HOLDING[@]}" "${OPEN_BATCH[@]}"
    start_tasks 1 long "$1"
    TASK=$PID
    start_tasks 1 long spin
    start_tasks 3 short spin
    await each placed "${TASKS[@]}"
    control boundary
    await two_lanes_are_held
}

# Has TASK breed while the agent is stopped, and adds its first children to TASKS.
breed_unseen() {
    local children
    pause_agent
    kill -USR1 "$TASK"
    await has "/proc/$TASK/task/$TASK/children" '([0-9]+ ){2}'
    read -r -a children <"/proc/$TASK/task/$TASK/children" || true
    each in_lane "${children[@]}"
    TASKS+=("${children[@]}")
}

# tags: fallback
test_SIGKILL_frees_held_jobs_with_a_restored_mask_or_children_that_nobody_reported() {
    hold_two_lanes breed
    local restored=${ALLOWED[*]}
    taskset -pc "${restored// /,}" "${TASKS[1]}"
    breed_unseen
    kill -KILL "$AGENT"
    within 1 all_given_back
}

# tags: fallback
test_release_removes_the_held_lanes_and_the_crowd_that_a_killed_agent_left() {
    hold_two_lanes spin
    local held=("${TASKS[@]:0:2}")
    TASKS=("${TASKS[@]:2}")
    kill_agent_and_guardian
    TASKS=("${held[@]}" "${TASKS[@]}")
    two_lanes_are_held
    control release --cgroup "$SCOPE"
    all_given_back
}

# tags: fallback
test_children_born_in_a_held_lane_do_not_stay_there() {
    hold_two_lanes breed
    breed_unseen
    kill -CONT "$AGENT"
    await each free "${TASKS[@]:5}"
    stop_agent
}
