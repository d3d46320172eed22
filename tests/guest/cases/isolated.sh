# shellcheck shell=bash disable=SC2034,SC2153
# The guest was booted with isolcpus=6,7, so a process has CPUs 0 to 5 until it enters a cpuset.

SCOPE_CPUS='0 1 2 3 4 5'

# tags: confiners
test_the_agent_places_jobs_off_the_isolated_CPUs_and_gives_each_its_own_mask_back() {
    echo 0-7 >"$SCOPE/cpuset.cpus"
    start_in "$SCOPE" taskset -c 0-5 actor spin
    local usual=$PID
    start_in "$SCOPE" taskset -c 0-7 actor spin
    start_agent --no-lend
    await each pinned "$usual" "$PID"
    status_has machines 6
    kill "$AGENT"
    finishes 0 "$AGENT"
    free "$usual"
    allowed "$SCOPE_CPUS 6 7" "$PID"
}

test_run_keeps_off_the_isolated_CPUs() {
    SCOPE=$HIERARCHY CONFINER=affinity
    WRAPPER=(taskset -c 0-5)
    start_run --no-lend -- burst 2 actor spin
    read_burst 2
    await each pinned "${TASKS[@]}"
    status_has machines 6
    control release
    await each free "${TASKS[@]}"
    end_tasks
    finishes 0 "$AGENT"
}
