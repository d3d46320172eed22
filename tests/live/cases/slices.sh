# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# Long slices. Most of these tests take the host as idle, since the suite itself is a neighbour at
# work. `actor spin` has little to cache, and so gets its slice after 100 ms of CPU time.

# start_sliced_run [TRICK]: returns once four jobs have long slices.
start_sliced_run() {
    need_slices
    start_run "${AS_IF_IDLE[@]}" -- burst 4 actor "${1:-spin}"
    read_burst 4
    await each sliced "${TASKS[@]}"
}

start_sliced_agent() {
    need_slices
    start_agent "${AS_IF_IDLE[@]}"
    start_tasks 4 "$@"
    await each sliced "${TASKS[@]}"
}

has_policy() {
    [[ $(ps -o cls= -p "$2") == *" $1" ]]
}

parent_of() {
    ps -o ppid= -p "$1" | tr -d ' '
}

# tags: fallback rootless
test_jobs_in_a_crowd_have_long_slices_and_their_shell_has_not() {
    start_sliced_run
    plain "$(parent_of "${TASKS[0]}")"
    await logged slices '"slice_us":100000'
    await has_policy B "$AGENT" # so that its wake-ups cut no turn short
    control status >printed
    printed 'slices +100 ms for 4 processes'
    kill "${TASKS[@]:2}"
    TASKS=("${TASKS[@]:0:2}")
    await each plain "${TASKS[@]}"
    await logged slices '"slice_us":0,"reason":"there is a CPU for every job"'
    await has_policy TS "$AGENT"
    end_tasks
    finishes 0 "$AGENT"
}

test_an_ordinary_user_gets_them_and_niced_jobs_stay_so() {
    as_ordinary_user
    WRAPPER+=(nice -n 7 chrt --batch 0)
    start_sliced_run
    same "$(ps -o ni=,cls= -p "${TASKS[*]}" | sort -u | xargs)" '7 B'
    control release
    each plain "${TASKS[@]}"
    same "$(ps -o ni=,cls= -p "${TASKS[*]}" | sort -u | xargs)" '7 B'
}

test_the_agent_gives_them_to_other_users_and_takes_them_back_when_it_stops() {
    start_sliced_agent setpriv --reuid nobody actor spin
    stop_agent
    each plain "${TASKS[@]}"
}

test_a_job_with_a_slice_of_its_own_keeps_it() {
    start_sliced_agent
    start_in "$SCOPE" actor with-slice 7 actor spin
    await has_used 300 "$PID"
    same "$(actor slice-of "$PID")" 7000000
    stop_agent
    same "$(actor slice-of "$PID")" 7000000
}

# tags: fallback rootless
test_jobs_that_outlive_the_command_lose_their_slices() {
    start_sliced_run
    kill "$(parent_of "${TASKS[0]}")"
    finishes 143 "$AGENT"
    each running "${TASKS[@]}"
    each plain "${TASKS[@]}"
}

# tags: fallback rootless
test_children_do_not_keep_the_slice_that_they_inherit() {
    start_sliced_run breed
    kill -USR1 "${TASKS[0]}"
    await has_children 5 "${TASKS[0]}"
    await each plain "${CHILDREN[@]}"
}

# has_children COUNT PID: sets CHILDREN.
has_children() {
    mapfile -t CHILDREN < <(pgrep -P "$2" || true)
    ((${#CHILDREN[@]} >= $1))
}

# tags: fallback rootless
test_the_guardian_takes_slices_back_from_children_that_nobody_saw() {
    start_sliced_run breed
    pause_agent
    kill -USR1 "${TASKS[0]}"
    await has_children 3 "${TASKS[0]}"
    each sliced "${CHILDREN[@]}"
    kill -KILL "$AGENT"
    await each plain "${TASKS[@]}" "${CHILDREN[@]}"
}

test_release_takes_slices_back_when_the_guardian_was_killed_too() {
    start_sliced_agent
    kill -STOP "$AGENT"
    kill -KILL "$(pgrep -P "$AGENT" ek-guard)" "$AGENT"
    await ended "$AGENT"
    each sliced "${TASKS[@]}"
    control release --leftovers
    each plain "${TASKS[@]}"
}

# tags: fallback rootless
test_all_slices_are_taken_back_when_a_job_starts_busy_threads() {
    start_sliced_run threads
    kill -USR1 "${TASKS[0]}"
    await logged slices '"reason":"a job may spin'
    local threads=("/proc/${TASKS[0]}/task/"*)
    same "${#threads[@]}" 3
    await each plain "${TASKS[@]}" "${threads[@]##*/}"
}

test_no_slice_is_changed_in_a_dry_run_or_when_they_are_turned_off() {
    local option
    need_slices
    for option in --dry-run --no-slices --no-lend; do
        rm -f pids log
        start_run "${AS_IF_IDLE[@]}" "$option" -- burst 4 actor spin
        read_burst 4
        await each has_run_long "${TASKS[@]}"
        each plain "${TASKS[@]}"
        if [[ $option == --dry-run ]]; then await logged slices; else not logged slices; fi
        end_tasks
        finishes 0 "$AGENT"
    done
}

has_run_long() {
    has_used 300 "$1"
}

# With the default settings. The PID namespace hides the daemons of the host, and the suite.
test_slices_give_way_to_a_neighbour_for_as_long_as_it_works() {
    need_slices
    WRAPPER=(unshare --pid --fork --mount-proc)
    start_run -- burst 4 actor spin
    await find_actors 4
    await each sliced "${TASKS[@]}"
    nsenter --target "${TASKS[0]}" --pid actor doze &
    await has_children 1 $!
    await logged slices '"reason":"they could delay another process'
    each plain "${TASKS[@]}"
    kill "${CHILDREN[0]}"
    await each sliced "${TASKS[@]}"
}

test_a_server_in_the_scope_is_a_neighbour_although_it_has_children() {
    need_slices
    WRAPPER=(unshare --pid --fork --mount-proc)
    start_run -- bash -c 'burst 4 actor spin & sleep 1000 & until [[ -e go ]]; do sleep 1; done
        (sleep 1000 & sleep 1000 & while :; do read -t 0.01 -u "$0"; for _ in {1..2000}; do :; done; done)
        ' "$NEVER"
    await find_actors 4
    await each sliced "${TASKS[@]}"
    touch go
    await logged slices '"reason":"they could delay another process'
}

test_an_agent_appends_to_a_log_that_begins_with_a_slices_line() {
    start_sliced_agent
    stop_agent
    grep '"event":"slices"' log >rotated
    cat rotated >log
    start_agent
    logged slices
}

test_the_jobs_of_a_queue_get_them_while_they_outnumber_the_CPUs() {
    need_slices
    seq 3 >items
    (enter "$SCOPE" &&
        exec evenkeel queue "${OWN_FILES[@]}" "${AS_IF_IDLE[@]}" -P3 -- actor spin <items) &
    await find_actors 3
    await each sliced "${TASKS[@]}"
    plain "$(parent_of "${TASKS[0]}")"
}

test_check_and_status_say_whether_the_kernel_has_slices() {
    start_agent "${AS_IF_IDLE[@]}"
    start_tasks 4
    await each has_run_long "${TASKS[@]}"
    exits 0 evenkeel check --state-dir state --runtime-dir run
    if kernel_has_slices; then
        printed 'ok +slices +jobs in a crowd get long ones'
        await status_has long_slices 4
    else
        printed 'ok +slices .*Linux 6.12 would'
        await status_has reason '"they need Linux 6.12"'
        status_has long_slices_given 0
    fi
    status_has failed_actions 0
    stop_agent
}
