#!/bin/bash
# Runs as the guest's first process, and then, under systemd, again as a service.
# GUEST, ONLY and PATIENCE come from the kernel's command line.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin SLOWDOWN=4
cd /payload || exit

# The live tests whose outcome depends on cgroup v2 or on the kernel's version.
KERNEL_TESTS='^(confine|failures|observe|processes)\.sh:'
KERNEL_TESTS+='|^agent\.sh:.*(lanes|beneath|scope|enters|SIGINT|release|narrow|just_made)'
KERNEL_TESTS+='|^slices\.sh:'
KERNEL_TESTS+='|^crowd\.sh:.*(exactly_the_lent|leaves_nothing|quits)'
KERNEL_TESTS+='|:.*(neighbour_in_the_same|two_runs_in_one|outlive_the_command|lent_and_taken)'

run_tests() {
    tests/live/run.sh build "$@" >/dev/ttyS1 2>&1
}

run_and_halt() {
    run_tests "$@"
    echo b >/proc/sysrq-trigger
}

mount_basics() {
    mount -t tmpfs tmpfs /run
    mount -t tmpfs tmpfs /tmp
    ln -s /proc/self/fd /dev/fd
}

# keep_quotas_on FILE: sets a quota that stays, and only then starts the other CPUs. The kernel
# patches its scheduler when the first quota is set and when the last goes. Emulated CPUs that run
# that code meanwhile hang about one time in twenty; see unstick.py.
keep_quotas_on() {
    mkdir "${1%/*}"
    echo 100000 >"$1"
    for switch in /sys/devices/system/cpu/cpu[1-9]/online; do
        echo 1 >"$switch"
    done
}

mount_cgroup_v2() {
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    echo +cpu >/sys/fs/cgroup/cgroup.subtree_control
    keep_quotas_on /sys/fs/cgroup/limited/cpu.max
}

case $GUEST:$$ in
cgroup-v2:1)
    mount_basics
    mount_cgroup_v2
    [[ $ONLY == . ]] || KERNEL_TESTS=$ONLY
    ONLY=$KERNEL_TESTS PAIRS='bpf.cpuset$' run_tests tests/live/cases/*.sh
    run_and_halt tests/guest/cases/{cpus,plan,spare,host,limits}.sh
    ;;
race:1)
    mount_basics
    mount_cgroup_v2
    tests/guest/race.sh >/dev/ttyS1 2>&1
    echo b >/proc/sysrq-trigger
    ;;
isolated:1 | smt:1)
    mount_basics
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    run_and_halt "tests/guest/cases/$GUEST.sh"
    ;;
cgroup-v1:1)
    mount_basics
    mount -t tmpfs tmpfs /sys/fs/cgroup
    mkdir /sys/fs/cgroup/cpuset /sys/fs/cgroup/cpu
    mount -t cgroup -o cpu cpu /sys/fs/cgroup/cpu
    keep_quotas_on /sys/fs/cgroup/cpu/limited/cpu.cfs_quota_us
    mount -t cgroup -o cpuset cpuset /sys/fs/cgroup/cpuset
    run_and_halt tests/guest/cases/{cpus,plan,spare}.sh
    ;;
*:1)
    cp tests/guest/guest-test.service /etc/systemd/system/
    exec /lib/systemd/systemd --unit=guest-test.service
    ;;
*)
    exec tests/live/run.sh build "tests/guest/cases/$GUEST.sh" >/dev/ttyS1 2>&1
    ;;
esac
