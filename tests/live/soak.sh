# shellcheck shell=bash disable=SC2034,SC2153
# One agent sees many short processes, and a long one after every 500.

measure() {
    local descriptors=("/proc/$AGENT/fd/"*)
    DESCRIPTORS=${#descriptors[@]}
    RESIDENT=$(sed -n 's/^VmRSS:[^0-9]*\([0-9]*\).*/\1/p' "/proc/$AGENT/status")
    note "after $1 processes: $RESIDENT kB resident, $DESCRIPTORS descriptors"
}

storm() {
    (enter "$SCOPE" && exec actor storm "$1" 500 100)
    await status_has live_tasks 0
    await untouched
}

test_memory_and_descriptors_stay_flat_and_every_task_is_accounted_for() {
    local total=${SOAK:-100000} resident descriptors
    start_agent
    storm $((total / 10))
    measure $((total / 10))
    resident=$RESIDENT descriptors=$DESCRIPTORS
    storm $((total - total / 10))
    measure "$total"
    ((RESIDENT <= resident + 512 && DESCRIPTORS == descriptors))
    status_has dropped_events 0
    # Each of the two storms is a process itself.
    status_has processes_seen $((total + 2))
    status_has processes_ended $((total + 2))
    count_lines log '"event":"place".*burn 100'
    same "$COUNT" $((total / 500))
    stop_agent
}
