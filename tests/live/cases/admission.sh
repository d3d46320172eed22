# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# Which jobs become tasks, and what their estimates rest on.

test_a_known_program_on_a_new_file_is_estimated_by_the_size_of_the_file() {
    truncate -s 1000 old
    truncate -s 100000 new
    run -- actor burn 100 old
    run -- actor burn 100 new
    logged place '"size_us":[0-9]{8},.*"estimate":"input size","name":"actor burn 100 new"'
}

# tags: observers rootless
test_a_launcher_is_left_to_the_kernel_with_the_reason() {
    run -- sh -c 'actor burn 200 a & actor burn 200 b & wait'
    run -- sh -c 'actor burn 200 a & actor burn 200 b & wait'
    logged leave '"reason":"it mostly waits","name":"sh ' || logged release 'waits|not one job'
    logged place '"estimate":"command line","name":"actor burn 200 [ab]"' 2
}

test_a_script_and_the_program_that_replaces_it_have_one_size() {
    run -- sh -c 'actor burn 200 first; exec actor burn 100 second'
    run -- sh -c 'actor burn 200 first; exec actor burn 100 second'
    logged place '"size_us":[3-5][0-9]{5},.*"name":"sh -c '
    not logged place '"name":"actor'
}

# tags: observers confiners
test_a_task_that_stops_running_leaves_the_crowd_and_can_join_it_again() {
    start_holding_agent
    place_tasks 1
    kill -STOP "${TASKS[0]}"
    await logged release 'it mostly waits'
    await not in_lane "${TASKS[0]}"
    kill -CONT "${TASKS[0]}"
    await in_lane "${TASKS[0]}"
    stop_agent
}
