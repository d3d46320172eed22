# shellcheck shell=bash disable=SC2034,SC2153
# `evenkeel agent`: its scope, its configuration and the commands that talk to it.

# tags: confiners
test_the_agent_places_the_tasks_of_its_scope_and_no_others() {
    start_agent --no-lend
    actor spin outside &
    local outsider=$!
    place_tasks 3
    await each pinned "${TASKS[@]}"
    await has_used 100 "$outsider"
    is_in "$OUTSIDE" "$outsider"
    not logged '[a-z]*' "\"pid\":${outsider}[,}]"
    stop_agent
}

test_lanes_are_made_beneath_the_cgroup_that_a_task_is_in() {
    make_cgroup "$SCOPE/inner"
    start_agent --no-lend
    start_in "$SCOPE/inner" actor spin
    await pinned "$PID"
    same "${CGROUP%/cpu*}" "$SCOPE/inner/evenkeel"
    kill "$AGENT"
    finishes 0 "$AGENT"
    is_in "$SCOPE/inner" "$PID"
    untouched "$SCOPE/inner"
}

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
    start_agent --no-lend
    actor spin &
    TASKS=($!)
    await has_used 50 $!
    enter "$SCOPE" $!
    await pinned $!
    stop_agent
}

# On v2 it finds the cgroup empty and can enter, which leaves the lanes unusable as they are.
test_a_process_that_enters_just_after_the_last_task_ended_is_placed() {
    start_agent --no-lend
    place_tasks 1
    kill -STOP "$AGENT"
    end_tasks
    start_tasks 3
    kill -CONT "$AGENT"
    await each pinned "${TASKS[@]}"
    not has messages warning
    stop_agent
}

# tags: confiners
test_SIGINT_gives_every_task_back() {
    WRAPPER=(env --default-signal=INT)
    start_agent --no-lend
    place_tasks 3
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
    configure "include-command = $name-*" "exclude-command = *-comm-no"
    launch_agent --config evenkeel.conf --no-lend
    start_tasks 1 ./$name-no spin
    start_tasks 1 ./other spin
    await each has_run "${TASKS[@]}"
    start_in "$SCOPE" ./$name-yes spin
    await pinned "$PID"
    each free "${TASKS[@]}"
    has_one log '"event":"place"'
}

test_user_rules_choose_whose_tasks_are_placed() {
    local as_nobody=(setpriv --reuid nobody actor spin)
    configure 'include-user = nobody'
    launch_agent --config evenkeel.conf --no-lend
    start_tasks 1
    await has_run "${TASKS[0]}"
    start_tasks 1 "${as_nobody[@]}"
    await pinned "${TASKS[1]}"
    free "${TASKS[0]}"
    end_tasks

    configure 'exclude-user = nobody'
    kill -HUP "$AGENT"
    await has messages reloaded
    start_tasks 1 "${as_nobody[@]}"
    await has_run "${TASKS[0]}"
    start_tasks 1
    await pinned "${TASKS[1]}"
    free "${TASKS[0]}"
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
    evenkeel agent "${OWN_FILES[@]}" --no-lend --config evenkeel.conf 2>messages &
    AGENT=$!
    await has messages 'nothing'
    start_tasks 3
    await each has_run "${TASKS[@]}"
    all_given_back
    configure
    kill -HUP "$AGENT"
    await each in_lane "${TASKS[@]}"
    : >evenkeel.conf
    kill -HUP "$AGENT"
    await all_given_back
    stop_agent
}

test_status_shows_the_lanes_and_boundary_closes_the_batch() {
    start_agent --no-lend "${OPEN_BATCH[@]}"
    place_tasks 3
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
    start_agent --no-lend
    place_tasks 3
    control release --cgroup "$SCOPE"
    all_given_back
    stop_agent
}

test_the_control_socket_is_for_root_only() {
    start_agent --no-lend "${OPEN_BATCH[@]}"
    place_tasks 1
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
