# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# Jobs as people write them: what makes one, and which of its processes are kept to its lane.

# Gives ./long and ./short their sizes, and excludes nothing.
give_sizes() {
    cp "$(command -v actor)" long
    cp long short
    printf '%s\n' '[sizes]' 'long = 10h' 'short = 1h' >sizes.conf
}

# On fewer CPUs than the scope has.
confined() {
    find_allowed "$1" 2>/dev/null && [[ ${ALLOWED[*]} != "${SCOPE_CPUS:-${CPUS[*]:0:2}}" ]]
}

# Runs a script beside a long job and three short ones, once the short ones are confined.
beside_a_confined_burst() {
    give_sizes
    mkfifo go
    start_run "${AS_IF_IDLE[@]}" --config sizes.conf -- bash -c 'burst 3 ./short spin & burst 1 ./long spin &
        read -r <go; eval "$0"; wait' "$1"
    read_burst 4
    await logged reclaim
    await some_task_is_confined
    echo >go
}

some_task_is_confined() {
    local pid
    for pid in "${TASKS[@]}"; do
        ! confined "$pid" || return 0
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
test_a_later_step_joins_the_lane_of_its_job_and_its_shell_stays_free() {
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
test_a_later_step_counts_all_CPUs() {
    beside_a_confined_burst '(./short burn 300; nproc >count; :) &'
    await has count .
    same "$(<count)" 2
    end_tasks
    finishes 0 "$AGENT"
}

# tags: rootless
test_a_program_that_counts_its_CPUs_after_a_start_up_counts_all() {
    cat >late.sh <<'END'
until read -r used _ </proc/$$/schedstat && ((used > 150000000)); do :; done
exec nproc >count
END
    beside_a_confined_burst 'bash late.sh &'
    await has count .
    same "$(<count)" 2
    end_tasks
    finishes 0 "$AGENT"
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
    stop_agent
}

# tags: observers rootless
test_a_burst_that_slows_its_own_launcher_down_is_one_batch() {
    run --batch-age 1h -- burst 13 actor burn 200
    logged boundary '"tasks":1[34],'
}

test_a_niced_job_gets_no_lane_beside_normal_ones() {
    give_sizes
    start_agent --config sizes.conf --no-lend
    start_tasks 1 nice ./long spin
    await pinned "${TASKS[0]}"
    start_tasks 2 ./short spin
    await logged release 'higher priority'
    await free "${TASKS[0]}"
    kill "${TASKS[@]:1}"
    TASKS=("${TASKS[0]}")
    await pinned "${TASKS[0]}"
    stop_agent
}

test_an_idle_class_job_gets_no_lane_beside_niced_ones() {
    start_agent --no-lend
    place_tasks 1 nice -n 19 actor spin
    start_tasks 1 chrt --idle 0 actor spin
    await logged leave "\"pid\":$PID,.*higher priority"
    free "$PID"
    stop_agent
}

# tags: confiners rootless
test_the_outer_of_two_nested_runs_leaves_the_jobs_to_the_inner() {
    start_run --no-lend -- evenkeel run --state-dir state --runtime-dir run --log inner --no-lend \
        -- burst 3 actor spin
    read_burst 3
    await each pinned "${TASKS[@]}"
    await logged leave 'another evenkeel.*actor spin' 3
    not logged place 'actor spin'
    has inner '"event":"place".*actor spin' 3
    end_tasks
    finishes 0 "$AGENT"
    untouched
}

# tags: rootless
test_a_launcher_that_was_a_capped_queue_is_known_as_one_from_its_start() {
    local queue=(--record recording -- sh -c 'seq 100 20 240 | xargs -n1 -P3 actor burn')
    run "${queue[@]}"
    not has recording '"queued":true.*"actor burn 100"'
    run "${queue[@]}"
    has recording '"queued":true.*"actor burn 100"'
}
