# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# What evenkeel finds out about the host. What it then plans depends on all else that runs there, so
# tests/guest/cases/spare.sh has that.

SKEWED='burst 1 ./long spin & burst 3 ./short spin; wait'

start_skewed() {
    configure_sizes
    start_run --config evenkeel.conf --record recording "$@" -- sh -c "$SKEWED"
    read_burst 4
}

# tags: observers rootless
test_a_busy_process_that_is_bound_is_found_and_left_as_it_is() {
    local outsider
    taskset -c "${CPUS[1]}" actor spin &
    outsider=$!
    await has_run "$outsider"
    start_skewed
    await has recording "\"busy\":\"([0-9,-]*[,-])?${CPUS[1]}\""
    exits 0 control status
    printed "other work +is bound to CPU .*${CPUS[1]}"
    exits 0 evenkeel check --state-dir state --runtime-dir run
    printed "other work +is bound to CPU .*${CPUS[1]}"
    allowed "${CPUS[1]}" "$outsider"
    end_tasks
    finishes 0 "$AGENT"
    evenkeel replay --log replayed recording
    diff <(grep -vE '"(leave|saving)"' log) replayed
}

# tags: rootless
test_a_wide_job_stays_a_task_and_keeps_every_CPU() {
    start_run --record recording -- burst 1 actor share 2 1000000
    read_burst 1
    await has recording '"width".*"count":2'
    status_has live_tasks 1
    each free "${TASKS[@]}"
    end_tasks
    finishes 0 "$AGENT"
}

# tags: rootless
test_the_topology_is_read_only_for_a_crowd() {
    export HWLOC_SYNTHETIC="core:1 pu:2(indexes=${CPUS[0]},${CPUS[1]})"
    run --record recording -- burst 2 actor burn 100
    not has recording '"cores":\["'
    rm pids
    start_skewed
    await has recording "\"cores\":\\[\"${CPUS[0]}[,-]${CPUS[1]}\"\\]"
}

own_threads_are_on() {
    local thread
    for thread in "/proc/$AGENT/task/"*; do
        allowed "$1" "${thread#/proc/}" || return
    done
}

short_task_is_in_crowd() {
    local pid
    for pid in "${TASKS[@]}"; do
        [[ $(<"/proc/$pid/comm") != short ]] || { in_crowd "$pid" && return; }
    done
    return 1
}

# tags: confiners rootless
test_evenkeel_keeps_off_the_held_CPU_and_still_counts_it() {
    start_skewed "${AS_IF_IDLE[@]}"
    await short_task_is_in_crowd
    await own_threads_are_on "${ALLOWED[0]}"
    await has_used 600 "${TASKS[0]}"
    status_has machines 2
    control release
    await own_threads_are_on "${CPUS[*]:0:2}"
    all_given_back
}

test_without_the_files_that_describe_the_host_a_CPU_is_held_as_on_a_plain_one() {
    WRAPPER=(unshare --mount sh -ec 'mount --bind /dev/null /proc/stat
        mount -t tmpfs tmpfs /sys/devices/system; exec "$@"' sh)
    start_skewed
    await short_task_is_in_crowd
    end_tasks
    finishes 0 "$AGENT"
    not has messages 'warning|hwloc'
}

test_the_small_cores_of_an_Intel_hybrid_are_slow() {
    mkdir -p devices/cpu_atom devices/system
    echo "${CPUS[1]}" >devices/cpu_atom/cpus
    exits 0 unshare --mount sh -ec 'mount --bind /sys/devices/system devices/system
        mount --rbind devices /sys/devices; exec evenkeel check'
    printed "slow cores +CPU ${CPUS[1]},"
}

# tests/guest sets real quotas. There, the slow shells would be jobs too, and hide this.
# shellcheck disable=SC2016
test_the_quota_is_looked_for_when_the_first_stage_of_every_job_has_ended() {
    start_run -- sh -c 'read -r go <"$0"
        for i in 1 2 3; do sleep 0.1 | { read -r none; exec actor spin; } & done; wait' <(
        await test -e go
    )
    await status_has machines 2
    trace_agent -e trace=openat
    touch go
    await has strace.out '/cpu\.(cfs_quota_us|max)"'
}
