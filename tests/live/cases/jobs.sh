# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# Jobs as people write them: what makes one, and which of its processes are kept to its lane.

# beside_a_hold SCRIPT: runs it once the hold is in force. No program is excluded, and only the jobs
# of the hold and `actor` have a rule, so probation alone keeps the others free.
beside_a_hold() {
    configure_hold
    sed -i /^include-command/d hold.conf
    mkfifo go
    start_holding_run -- bash -c 'read -r <go; eval "$0"; wait $!' "$1"
    echo >go
}

some_task_is_confined() {
    local pid
    for pid in "${TASKS[@]}"; do
        ! in_crowd "$pid" || return 0
    done
    return 1
}

# tags: observers rootless
test_the_steps_of_a_subshell_are_one_task_named_after_its_first_process() {
    local pid
    run -- sh -c 'for i in 1 2 3; do
        (actor burn 100 one $i; actor burn 100 two $i; :) & echo $! >>pids; done; wait'
    read_burst 3
    for pid in "${TASKS[@]}"; do
        logged place "\"name\":\"actor burn 100 one [123]\",\"pid\":$pid,"
    done
    not logged place '"name":"actor burn 100 two'
}

# tags: observers rootless
test_the_stages_of_a_pipeline_are_one_task() {
    run -- sh -c 'for i in 1 2 3; do actor burn 100 $i | cat & done; wait'
    logged place '"name":"actor burn 100 [123]' 3
    not logged '[a-z]*' '"name":"cat'
}

# tags: observers confiners rootless
test_without_lending_a_later_step_joins_the_lane_of_its_job_and_its_shell_stays_free() {
    local lane
    start_run --no-lend "${OPEN_BATCH[@]}" -- sh -c 'echo $$ >pids
        sh -c "echo \$\$ >>pids; exec actor spin one"; sh -c "echo \$\$ >>pids; exec actor spin two"; :'
    read_burst 2
    await pinned "${TASKS[1]}"
    lane=${ALLOWED[0]}
    kill "${TASKS[1]}"
    read_burst 3
    await pinned "${TASKS[2]}"
    same "${ALLOWED[0]}" "$lane"
    await free "${TASKS[0]}"
    not logged migrate
    kill "${TASKS[2]}"
    finishes 0 "$AGENT"
}

# tags: observers confiners rootless
test_a_later_step_counts_all_CPUs_and_then_joins_the_crowd() {
    beside_a_hold '(for step in 1 2; do
        nproc >>counts; sh -c "echo \$\$ >>pids; exec actor spin $step"; done; :) &'
    read_burst 1
    await in_crowd "${TASKS[0]}"
    kill "${TASKS[0]}"
    read_burst 2
    same "$(xargs <counts)" '2 2'
    await in_crowd "${TASKS[1]}"
    kill "${TASKS[1]}"
    finishes 0 "$AGENT"
}

# tags: fallback rootless
test_a_program_that_counts_its_CPUs_after_a_start_up_counts_all() {
    cat >late.sh <<'END'
until read -r used _ </proc/$$/schedstat && ((used > 150000000)); do :; done
while read -r key cpus; do # in this process, because an exec or a fork would free it
    [[ $key != Cpus_allowed_list: ]] || echo "$cpus" >count
done </proc/$$/status
END
    beside_a_hold 'bash late.sh &'
    await has count .
    has count "^${CPUS[0]}[,-]${CPUS[1]}\$"
    finishes 0 "$AGENT"
    logged place late.sh
}

# tags: observers rootless
test_a_program_is_confined_once_a_free_run_of_it_was_narrow() {
    local script='for i in 1 2 3 4; do actor burn 300 & echo $! >>pids; done; actor burn 1500 & wait'
    run -- sh -c "$script"
    rm pids
    start_run "${AS_IF_IDLE[@]}" -- sh -c "$script"
    read_burst 4
    await some_task_is_confined
    finishes 0 "$AGENT"
}

test_nothing_is_touched_while_every_CPU_is_lent() {
    start_agent
    start_tasks 3
    await each placed "${TASKS[@]}"
    await logged boundary
    await each has_run "${TASKS[@]}"
    all_given_back
    not logged migrate
    stop_agent
}

# tags: observers rootless
test_a_burst_that_slows_its_own_launcher_down_is_one_batch() {
    run --batch-age 1h -- burst 13 actor burn 200
    logged boundary '"tasks":1[34],'
}

test_a_niced_job_is_not_confined_beside_normal_ones() {
    configure_hold
    start_agent "${HOLDING[@]}"
    start_hold nice
    start_tasks 1
    await logged release 'higher priority' 3
    await each free "${HOLD[@]}"
    end_tasks
    await hold_is_in_force
    stop_agent
}

test_an_idle_class_job_is_not_confined_beside_niced_ones() {
    configure_hold
    start_agent "${HOLDING[@]}"
    start_hold nice -n 19
    start_tasks 1 chrt --idle 0 actor spin
    await logged leave "\"pid\":$PID,.*higher priority"
    free "$PID"
    stop_agent
}

# tags: confiners rootless
test_the_outer_of_two_nested_runs_leaves_the_jobs_to_the_inner() {
    configure_hold
    start_run "${HOLDING[@]}" -- evenkeel run --state-dir state --runtime-dir run --log inner \
        "${HOLDING[@]}" -- hold burst 3 actor spin
    read_hold
    read_burst 3
    await each in_crowd "${TASKS[@]}"
    await logged leave 'another evenkeel.*actor spin' 3
    not logged place 'actor spin'
    has inner '"event":"place".*actor spin' 3
    end_tasks
    finishes 0 "$AGENT"
    all_given_back
}

# tags: rootless
test_a_CPU_is_held_for_the_long_job_of_a_capped_queue() {
    configure_hold
    printf '%s\n' 'actor burn '{30,40,50,60} {long,short,short,actor}' spin' >items
    start_run "${HOLDING[@]}" -- xargs -a items -L1 -P3 sh -c \
        '[ "$0" != short ] || echo $$ >>pids; exec "$0" "$@"'
    read_burst 2
    await each in_crowd "${TASKS[@]}"
}
