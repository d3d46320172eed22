# shellcheck shell=bash disable=SC2016,SC2034,SC2153,SC2154
# evenkeel without root, or as root on a host that lacks BPF or cpusets. The tests without a tag
# need root to make such a host.

# user [VARIABLE=VALUE...] COMMAND...: runs it as the ordinary user, who has no other variables.
user() {
    "${WRAPPER[@]}" env -i "PATH=$PATH" "$@"
}

# on_host SCRIPT: from here on, evenkeel runs in a mount namespace that the script has changed.
on_host() {
    WRAPPER=(unshare --mount sh -ec "$1"'; exec "$@"' sh "${WRAPPER[@]}")
}

# Hides the host's own directories for sockets, and keeps the suite's files.
OWN_DIRECTORIES='mount -t tmpfs tmpfs /dev/shm; kept=/dev/shm/tmp/${work#/tmp/}; mkdir -p "$kept"
    mount --bind "$work" "$kept"; mount --rbind /dev/shm/tmp /tmp; chmod 1777 /tmp
    mount -t tmpfs -o mode=755 tmpfs /run'

balances_a_burst() {
    start_holding_run -- burst 1 actor spin
    read_burst 1
    await each in_crowd "${TASKS[@]}"
    control status >answer
    end_tasks
    finishes 0 "$AGENT"
    all_given_back
}

# tags: rootless
test_an_ordinary_user_balances_a_burst_and_is_told_how() {
    as_ordinary_user
    balances_a_burst
    has messages 'observer +proc: BPF needs root'
    has messages 'confiner +affinity: .*root'
    has answer 'observer +proc: BPF needs root'
    has answer 'confiner +affinity: .*root'
}

# tags: rootless
test_check_passes_for_an_ordinary_user_unless_a_back_end_is_forced() {
    as_ordinary_user
    exits 0 user "HOME=$PWD" evenkeel check
    printed 'observer +proc: BPF needs root'
    printed 'confiner +affinity'
    printed "history +$PWD/.local/state/evenkeel"
    [[ ! -e .local ]]
    exits 1 user evenkeel check --observe bpf
    printed 'FAIL +observer .*use sudo'
    exits 1 user evenkeel check --state-dir /usr
    printed 'FAIL +files .*/usr'
}

# tags: rootless
test_a_forced_back_end_that_cannot_work_gives_one_message_with_the_remedy() {
    as_ordinary_user
    exits 125 run --observe bpf -- touch ran
    has_one printed .
    printed 'use sudo'
    exits 125 run --confine cpuset -- touch ran
    has_one printed .
    exits 125 run --observe kprobes -- touch ran
    printed 'write auto, bpf or proc'
    [[ ! -e ran ]]
}

# tags: rootless
test_history_goes_to_the_state_directory_of_the_user() {
    local twice=(evenkeel run --runtime-dir run --log log --dry-run -- burst 2 actor burn 80)
    as_ordinary_user
    user "HOME=$PWD" XDG_STATE_HOME=relative "${twice[@]}"
    [[ -s .local/state/evenkeel/history.db && ! -e relative ]]
    logged place '"estimate":"default"'
    user HOME=/ "XDG_STATE_HOME=$PWD/.local/state" "${twice[@]}"
    logged place '"estimate":"command line"'
}

# tags: rootless
test_without_a_writable_home_the_command_runs_but_a_named_directory_must_work() {
    local home
    as_ordinary_user
    for home in /usr "$PWD/missing"; do
        exits 7 user "HOME=$home" evenkeel run --runtime-dir run -- sh -c 'exit 7'
        printed 'lasts for this run only'
    done
    [[ ! -e missing ]]
    exits 125 user evenkeel run --runtime-dir run --state-dir /usr/state -- touch ran
    printed /usr/state
    [[ ! -e ran ]]
}

# Has a command ask about its own run, in the environment that is given to it.
asks_itself() {
    exits 0 user "$1" evenkeel run --state-dir state "${OPEN_BATCH[@]}" --log log -- \
        env "$2" sh -ec 'actor spin & until grep -q place log; do sleep 0.05; done
        evenkeel status; evenkeel boundary; evenkeel release; kill $!; ls -d "$0"/*.sock' "$3"
    printed 'observer +proc'
    printed 'closed a batch of [1-9]'
    printed 'pid [0-9]+ released'
}

test_a_user_reaches_their_own_run_with_or_without_a_runtime_directory() {
    export work
    as_ordinary_user
    local nobody=("${WRAPPER[@]}") uid
    uid=$(id -u nobody)
    user mkdir -m 700 own
    on_host "$OWN_DIRECTORIES"
    asks_itself "XDG_RUNTIME_DIR=$PWD/own" A=a own/evenkeel
    asks_itself A=a "XDG_RUNTIME_DIR=$PWD/own" "/tmp/evenkeel-$uid"
    asks_itself XDG_RUNTIME_DIR=/run A=a "/tmp/evenkeel-$uid"

    # Someone else got there first.
    WRAPPER=("${nobody[@]}")
    on_host "$OWN_DIRECTORIES; mkdir -m 777 /tmp/evenkeel-$uid"
    asks_itself A=a A=a "/dev/shm/evenkeel-$uid"
    exits 1 user evenkeel status
    printed 'no evenkeel is running'
}

READ_ONLY_CGROUPS='findmnt -rn -t cgroup,cgroup2 -o TARGET | xargs -n1 mount -o remount,bind,ro'

test_root_in_a_container_without_BPF_or_writable_cgroups_balances_a_burst() {
    CONFINER=affinity
    WRAPPER=(setpriv --bounding-set "-bpf,-perfmon,-sys_admin,-sys_nice,-sys_ptrace")
    on_host "$READ_ONLY_CGROUPS"
    balances_a_burst
    has messages 'observer +proc: .*CAP_BPF'
    has messages 'confiner +affinity: .*[Rr]ead-only'
}

test_root_in_a_read_only_container_runs_its_command() {
    WRAPPER=(unshare --pid --fork --mount-proc)
    on_host "$READ_ONLY_CGROUPS"'; for d in /run /var/lib /dev/shm; do mount -rt tmpfs tmpfs $d; done
        mount --bind /tmp /tmp; mount -o remount,bind,ro /tmp'
    exits 7 user evenkeel run -- sh -c 'exit 7'
    printed 'lasts for this run only'
}

test_root_in_a_user_namespace_falls_back_to_proc() {
    WRAPPER=(unshare --user --map-root-user)
    exits 0 run -- true
    printed 'observer +proc: cannot load the BPF programs'
}

test_without_BTF_root_falls_back_unless_BPF_is_forced() {
    on_host 'mount -t tmpfs tmpfs /sys/kernel/btf'
    exits 125 run --observe bpf -- touch ran
    has_one printed .
    printed CONFIG_DEBUG_INFO_BTF
    [[ ! -e ran ]]
    balances_a_burst
    has messages 'observer +proc: the kernel has no BTF'
}

test_without_cgroups_root_falls_back_unless_cpusets_are_forced() {
    CONFINER=affinity
    on_host 'umount -qR /sys/fs/cgroup; mount -t tmpfs tmpfs /sys/fs/cgroup'
    exits 125 run --confine cpuset -- touch ran
    has_one printed .
    printed 'cpuset.*mount|mount.*cpuset'
    [[ ! -e ran ]]
    balances_a_burst
    has messages 'confiner +affinity: .*cpuset'
}

# A copy of the actor that is setuid to another ordinary user, on a file system that honours that.
leaves_a_setuid_job_to_the_kernel() {
    mkdir mounted
    on_host 'mount -t tmpfs tmpfs mounted
        install -o daemon -g nogroup -m 4750 "$(command -v actor)" mounted/setuid; '"$1"
    configure_hold setuid
    start_holding_run -- sh -c 'burst 1 actor spin & until [ -s pids ]; do sleep 0.02; done
        mounted/setuid spin & echo $! >>pids; wait'
    read_burst 2
    await in_crowd "${TASKS[0]}"
    await logged leave "\"pid\":${TASKS[1]},.*may not be inspected"
    await has_run "${TASKS[1]}"
    free "${TASKS[1]}"
    not placed "${TASKS[1]}"
    end_tasks
    finishes 0 "$AGENT"
}

test_a_setuid_job_is_left_to_the_kernel_with_the_reason() {
    as_ordinary_user
    leaves_a_setuid_job_to_the_kernel :
}

test_a_job_that_hidepid_hides_is_left_to_the_kernel_with_the_reason() {
    as_ordinary_user
    leaves_a_setuid_job_to_the_kernel 'mount -t proc -o hidepid=invisible proc /proc'
}

# systemd's ProcSubset=pid, which hides the last PID that was given out.
test_a_proc_with_nothing_but_processes_is_enough() {
    as_ordinary_user
    on_host 'mount -t proc -o subset=pid proc /proc'
    balances_a_burst
}

test_without_root_the_suite_runs_its_rootless_tests() {
    mkdir -p tests/live
    cp "$here"/*.sh "$work/bin/actor" "${BASH_SOURCE[0]}" tests/live
    cp "$work/bin/evenkeel" .
    as_ordinary_user
    exits 0 user "SLOWDOWN=${SLOWDOWN:-1}" 'ONLY=told_how|hidepid' tests/live/run.sh . tests/live/rootless.sh
    printed '^1 skipped: they need root'
    printed '^1 passed, 0 failed'
}
