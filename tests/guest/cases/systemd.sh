# shellcheck shell=bash disable=SC2016,SC2034,SC2153,SC2154
# The Debian package under systemd. The tests run in order on one installation.

CONFIGURATION=/etc/evenkeel/evenkeel.conf
BATCH=/sys/fs/cgroup/system.slice/batch.service
SCOPE_CPUS='2 3'

property() {
    systemctl show --value --property "$2" "$1"
}

journal_has() {
    journalctl --quiet --output cat --unit evenkeel "${@:2}" >journal
    has journal "$1"
}

no_warning() {
    not journal_has . --priority warning || fail "the service has warned: $(<journal)"
}

# manage LINE...: has the service reload a configuration for $UNIT, or else batch.service.
manage() {
    printf '%s\n' '[scope]' "unit = ${UNIT:-batch.service}" 'include-command = actor' '[policy]' \
        'lend = no' '[agent]' 'log = /var/log/evenkeel/decisions.jsonl' "$@" >$CONFIGURATION
    ln -sf /var/log/evenkeel/decisions.jsonl log
    systemctl reload evenkeel
}

# start_batch start|restart: sets TASKS to those of batch.service.
start_batch() {
    [[ $1 == start && -e $BATCH ]] || rm -f /run/batch/pids
    systemctl "$1" batch
    ln -sf /run/batch/pids pids
    read_burst 3
}

batch_given_back() {
    each running "${TASKS[@]}" && each free "${TASKS[@]}" && ! compgen -G "$BATCH/evenkeel*"
}

test_a_fresh_install_runs_and_manages_nothing() {
    cp "$work"/bin/{actor,burst,hold,long,short} /usr/local/bin/
    cp /payload/tests/guest/batch.service /etc/systemd/system/
    dpkg --install /payload/build/evenkeel_*.deb
    same "$(property evenkeel ActiveState)" active
    same "$(systemctl is-enabled evenkeel)" enabled
    await journal_has nothing
    start_batch start
    await each has_run "${TASKS[@]}"
    batch_given_back
    exits 0 /usr/bin/evenkeel check
}

test_the_service_balances_the_burst_of_a_unit_once_configured() {
    manage
    start_batch start
    await each pinned "${TASKS[@]}"
    same "${CGROUP%/cpu*}" "$BATCH/evenkeel"
    await logged boundary
    exits 0 evenkeel status
    printed batch.service
    no_warning
    within_budget
}

test_the_service_sizes_the_input_of_another_user_s_job() {
    truncate -s 100G /run/input # over an hour at the guessed pace
    systemd-run --unit reader --uid nobody --property Delegate=cpuset \
        sh -c 'until test -e /run/go; do sleep 0.2; done; exec /usr/local/bin/actor burn 99000 /run/input'
    UNIT=reader.service manage
    await status_shows reader.service
    touch /run/go
    await status_shows '"load_us": ?[0-9]{10}' --json
    systemctl stop reader
    manage
}

# The unit's sandbox must let it, also for another user's jobs. Emulated CPUs make every daemon look
# like a neighbour at work.
test_the_service_gives_long_slices_and_takes_them_back_when_it_stops() {
    need_slices
    systemd-run --unit crowd --uid nobody --property Delegate=cpuset --property AllowedCPUs=2-3 \
        sh -c 'for i in 1 2 3 4; do /usr/local/bin/actor spin & done; wait'
    printf '%s\n' '[scope]' 'unit = crowd.service' '[policy]' 'spare = no' >$CONFIGURATION
    systemctl reload evenkeel
    SCOPE=/sys/fs/cgroup/system.slice/crowd.service await find_actors 4
    await each sliced "${TASKS[@]}"
    systemctl stop evenkeel
    each plain "${TASKS[@]}"
    systemctl stop crowd
    systemctl start evenkeel
    manage
}

status_shows() {
    evenkeel status "${@:2}" >shown && has shown "$1"
}

test_a_managed_unit_survives_reload_and_daemon_reload() {
    start_batch start
    await each pinned "${TASKS[@]}"
    systemctl reload batch
    [[ -e /run/batch/reloaded ]]
    systemctl daemon-reload
    each pinned "${TASKS[@]}"
    same "$(property batch ActiveState)" active
}

test_a_MemoryMax_that_is_set_later_is_visible_and_binds_a_task_in_a_lane() {
    start_batch start
    await each pinned "${TASKS[@]}"
    systemctl set-property --runtime batch MemoryMax=48M
    await is_in "$BATCH" "${TASKS[0]}"
    CONFINER=affinity
    await each pinned "${TASKS[@]}"
    kill -USR1 "${TASKS[0]}"
    await ended "${TASKS[0]}"
    has "$BATCH/memory.events" '^oom_kill 1$'
    systemctl set-property --runtime batch MemoryMax=infinity
}

test_a_managed_unit_can_be_restarted_and_stopped() {
    start_batch restart
    await each pinned "${TASKS[@]}"
    rm /run/batch/stopped
    systemctl stop batch
    [[ -e /run/batch/stopped ]]
    each ended "${TASKS[@]}"
    await not test -e "$BATCH"
    same "$(property batch Result)" success
    no_warning
}

test_each_command_of_a_timer_batch_is_balanced() {
    cp /payload/tests/guest/nightly.{service,timer} /etc/systemd/system/
    manage '[scope]' 'unit = nightly.service'
    systemctl start nightly.timer
    await logged place 'burn 300 first' 3
    await logged place 'burn 300 second' 3
    await not test -e /sys/fs/cgroup/system.slice/nightly.service
    same "$(property nightly Result)" success
    not logged release 'could not'
    no_warning
}

watchdog_was_fed() {
    local started
    started=$(property evenkeel ActiveEnterTimestampMonotonic)
    (($(property evenkeel WatchdogTimestampMonotonic) > started + 10000000))
}

test_the_agent_feeds_the_watchdog_unless_it_hangs() {
    await watchdog_was_fed
    same "$(property evenkeel NRestarts)" 0
    systemd-run --quiet --unit hanging --working-directory "$PWD" -p Type=notify -p WatchdogSec=5 \
        /usr/bin/evenkeel agent "${OWN_FILES[@]}" --cgroup "$SCOPE"
    AGENT=$(property hanging MainPID)
    kill -STOP "$AGENT"
    await ended "$AGENT"
    same "$(property hanging Result)" watchdog
}

test_the_service_writes_metrics_for_node_exporter() {
    local metrics=/var/lib/prometheus/node-exporter/evenkeel.prom
    install -d -o nobody "${metrics%/*}"
    manage "metrics = $metrics"
    systemctl restart evenkeel
    start_batch start
    await has $metrics '^evenkeel_tasks_live 3$'
    setpriv --reuid daemon cat $metrics
}

test_a_bad_file_fails_the_reload_and_the_old_settings_stay() {
    start_batch start
    not manage 'dry-run = perhaps'
    kill -HUP "$(property evenkeel MainPID)"
    await journal_has 'evenkeel.conf:8: .*perhaps' --priority warning
    each pinned "${TASKS[@]}"
    manage
}

test_when_the_whole_service_is_killed_it_cleans_up_and_comes_back() {
    start_batch start
    await each pinned "${TASKS[@]}"
    ln -s /var/log/evenkeel/decisions.jsonl log
    mv /var/log/evenkeel/decisions.jsonl{,.1}
    systemctl kill --signal KILL evenkeel
    await each placed "${TASKS[@]}"
    await each pinned "${TASKS[@]}"
    same "$(property evenkeel NRestarts)" 1
}

test_stopping_the_service_frees_its_tasks_and_spares_those_of_a_run() {
    start_run --runtime-dir /run/evenkeel --no-lend -- actor spin
    local command
    await logged place
    command=$(pgrep -P "$AGENT" actor)
    start_batch start
    await each pinned "${TASKS[@]}"
    systemctl stop evenkeel
    batch_given_back
    pinned "$command"
    systemctl stop batch
}

test_a_unit_without_delegation_gets_affinity_or_one_remedy_and_no_write() {
    local plain=/sys/fs/cgroup/system.slice/plain.service
    printf '%s\n' '[scope]' 'unit = plain.service' '[policy]' 'lend = no' >$CONFIGURATION
    systemctl start evenkeel
    chmod 777 .
    # This setting gives the unit a cpuset, but the cgroup stays systemd's.
    systemd-run --quiet --unit plain --working-directory "$PWD" -p AllowedCPUs=2-3 -p User=nobody \
        burst 3 actor spin
    read_burst 3
    CONFINER=affinity
    await each pinned "${TASKS[@]}"
    untouched "$plain"
    exits 0 evenkeel status
    printed 'affinity.*plain.service does not delegate'

    # With the guardian dead too, only ExecStopPost can know of the masks.
    mv $CONFIGURATION saved.conf
    touch $CONFIGURATION
    systemctl kill --signal KILL evenkeel
    await each free "${TASKS[@]}"

    printf '%s\n' '[agent]' 'confine = cpuset' | cat saved.conf - >$CONFIGURATION
    systemctl restart evenkeel
    await journal_has 'plain.service.*Delegate=cpuset' --priority warning
    exits 1 evenkeel check
    printed 'Delegate=cpuset'
    journal_has 'Delegate=cpuset' --priority warning
    has_one journal 'Delegate=cpuset'
    each free "${TASKS[@]}"
    untouched "$plain"
    systemctl stop plain evenkeel
}

test_a_unit_is_found_by_its_alias_and_under_an_escaped_name() {
    printf '%s\n' '[Service]' "WorkingDirectory=$PWD" 'Slice=io.slice' \
        "ExecStart=$(command -v burst) 1 $(command -v actor) spin" >/etc/systemd/system/cpu.service
    ln -s cpu.service /etc/systemd/system/other-name.service
    systemctl daemon-reload
    launch_agent --dry-run --unit other-name
    systemctl start cpu
    read_burst 1
    await logged place 'actor spin'
    is_in /sys/fs/cgroup/_io.slice/_cpu.service "${TASKS[0]}"
    kill "$AGENT"
    finishes 0 "$AGENT"
    rm log
    launch_agent --dry-run --unit other-name.service
    await logged place 'actor spin'
    systemctl stop cpu
}

# log_in COMMAND: runs it in the session of a user who may use sudo, and sets AGENT.
log_in() {
    id operator1 2>/dev/null || useradd --shell /bin/bash --create-home operator1
    echo 'operator1 ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/operator1
    chmod 777 .
    systemd-run --quiet --wait --pipe --uid operator1 -p PAMName=login --working-directory "$PWD" \
        bash -c "$1" 2>messages &
    AGENT=$!
}

test_sudo_run_stays_in_the_login_session() {
    log_in 'sudo taskset -c 5,6 /usr/bin/evenkeel run --no-lend --user operator1 -- burst 3 actor spin'
    read_burst 3
    CONFINER=affinity SCOPE_CPUS='5 6'
    await each pinned "${TASKS[@]}"
    has "/proc/${TASKS[0]}/cgroup" '/session-.*\.scope$'
    [[ $(stat -c %U "/proc/${TASKS[0]}") == operator1 ]]
    end_tasks
    finishes 0 "$AGENT"
}

# run_as_unit NAME [OPTION...]: a service without delegation that runs a burst under a hold.
run_as_unit() {
    configure_hold
    systemd-run --quiet --unit "$1" --working-directory "$PWD" -p AllowedCPUs=2-3 "${@:2}" \
        /usr/bin/evenkeel run "${HOLDING[@]}" -- \
        sh -c 'echo from the job; exec hold burst 1 actor spin'
    CONFINER=affinity
    read_hold
    read_burst 1
    await each in_crowd "${TASKS[@]}"
}

unit_said() {
    [[ $(journalctl --quiet --output cat --unit "$1") == *"$2"* ]]
}

test_run_in_a_service_keeps_its_cgroup_journal_and_restarts() {
    run_as_unit wrapped -p TasksMax=40
    is_in /sys/fs/cgroup/system.slice/wrapped.service "${TASKS[0]}"
    same "$(<"$CGROUP/pids.max")" 40
    await unit_said wrapped 'from the job'
    rm pids
    systemctl restart wrapped
    each ended "${TASKS[@]}"
    read_burst 1
    systemctl stop wrapped
    each ended "${TASKS[@]}"
}

test_RuntimeMaxSec_ends_the_jobs_of_a_run() {
    systemd-run --quiet --unit limited --working-directory "$PWD" -p RuntimeMaxSec=6 \
        /usr/bin/evenkeel run -- burst 1 sleep 1h
    read_burst 1
    await each ended "${TASKS[@]}"
    await unit_said limited "result 'timeout'"
}

test_stopping_a_unit_with_KillMode_process_spares_the_jobs_and_frees_them() {
    run_as_unit sparing -p KillMode=process
    systemctl stop sparing
    each running "${TASKS[@]}" "${HOLD[@]}"
    each free "${TASKS[@]}" "${HOLD[@]}"
    end_tasks
    end_hold
}

test_run_in_a_delegated_service_gets_cpusets() {
    configure_hold
    systemd-run --quiet --unit delegated --working-directory "$PWD" -p AllowedCPUs=2-3 \
        -p Delegate=cpuset /usr/bin/evenkeel run "${HOLDING[@]}" -- hold burst 1 actor spin
    read_burst 1
    await each in_crowd "${TASKS[@]}"
    [[ $CGROUP == */delegated.service/evenkeel/crowd ]]
    systemctl stop delegated
    each ended "${TASKS[@]}"
}

upgrade() {
    dpkg --install /payload/build/evenkeel_*.deb
    has /etc/evenkeel/evenkeel.conf '^# mine$'
    same "$(stat -c %i /var/lib/evenkeel/history.db)" "$1"
    same "$(property evenkeel UnitFileState) $(property evenkeel ActiveState)" "$2"
}

# From the package that EARLIER_DEB named, or else from this one.
test_an_upgrade_keeps_the_configuration_the_history_and_the_state_of_the_service() {
    local history
    dpkg --purge evenkeel
    dpkg --install /payload/build/earlier.deb
    echo '# mine' >>/etc/evenkeel/evenkeel.conf
    /usr/bin/evenkeel run -- actor burn 300
    history=$(stat -c %i /var/lib/evenkeel/history.db)
    upgrade "$history" 'enabled active'
    dpkg --install /payload/build/earlier.deb
    systemctl disable --now evenkeel
    upgrade "$history" 'disabled inactive'
}

test_purging_the_package_leaves_nothing() {
    dpkg --purge evenkeel
    not pgrep -x evenkeel
    same "$(find /etc /var/{lib,log} /usr/bin /lib/systemd/system -maxdepth 4 -name 'evenkeel*' \
        ! -name '*.prom')" ''
}
