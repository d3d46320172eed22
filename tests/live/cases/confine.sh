# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# Which back end confines, and what a job keeps through the crowd or a lane. tests/guest has the
# cases that need more CPUs or cgroup v2, and tests/agent/test_confine.c those of threads and
# inherited masks.

# Starts a run with one job, which is TASK, and waits until that is in the crowd.
run_one() {
    start_holding_run -- burst 1 "$@"
    read_burst 1
    TASK=${TASKS[0]}
    await confined "$TASK"
}

test_a_run_that_cannot_gain_starts_no_guardian_and_makes_no_cgroup() {
    start_run -- burst 2 actor spin
    read_burst 2
    await each placed "${TASKS[@]}"
    all_given_back
    not pgrep -P "$AGENT" ek-guard
}

# tags: confiners fallback lanes rootless
test_a_job_that_saves_and_restores_its_mask_while_confined_gets_all_CPUs_at_release() {
    run_one actor spin
    taskset -pc "${ALLOWED[0]}" "$TASK"
    control release
    await free "$TASK"
}

# tags: confiners fallback lanes rootless
test_such_a_job_also_gets_them_when_evenkeel_is_killed() {
    run_one actor spin
    taskset -pc "${ALLOWED[0]}" "$TASK"
    kill -KILL "$AGENT"
    await all_given_back
}

# tags: confiners fallback rootless
test_such_a_job_also_gets_a_CPU_that_is_lent_to_the_crowd() {
    run_one actor spin
    taskset -pc "${ALLOWED[0]}" "$TASK"
    kill "${HOLD[0]}"
    await allowed "${CPUS[*]:0:2}" "$TASK"
    not logged release affinity
}

# One CPU has no room for a hold.
# tags: confiners
test_a_released_job_follows_its_cpuset() {
    echo "${CPUS[0]}" >"$SCOPE/cpuset.cpus"
    start_run --no-lend -- burst 1 actor spin
    read_burst 1
    await pgrep -P "$AGENT" ek-guard
    await status_has live_tasks 1
    control release
    await untouched
    echo "${CPUS[0]},${CPUS[1]}" >"$SCOPE/cpuset.cpus"
    await free "${TASKS[0]}"
}

# tags: lanes
test_a_job_can_read_its_cpuset_whatever_the_umask() {
    WRAPPER=(sh -c 'umask 077 && exec "$@"' sh)
    run_one actor spin
    same "$(setpriv --reuid nobody cat "$CGROUP/cpuset.cpus")" "${ALLOWED[0]}"
}

# evenkeel is stopped, so that only the guardian can know of them.
# tags: confiners fallback lanes rootless
test_after_SIGKILL_children_that_nobody_reported_are_freed() {
    run_one actor breed
    pause_agent
    kill -USR1 "$TASK"
    await has "/proc/$TASK/task/$TASK/children" '([0-9]+ ){5}'
    read -r -a TASKS <"/proc/$TASK/task/$TASK/children" || true
    each confined "${TASKS[@]}"
    kill -KILL "$AGENT"
    within 1 all_given_back
}

# tags: confiners fallback rootless
test_after_SIGKILL_an_orphan_that_nobody_reported_is_freed() {
    configure_hold bash
    run_one bash -c 'until [[ -e go ]]; do :; done; (sleep 1000 & echo $! >orphan); : >adopted
        while :; do :; done'
    pause_agent
    touch go
    await test -e adopted
    TASKS+=("$(<orphan)")
    each in_crowd "${TASKS[@]}"
    kill -KILL "$AGENT"
    within 1 all_given_back
}

test_a_job_that_turns_setuid_in_the_crowd_draws_one_warning() {
    install -m 4755 "$(command -v actor)" setuid
    as_ordinary_user
    configure_hold bash
    run_one bash -c 'until [[ -e go ]]; do :; done; ./setuid spin & echo $! >child; while :; do :; done'
    pause_agent
    touch go
    await has child .
    await has "/proc/$(<child)/status" '^Uid:.[0-9]+.0'
    kill -CONT "$AGENT"
    await has messages 'setuid.*keeps that lane'
    await free "$TASK"
    has_one messages 'keeps that lane'
}

test_a_read_only_cgroup_tree_means_affinity_unless_cpusets_are_forced() {
    WRAPPER=(unshare --mount sh -c 'mount -o remount,bind,ro "$0" && exec "$@"' "$HIERARCHY")
    exits 125 run --confine cpuset -- touch ran
    has_one printed .
    printed 'Read-only.*read-write'
    [[ ! -e ran ]]
    CONFINER=affinity
    run_one actor spin
    end_tasks
    finishes 0 "$AGENT"
    has messages 'affinity.*Read-only'
}

test_a_container_whose_cgroup_has_an_escaped_name_gets_cpusets() {
    local top=$TEST_CGROUP/'batch\x2d1 a.scope'
    make_cgroup "$top" "${CPUS[0]},${CPUS[1]}"
    SCOPE=$top
    mkdir 'cpu sets'
    WRAPPER=(unshare --mount sh -c 'mount --bind "$0" "cpu sets" && umount -l "$1" && shift &&
        exec "$@"' "$top" "$HIERARCHY")
    run_one actor spin
    end_tasks
    finishes 0 "$AGENT"
    all_given_back
}

# evenkeel is stopped meanwhile, so that polling never sees the daemon's true parent. It then needs
# a subreaper that gives its child a process group, as tini does.
# tags: observers confiners lanes rootless
test_a_daemon_that_a_subreaper_adopts_does_not_stay_confined_as_it_was_born() {
    local groups=-m
    [[ $OBSERVER == proc ]] || groups=+m
    configure_hold bash
    start_holding_run -- \
        actor subreaper bash -c 'set "$0"; "$@"; :' $groups burst 1 bash -c \
        'until [[ -e go ]]; do :; done; (sleep 1000 & echo $! >daemon); : >adopted; while :; do :; done'
    read_burst 1
    await confined "${TASKS[0]}"
    pause_agent
    touch go
    await test -e adopted
    confined "$(<daemon)"
    kill -CONT "$AGENT"
    await not in_lane "$(<daemon)"
}

# tags: observers confiners rootless
test_a_mask_that_a_launcher_sets_beside_a_wrapped_job_that_forks_is_kept() {
    mkfifo lane
    configure_hold bash
    start_holding_run -- sh -c 'timeout 100 bash -c "$0" & : & read -r cpu <lane
        taskset -c "$cpu" actor spin & echo $! >bound; wait' \
        'echo $$ >pids; until [[ -e go ]]; do :; done; (:); : >forked; while :; do :; done'
    read_burst 1
    await in_crowd "${TASKS[0]}"
    local cpu=${ALLOWED[0]}
    touch go
    await test -e forked
    echo "$cpu" >lane
    await has bound .
    await logged leave "\"pid\":$(<bound),.*affinity"
    allowed "$cpu" "$(<bound)"
}

# The copy has a name of its own, so that nothing else on the host matches.
# tags: confiners fallback rootless
test_the_usual_ways_to_kill_by_name_miss_the_guardian() {
    local name=ek$BASHPID
    cp "$(command -v evenkeel)" "$name"
    WRAPPER=(sh -c 'shift && exec "./$0" "$@"' "$name")
    run_one actor spin
    same "$(pidof "$name") $(pgrep "$name") $(pgrep -f "$name run")" "$AGENT $AGENT $AGENT"
    pkill -KILL -f "$name run"
    await all_given_back
}

# tags: confiners fallback lanes rootless
test_a_job_that_restores_the_mask_that_it_had_while_confined_gets_all_CPUs_back() {
    run_one actor spin
    local saved=${ALLOWED[0]}
    control release
    await free "$TASK"
    taskset -pc "$saved" "$TASK"
    kill -KILL "$AGENT"
    await all_given_back
}
