# shellcheck shell=bash disable=SC2034,SC2153
# `evenkeel agent`: its scope, its configuration and the commands that talk to it.

# tags: confiners
test_the_agent_places_the_tasks_of_its_scope_and_no_others() {
    start_holding_agent
    actor spin outside &
    local outsider=$!
    place_tasks 1
    await each in_crowd "${TASKS[@]}"
    await has_used 100 "$outsider"
    is_in "$OUTSIDE" "$outsider"
    not logged '[a-z]*' "\"pid\":${outsider}[,}]"
    stop_agent
}

test_the_crowd_is_made_beneath_the_cgroup_that_a_task_is_in() {
    make_cgroup "$SCOPE/inner"
    configure_hold
    start_agent "${HOLDING[@]}"
    SCOPE=$SCOPE/inner start_hold
    is_in "$SCOPE/inner/evenkeel/crowd" "${HOLD[1]}"
    kill "$AGENT"
    finishes 0 "$AGENT"
    is_in "$SCOPE/inner" "${HOLD[1]}"
    untouched "$SCOPE/inner"
}

# Without lending, a lone task has a lane.
test_lanes_in_a_cgroup_outlast_the_tasks_of_the_cgroup_above() {
    start_agent --no-lend
    place_tasks 1
    make_cgroup "$SCOPE/inner"
    start_in "$SCOPE/inner" actor spin
    await pinned "$PID"
    end_tasks
    await has_used 1500 "$PID"
    pinned "$PID"
    kill "$PID"
    await not compgen -G "$SCOPE/evenkeel*"
    not has messages warning
}

test_a_process_that_is_moved_into_the_scope_is_placed() {
    start_holding_agent
    actor spin &
    TASKS=($!)
    await has_used 50 $!
    enter "$SCOPE" $!
    await in_crowd $!
    stop_agent
}

# On v2 it finds the cgroup empty and can enter, which leaves the lanes unusable as they are.
test_a_process_that_enters_just_after_the_last_task_ended_is_placed() {
    start_holding_agent
    kill -STOP "$AGENT"
    end_hold
    launch_hold
    kill -CONT "$AGENT"
    await hold_is_in_force
    not has messages warning
    stop_agent
}

# tags: confiners
test_SIGINT_gives_every_task_back() {
    WRAPPER=(env --default-signal=INT)
    start_holding_agent
    kill -INT "$AGENT"
    finishes 0 "$AGENT"
    all_given_back
}

test_a_second_agent_on_the_same_scope_is_refused() {
    make_cgroup "$SCOPE/inner"
    start_agent
    local cgroup
    for cgroup in "$SCOPE" "$SCOPE/inner" "$TEST_CGROUP"; do
        exits 1 timeout 60 evenkeel agent --state-dir state2 --runtime-dir run --cgroup "$cgroup"
        printed 'another'
    done
    running "$AGENT"
}

test_command_rules_match_the_full_name_of_the_program() {
    local name=a-name-longer-than-comm
    cp "$(command -v actor)" $name-yes
    cp $name-yes $name-no
    cp $name-yes other
    configure_hold "$name-*"
    printf '%s\n' '[scope]' 'exclude-command = *-comm-no' >>hold.conf
    start_holding_agent
    start_tasks 1 ./$name-no spin
    start_tasks 1 ./other spin
    await each has_run "${TASKS[@]}"
    start_in "$SCOPE" ./$name-yes spin
    await in_crowd "$PID"
    each free "${TASKS[@]}"
    has_one log '"event":"place".*"name":"\./'
}

test_user_rules_choose_whose_tasks_are_placed() {
    local as_nobody=(setpriv --reuid nobody)
    configure_hold
    printf '%s\n' '[scope]' 'include-user = nobody' >>hold.conf
    start_agent "${HOLDING[@]}"
    start_hold "${as_nobody[@]}"
    start_tasks 1
    await has_run "$PID"
    free "$PID"
    end_tasks
    end_hold

    sed -i s/include-user/exclude-user/ hold.conf
    kill -HUP "$AGENT"
    await has messages reloaded
    start_hold
    start_tasks 1 "${as_nobody[@]}" actor spin
    await has_run "$PID"
    free "$PID"
    stop_agent
}

# tags: confiners
test_SIGHUP_applies_a_good_file_and_keeps_the_old_settings_for_a_bad_one() {
    configure '[policy]' 'lend = no'
    launch_agent --config evenkeel.conf
    place_tasks 2

    configure "cpus = ${CPUS[1]}" '[policy]' 'lend = perhaps'
    kill -HUP "$AGENT"
    await has messages 'evenkeel.conf:5: .*perhaps'
    place_tasks 2
    await each pinned "${TASKS[@]}"
    status_has machines 2

    configure "cpus = ${CPUS[1]}" '[policy]' 'lend = no'
    kill -HUP "$AGENT"
    await each on_second_cpu "${TASKS[@]}"

    configure '[agent]' 'dry-run = yes'
    kill -HUP "$AGENT"
    await all_given_back
    stop_agent
}

on_second_cpu() {
    allowed "${CPUS[1]}" "$1"
}

test_a_configuration_that_names_nothing_leaves_the_agent_idle_until_a_reload() {
    : >evenkeel.conf
    evenkeel agent "${OWN_FILES[@]}" "${AS_IF_IDLE[@]}" --config evenkeel.conf 2>messages &
    AGENT=$!
    await has messages 'nothing'
    launch_hold
    await each has_run "${HOLD[@]}"
    all_given_back
    configure_hold
    configure "$(<hold.conf)"
    kill -HUP "$AGENT"
    await hold_is_in_force
    : >evenkeel.conf
    kill -HUP "$AGENT"
    await all_given_back
    stop_agent
}

test_status_shows_the_lanes_and_boundary_closes_the_batch() {
    start_agent "${OPEN_BATCH[@]}"
    start_tasks 3
    await each placed "${TASKS[@]}"
    exits 0 control status
    printed "^ *${CPUS[0]} +[AB] "
    printed "^ *${CPUS[1]} +[AB] "
    printed 'budget'
    not logged boundary
    control boundary
    await logged boundary '"tasks":3'
    stop_agent
    exits 1 control status
    printed 'no .*running'
}

# tags: confiners
test_release_frees_the_tasks_of_a_running_agent() {
    start_holding_agent
    control release --cgroup "$SCOPE"
    all_given_back
    stop_agent
}

test_the_control_socket_is_for_root_only() {
    start_agent "${OPEN_BATCH[@]}"
    start_tasks 1
    await placed "$PID"
    exits 1 setpriv --reuid nobody evenkeel boundary --runtime-dir run
    printed 'sudo|root'
    not logged boundary
    stop_agent
}

test_a_slow_client_is_answered_and_holds_up_no_other() {
    local slow
    start_agent
    strace -o strace.out -e trace=connect,sendto -e inject=sendto:delay_enter=1000000 \
        evenkeel status --json --runtime-dir run >answer &
    slow=$!
    await has strace.out '^connect.* = 0'
    control status
    wait "$slow"
    has answer '"mode":"agent"'
    stop_agent
}

test_check_passes_on_a_working_host_and_names_each_remedy() {
    configure
    exits 0 evenkeel check --config evenkeel.conf
    exits 1 setpriv --reuid nobody evenkeel check --observe bpf
    printed 'sudo|root'
    exits 1 evenkeel check --cgroup "$SCOPE/missing"
    printed missing
    configure 'colour = red'
    exits 1 evenkeel check --config evenkeel.conf
    printed 'evenkeel.conf:3: .*colour'
    configure 'cpus = 1000'
    exits 1 evenkeel check --config evenkeel.conf
    printed 'FAIL +CPUs .*choose from'
    configure '[agent]' 'log = missing/log'
    exits 1 evenkeel check --config evenkeel.conf
    printed 'FAIL +files .*missing/log'
    configure '[agent]' 'log = same' 'record = same'
    exits 1 evenkeel check --config evenkeel.conf
    printed 'its own file'
    untouched
}

test_a_narrow_cgroup_takes_no_CPU_from_a_wide_one() {
    local narrow=$TEST_CGROUP/narrow
    make_cgroup "$narrow" "${CPUS[0]}"
    launch_agent --cgroup "$narrow" --cgroup "$SCOPE"
    has messages 'narrow lacks some of the CPUs'
    start_tasks 2
    await each placed "${TASKS[@]}"
    status_has machines 2
    await allowed "${CPUS[*]:0:2}" "${TASKS[0]}"
    start_in "$narrow" actor spin
    await logged leave "\"pid\":$PID,.*some of the CPUs"
    stop_agent
}

test_a_cgroup_that_was_just_made_draws_no_warning() {
    mkdir "$TEST_CGROUP/new" # on v1 it has no CPUs yet
    launch_agent --cgroup "$TEST_CGROUP/new"
    stop_agent
    not has messages warning
}

test_a_rule_with_a_path_holds_for_a_relative_one() {
    cp "$(command -v actor)" copy
    printf '%s\n' '[scope]' "exclude-command = $PWD/copy" >evenkeel.conf
    run --config evenkeel.conf -- ./copy burn 300
    logged leave 'the rules exclude its command","name":"./copy'
    not logged place .
}
