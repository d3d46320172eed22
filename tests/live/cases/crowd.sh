# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# The crowd: the small jobs, which share the CPUs that are not held. tests/guest/cases/plan.sh has a
# crowd on several CPUs, and lanes that are held beside each other.

# Sets HELD to the CPU that the log reclaimed last, and LENT to the other.
find_held_CPU() {
    await logged reclaim
    HELD=$(sed -n 's/.*"event":"reclaim".*"cpu":\([0-9]*\).*/\1/p' log | tail -n 1)
    LENT=$((CPUS[0] + CPUS[1] - HELD))
}

# logged_for EVENT PID: the log has such a line about the task of that process.
logged_for() {
    [[ $(<log) =~ \"task\":([0-9]+),[^}]*\"pid\":$2[,}] ]] &&
        logged "$1" "\"task\":${BASH_REMATCH[1]}[,}]"
}

# tags: observers confiners rootless
test_all_small_jobs_have_exactly_the_lent_CPUs_and_the_long_one_keeps_all() {
    local pid
    start_holding_run -- burst 3 actor spin
    read_burst 3
    await each in_crowd "${TASKS[@]}"
    find_held_CPU
    for pid in "${HOLD[@]:1}" "${TASKS[@]}"; do
        allowed "$LENT" "$pid"
        [[ $CONFINER != cpuset ]] || is_in "$SCOPE/evenkeel/crowd" "$pid"
        await logged_for join "$pid"
        logged_for place "$pid"
    done
    allowed "${CPUS[*]:0:2}" "${HOLD[0]}"
    not logged_for join "${HOLD[0]}"
    end_tasks
    finishes 0 "$AGENT"
    all_given_back
    within_budget
}

# tags: confiners fallback
test_a_small_job_that_arrives_under_a_hold_joins_the_crowd_without_a_boundary() {
    local changes='"event":"(boundary|migrate|crowd)"' before
    start_holding_agent
    await logged boundary '"crowd":2[,}]'
    await logged crowd
    before=$(grep -E "$changes" log)

    start_tasks 2
    await each in_crowd "${TASKS[@]}"
    status_has open_batch null
    await has_used 60 "$PID" # four share a CPU, so a batch would have closed by now
    start_tasks 1
    await logged_for join "$PID"
    same "$(grep -E "$changes" log)" "$before"
    stop_agent
}

# A boundary on two CPUs may make 8 migrations.
# tags: fallback rootless
test_a_CPU_is_cleared_of_more_small_jobs_than_a_boundary_may_migrate() {
    configure_hold
    start_run "${HOLDING[@]}" "${OPEN_BATCH[@]}" -- hold burst 22 actor spin
    read_burst 22
    await logged place '' 25
    control boundary
    read_hold
    await each in_crowd "${TASKS[@]}"
    await logged boundary '"crowd":24[,}]'
    within_budget
}

# tags: confiners fallback
test_the_crowd_gets_the_held_CPU_when_the_long_job_ends_and_then_leaves_nothing() {
    start_holding_agent
    kill "${HOLD[0]}"
    HOLD=("${HOLD[@]:1}")
    await allowed "${CPUS[*]:0:2}" "${HOLD[0]}"
    await allowed "${CPUS[*]:0:2}" "${HOLD[1]}"
    await logged crowd "\"tasks\":2,\"cpus\":\"${CPUS[0]}[,-]${CPUS[1]}\""
    end_hold
    await untouched
    status_has crowd '\{"tasks":0'
    stop_agent
}

# The others are stopped and not ended, which would discredit the sizes. The job has saved and
# restored its mask, as some libraries do.
# tags: confiners fallback
test_a_job_that_has_become_the_longest_quits_the_crowd_and_a_CPU_is_held_for_it() {
    configure_hold
    sed -i 's/^actor =.*/actor = 20h/' hold.conf
    start_holding_agent
    local longest=${HOLD[2]}
    taskset -pc "${ALLOWED[0]}" "$longest"
    kill -STOP "${HOLD[@]:0:2}"
    await logged release waits 2
    start_tasks 4
    await logged_for quit "$longest"
    await each in_crowd "${TASKS[@]}"
    await allowed "${CPUS[*]:0:2}" "$longest"
    not in_crowd "$longest"
    not logged release affinity
    kill -CONT "${HOLD[@]:0:2}"
    stop_agent
}

# tags: rootless
test_the_log_status_the_metrics_and_the_summary_show_the_crowd() {
    start_holding_run --metrics metrics -- burst 1 actor spin
    read_burst 1
    await in_crowd "${TASKS[0]}"
    find_held_CPU
    await logged crowd "\"tasks\":[23],\"cpus\":\"$LENT\""
    status_has crowd "\\{\"tasks\":3,\"load_us\":14[0-9]{11},\"cpus\":\"$LENT\""
    status_has crowd_joins 3
    status_has crowd_changes '[1-9]'
    exits 0 control status
    printed '^  crowd .*3'
    await has metrics '^evenkeel_crowd_tasks 3$'

    end_tasks
    finishes 0 "$AGENT"
    has messages '^  crowd .*3'
    has metrics '^evenkeel_crowd_joins_total 3$'
    count_lines log '"event":"crowd"'
    has metrics "^evenkeel_crowd_changes_total $COUNT\$"
}

# tags: observers rootless
test_a_recording_replays_to_the_same_crowd() {
    start_holding_run --record recording -- burst 2 actor spin
    read_burst 2
    await each in_crowd "${TASKS[@]}"
    kill "${HOLD[0]}"
    await logged crowd '' 2
    end_tasks
    finishes 0 "$AGENT"
    has recording '"version":4'
    evenkeel replay --log replayed recording
    diff <(grep -vE '"(leave|saving)"' log) replayed
}

# tags: rootless
test_without_lending_there_is_no_crowd() {
    LEND=no
    start_holding_run -- burst 1 actor spin
    read_burst 1
    await each pinned "${HOLD[@]}" "${TASKS[@]}"
    control boundary
    status_has crowd_joins 0
    end_tasks
    finishes 0 "$AGENT"
    not logged '(join|quit|crowd)'
}
