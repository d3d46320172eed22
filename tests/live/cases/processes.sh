# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# Processes that do something unusual while they are managed, and other people who manage them too.

# Starts an agent and one task in the crowd, and has the task play its trick.
play() {
    start_holding_agent
    place_tasks 1 actor "$1"
    TASK=${TASKS[0]}
    kill -USR1 "$TASK"
}

threads_of_task() {
    THREADS=("/proc/$TASK/task/"*)
    THREADS=("${THREADS[@]#/proc/}")
    ((${#THREADS[@]} == $1))
}

# tags: observers confiners
test_a_task_that_starts_threads_gets_all_CPUs_back() {
    play threads
    await threads_of_task 3
    await each free "${THREADS[@]}"
    await logged release thread
    stop_agent
}

# Without AS_IF_IDLE a wide job stays a task. Here it is /proc/stat that hides the outside work.
# tags: fallback
test_a_job_in_the_crowd_that_turns_wide_gets_all_CPUs_and_stays_a_task() {
    WRAPPER=(unshare --mount sh -ec 'mount --bind /dev/null /proc/stat; exec "$@"' sh)
    AS_IF_IDLE=()
    play threads
    await threads_of_task 3
    await each free "${THREADS[@]}"
    live_tasks 1
    stop_agent
}

# tags: observers
test_a_leader_that_exits_in_the_crowd_leaves_no_thread_confined() {
    local thread
    play leader-exit
    await threads_of_task 2
    await in_crowd "$TASK"
    kill -USR1 "$TASK"
    await in_state "$TASK" Z
    for thread in "${THREADS[@]}"; do
        [[ $thread == */$TASK ]] || TASKS=("$thread")
    done
    await logged release 'first thread'
    await free "${TASKS[0]}"
    stop_agent

    # The kernel no longer lists the process in the cgroup where its thread runs.
    start_holding_agent
    agent_has_caught_up
    stop_agent
    is_in "$SCOPE" "${TASKS[0]}"
    not has messages warning
}

# tags: observers
test_an_exec_from_a_thread_leaves_one_task_that_ends_once() {
    play thread-exec
    await grep -q after-exec "/proc/$TASK/cmdline"
    await has_used $(($(cut -d" " -f1 "/proc/$TASK/schedstat") / 1000000 + 100)) "$TASK"
    await in_crowd "$TASK"
    await live_tasks 1
    end_tasks
    await live_tasks 0
    stop_agent
}

others_in_scope() {
    local pid
    find_members "$SCOPE"
    OTHERS=()
    for pid in "${MEMBERS[@]}"; do
        [[ " ${TASKS[*]} ${HOLD[*]} " == *" $pid "* ]] || OTHERS+=("$pid")
    done
    ((${#OTHERS[@]} >= $1))
}

# tags: observers fallback
test_a_job_that_daemonises_stays_one_task_in_the_crowd() {
    play daemonise
    await ended "$TASK"
    await others_in_scope 1
    await daemon_is_in_crowd
    TASKS=("${OTHERS[@]}")
    live_tasks 1
    end_tasks
    await live_tasks 0
    stop_agent
}

daemon_is_in_crowd() {
    others_in_scope 1 && ((${#OTHERS[@]} == 1)) && has_run "${OTHERS[0]}" && in_crowd "${OTHERS[0]}"
}

all_born_or_cause_a_move() {
    others_in_scope 100 && return
    (enter "$SCOPE" && exec actor burn 40)
    return 1
}

# tags: observers confiners
test_without_lending_children_born_during_moves_do_not_stay_in_a_lane() {
    start_agent --no-lend --batch-gap 1ms
    start_tasks 2 actor breed
    await each in_lane "${TASKS[@]}"
    kill -USR1 "${TASKS[@]}"
    await all_born_or_cause_a_move
    await each free "${OTHERS[@]}"
    TASKS+=("${OTHERS[@]}")
    stop_agent
}

# The agent is stopped, or it would take their parent out of the crowd at the first birth.
# tags: observers confiners
test_children_born_in_the_crowd_do_not_stay_there() {
    start_holding_agent
    place_tasks 1 actor breed
    pause_agent
    kill -USR1 "$PID"
    await others_in_scope 3
    each in_crowd "${OTHERS[@]}"
    kill -CONT "$AGENT"
    await others_in_scope 8
    await each free "${OTHERS[@]}"
    hold_is_in_force
    TASKS+=("${OTHERS[@]}")
    stop_agent
}

# The agent stands still between its decision to free the parent and the write.
test_children_born_while_the_agent_is_held_up_do_not_stay_confined() {
    start_holding_agent
    place_tasks 1 actor breed
    pause_agent
    kill -USR1 "$PID"
    await others_in_scope 2
    kill -STOP "$PID"
    trace_agent -e trace=write -e inject=write:signal=STOP:when=1
    kill -CONT "$AGENT"
    await has strace.out 'si_code=SI_KERNEL'
    nap 0.3 # longer than an observer is taken to be late
    kill -STOP "${HOLD[@]}" # they would only slow the births down
    kill -CONT "$PID"
    await others_in_scope 50
    kill -CONT "${HOLD[@]}"
    kill "$TRACER"
    await ended "$TRACER"
    kill -CONT "$AGENT"
    await each free "${OTHERS[@]}"
}

# Holds the agent after it has decided where a task goes, at the first step of making its cpuset.
# The jobs of the hold are in another cgroup, so that the scope has no crowd yet.
stop_before_the_write() {
    make_cgroup "$TEST_CGROUP/hold" "${CPUS[0]},${CPUS[1]}"
    configure_hold
    start_agent "${HOLDING[@]}" --cgroup "$TEST_CGROUP/hold"
    SCOPE=$TEST_CGROUP/hold start_hold
    trace_agent -e trace=mkdirat -e inject=mkdirat:signal=STOP:when=1
    start_in "$SCOPE" actor spin
    await has strace.out 'stopped by SIGSTOP'
    kill "$TRACER"
    await ended "$TRACER"
}

test_a_task_that_exits_between_the_decision_and_the_write_is_forgotten() {
    stop_before_the_write
    kill "$PID"
    finishes 0 "$PID"
    kill -CONT "$AGENT"
    await live_tasks 0
    place_tasks 2
    stop_agent
}

# tags: observers
test_a_stranger_who_reuses_the_PID_of_a_task_is_not_moved() {
    stop_before_the_write
    local reused=$PID
    kill "$PID"
    finishes 0 "$PID"
    actor as-pid "$reused" &
    await running "$reused"
    kill -CONT "$AGENT"
    agent_has_caught_up
    is_in "$OUTSIDE" "$reused"
    stop_agent
    is_in "$OUTSIDE" "$reused"
}

test_a_task_that_is_moved_away_between_the_decision_and_the_write_stays_away() {
    stop_before_the_write
    local moved=$PID
    enter "$OUTSIDE" "$moved"
    kill -CONT "$AGENT"
    agent_has_caught_up
    is_in "$OUTSIDE" "$moved"
    stop_agent
}

# tags: observers
test_tasks_in_a_PID_namespace_are_placed() {
    start_holding_agent
    start_in "$SCOPE" unshare --pid --fork burst 3 actor spin
    await find_actors 3
    await each in_crowd "${TASKS[@]}"
    stop_agent
}

# tags: observers
test_run_works_inside_a_container() {
    WRAPPER=(unshare --pid --fork --mount-proc --cgroup sh -c \
        'umount -R "$0" && mount $1 cgroup "$0" && shift && "$@"' "$HIERARCHY")
    if ((VERSION == 1)); then WRAPPER+=('-t cgroup -o cpuset'); else WRAPPER+=('-t cgroup2'); fi
    configure_hold
    start_run "${HOLDING[@]}" -- hold burst 3 actor spin
    await find_actors 3
    await each in_crowd "${TASKS[@]}"
    end_tasks
    finishes 0 "$AGENT"
    untouched
}

# tags: observers
test_an_agent_in_a_PID_namespace_manages_only_the_processes_that_it_can_name() {
    start_in "$SCOPE" actor spin beyond
    local beyond=$PID
    configure_hold
    unshare --pid --fork --mount-proc sh -c 'evenkeel agent "$@" 2>messages &
        (echo 0 >"$0/cgroup.procs" && exec hold burst 2 actor spin) & wait' \
        "$SCOPE" --cgroup "$SCOPE" "${HOLDING[@]}" "${OWN_FILES[@]}" &
    await find_actors 3
    local pid
    for pid in "${TASKS[@]}"; do
        ((pid == beyond)) || await in_crowd "$pid"
    done
    free "$beyond"
}

# Two are moved before the boundary, and two after it.
# tags: lanes
test_the_agent_yields_a_task_that_someone_moves() {
    local pid
    configure_hold
    start_agent "${HOLDING[@]}" "${OPEN_BATCH[@]}"
    launch_hold
    start_tasks 4
    await each placed "${HOLD[@]}" "${TASKS[@]}"
    local moved=("${TASKS[@]}")
    for pid in "${moved[@]:0:2}"; do
        enter "$OUTSIDE" "$pid"
    done
    control boundary
    for pid in "${moved[@]:2}"; do
        await confined "$pid"
        enter "$OUTSIDE" "$pid"
    done
    await logged release 'moved' 4
    TASKS=()
    stop_agent
    for pid in "${moved[@]}"; do
        is_in "$OUTSIDE" "$pid"
    done
}

test_the_agent_yields_a_task_whose_affinity_someone_sets() {
    start_agent
    start_tasks 1
    await placed "$PID"
    taskset -pc "${CPUS[1]}" "$PID"
    await logged release affinity
    await not in_lane "$PID"
    allowed "${CPUS[1]}" "$PID"
    TASKS=()
    stop_agent
    allowed "${CPUS[1]}" "$PID"
}

# A cpuset would refuse the CPU.
test_a_task_that_someone_binds_to_the_held_CPU_leaves_the_crowd_and_stays_bound() {
    CONFINER=affinity
    start_holding_agent --confine affinity
    place_tasks 1
    local held=$((CPUS[0] + CPUS[1] - ALLOWED[0]))
    taskset -pc "$held" "$PID"
    kill "${HOLD[0]}" # so that the crowd's mask changes
    HOLD=("${HOLD[@]:1}")
    await logged release affinity
    await each free "${HOLD[@]}"
    allowed "$held" "$PID"
    TASKS=()
    stop_agent
    allowed "$held" "$PID"
}

# tags: confiners
test_an_affinity_that_is_set_just_before_a_boundary_survives_it() {
    configure_sizes
    launch_agent "${AS_IF_IDLE[@]}" --config evenkeel.conf "${OPEN_BATCH[@]}"
    start_tasks 1 ./long spin
    start_tasks 3 ./short spin
    await each placed "${TASKS[@]}"
    local pid
    for pid in "${TASKS[@]}"; do
        taskset -pc "${CPUS[0]}" "$pid"
    done
    control boundary
    await logged release 'affinity' 4
    kill "$AGENT"
    finishes 0 "$AGENT"
    SCOPE_CPUS=${CPUS[0]} all_given_back
}

test_a_task_that_came_with_an_affinity_keeps_it() {
    start_holding_agent
    start_in "$SCOPE" taskset -c "${CPUS[1]}" actor spin
    local own=$PID
    await logged leave "\"pid\":$own,.*affinity"
    place_tasks 1
    allowed "${CPUS[1]}" "$own"
    stop_agent
    allowed "${CPUS[1]}" "$own"
}
