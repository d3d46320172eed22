# shellcheck shell=bash disable=SC2034,SC2153
# The agent is killed, falls behind, or is refused a write.

# tags: observers confiners lanes rootless
test_SIGKILL_of_run_gives_the_tasks_back_within_a_second() {
    start_holding_run -- burst 1 actor spin
    read_burst 1
    await each confined "${TASKS[@]}"
    kill -KILL "$AGENT"
    within 1 all_given_back
}

# tags: confiners
test_after_SIGKILL_a_new_agent_adopts_the_tasks_and_history_is_intact() {
    run -- actor burn 500
    start_holding_agent
    place_tasks 1
    kill -KILL "$AGENT"
    within 1 all_given_back
    await ended "$AGENT"
    rm log
    start_holding_agent
    await each in_crowd "${TASKS[@]}"
    stop_agent
    not has messages warning
    end_tasks
    end_hold
    run -- actor burn 500
    logged place '"estimate":"command line"'
}

# tags: fallback lanes
test_SIGKILL_at_each_step_of_confining_gives_the_tasks_back() {
    local step steps=(mkdirat:when={1,2,3} write:when={1,2,3,4,5})
    # On v1, libcgroup makes the lanes.
    ((VERSION == 2)) || steps[1]='?mkdir:when=1' steps[2]='?chmod:when=1'
    [[ $CONFINER == cpuset ]] || steps=(sched_setaffinity:when={1,2,3})
    configure_hold
    for step in "${steps[@]}"; do
        start_agent "${HOLDING[@]}"
        trace_agent -e "trace=${step%:*}" -e "inject=${step%:*}:signal=KILL:${step#*:}"
        start_tasks 1
        launch_hold
        await ended "$AGENT"
        within 1 all_given_back
        end_tasks
        end_hold
    done
}

# tags: lanes
test_SIGKILL_during_the_clean_up_gives_the_tasks_back() {
    start_holding_agent
    trace_agent -e trace=unlinkat -e inject=unlinkat:signal=KILL
    kill "$AGENT"
    await ended "$AGENT"
    within 1 all_given_back
}

# tags: confiners fallback
test_SIGKILL_of_the_process_group_gives_the_tasks_back() {
    WRAPPER=(setsid)
    start_holding_agent
    kill -KILL -- "-$AGENT"
    within 1 all_given_back
}

# tags: confiners fallback lanes
test_release_removes_leftovers_when_no_agent_runs() {
    start_holding_agent
    place_tasks 1
    kill_agent_and_guardian
    control release --cgroup "$SCOPE"
    all_given_back
}

test_cgroups_that_only_have_our_names_are_neither_used_nor_removed() {
    mkdir -p "$SCOPE"/evenkeel{,.2/cpu0,.2/pool}
    start_holding_agent
    kill "$AGENT"
    wait "$AGENT"
    control release --cgroup "$SCOPE"
    rmdir "$SCOPE"/evenkeel{,.2/cpu0,.2/pool,.2}
    all_given_back
}

# tags: confiners fallback lanes
test_a_new_agent_takes_over_leftovers() {
    start_holding_agent
    place_tasks 1
    kill_agent_and_guardian
    rm log
    start_holding_agent
    await each placed "${TASKS[@]}" "${HOLD[@]}"
    await each confined "${TASKS[@]}"
    stop_agent
}

test_an_overflow_is_counted_and_the_state_rebuilt() {
    start_holding_agent
    place_tasks 1
    kill -STOP "$AGENT" "${HOLD[@]}"
    # Long command lines fill the ring buffer quickly, and short ones take what room is left.
    (enter "$SCOPE" && actor storm 260 0 "$(printf %04096d 0)" && exec actor storm 40)
    end_tasks
    start_tasks 3
    kill -CONT "${HOLD[@]}" "$AGENT"
    await each in_crowd "${TASKS[@]}"
    await live_tasks 3
    status_has dropped_events '[1-9][0-9]*'
    stop_agent
}

test_a_task_whose_write_fails_is_not_counted_as_placed() {
    start_holding_agent
    trace_agent -e trace=write -e inject=write:error=ENOMEM -P "$SCOPE/evenkeel/crowd/cgroup.procs"
    start_tasks 1
    await logged release
    free "${TASKS[0]}"
    live_tasks 0
    status_has failed_actions 1
    kill "$TRACER"
    await ended "$TRACER"
    start_in "$SCOPE" actor spin
    await in_crowd "$PID"
    stop_agent
}
