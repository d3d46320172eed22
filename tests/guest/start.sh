#!/bin/bash
# Runs as the guest's first process, and then, under systemd, again as a service.
# GUEST, ONLY and PATIENCE come from the kernel's command line.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin SLOWDOWN=4
cd /payload || exit

# The live tests whose outcome depends on cgroup v2 or on the kernel's version.
KERNEL_TESTS='^(confine|failures|observe|processes)\.sh:'
KERNEL_TESTS+='|^agent\.sh:.*(lanes|scope|enters|SIGINT|release|narrow|just_made)'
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

case $GUEST:$$ in
cgroup-v2:1)
    mount_basics
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    [[ $ONLY == . ]] || KERNEL_TESTS=$ONLY
    ONLY=$KERNEL_TESTS PAIRS=bpf.cpuset run_tests tests/live/cases/*.sh
    run_and_halt tests/guest/cases/{cpus,plan,host,limits}.sh
    ;;
isolated:1)
    mount_basics
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    run_and_halt tests/guest/cases/isolated.sh
    ;;
cgroup-v1:1)
    mount_basics
    mount -t tmpfs tmpfs /sys/fs/cgroup
    mkdir /sys/fs/cgroup/cpuset
    mount -t cgroup -o cpuset cpuset /sys/fs/cgroup/cpuset
    run_and_halt tests/guest/cases/{cpus,plan}.sh
    ;;
*:1)
    cp tests/guest/guest-test.service /etc/systemd/system/
    exec /lib/systemd/systemd --unit=guest-test.service
    ;;
*)
    exec tests/live/run.sh build "tests/guest/cases/$GUEST.sh" >/dev/ttyS1 2>&1
    ;;
esac
