# shellcheck shell=bash disable=SC2034,SC2153
# What reaches beyond a test's own cgroups, and so runs only in a guest.

test_run_works_from_the_root_cgroup() {
    (enter "$HIERARCHY" && exec evenkeel run "${OWN_FILES[@]}" --no-lend -- burst 3 actor spin) &
    AGENT=$!
    read_burst 3
    await each pinned "${TASKS[@]}"
    is_in "$HIERARCHY" 1
    end_tasks
    finishes 0 "$AGENT"
    [[ ! -e $HIERARCHY/evenkeel ]]
    has "$HIERARCHY/cgroup.subtree_control" cpuset
}

test_release_without_a_cgroup_finds_leftovers_anywhere() {
    start_agent --no-lend
    place_tasks 3
    kill_agent_and_guardian
    control release
    all_given_back
}
