# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# Which processes become tasks, and what their estimates rest on.

test_a_known_program_on_a_new_file_is_estimated_by_the_size_of_the_file() {
    truncate -s 1000 old
    truncate -s 100000 new
    run -- actor burn 100 old
    run -- actor burn 100 new
    logged place '"size_us":[0-9]{8},.*"estimate":"input size","name":"actor burn 100 new"'
}

test_a_launcher_is_left_to_the_kernel_with_the_reason() {
    run -- sh -c 'actor burn 400; :'
    run -- sh -c 'actor burn 400; :'
    logged leave '"reason":"(it mostly waits|its children did the work last time)","name":"sh '
    logged place '"estimate":"command line","name":"actor burn 400"'
}

test_a_program_does_not_inherit_the_children_of_the_script_that_it_replaces() {
    run -- sh -c 'actor burn 200 first; exec actor burn 100 second'
    run -- sh -c 'actor burn 200 first; exec actor burn 100 second'
    logged place '"estimate":"command line","name":"actor burn 100 second"'
}

test_a_task_that_stops_running_gives_up_its_lane_and_can_earn_it_again() {
    start_agent
    place_tasks 1
    kill -STOP "${TASKS[0]}"
    await logged release 'it mostly waits'
    await not in_lane "${TASKS[0]}"
    kill -CONT "${TASKS[0]}"
    await in_lane "${TASKS[0]}"
    stop_agent
}

test_a_brief_task_that_turns_out_long_is_placed_after_all() {
    configure 'include-command = actor' '[sizes]' 'actor = 20ms'
    start_agent --config evenkeel.conf
    place_tasks 1
    has_used 160 "${TASKS[0]}"
    stop_agent
}

test_tasks_of_unknown_size_keep_every_CPU() {
    local task
    start_agent "${OPEN_BATCH[@]}"
    place_tasks 3
    for task in "${TASKS[@]}"; do
        allowed "${CPUS[*]:0:2}" "$task"
    done
    stop_agent
}
