# shellcheck shell=bash disable=SC2016,SC2034,SC2153,SC2154
# Real lanes leave CPUs spare for outside work, a quota and a job's threads.

# shellcheck source=tests/guest/spare.sh
source "$here/../guest/spare.sh"

status_shows() {
    [[ $(ask status) == *"$1"* ]]
}

follows_an_outsider() {
    prepare_burst
    start_burst 14
    await short_jobs_have 5
    start_in "$SCOPE" actor spin outsider
    await short_jobs_have 4
    allowed "$SCOPE_CPUS" "$LONG"
    allowed "$SCOPE_CPUS" "$PID"
    await status_shows 'no, spare: outside work needs it'
    await logged spare 'outside work'
    await has metrics '^evenkeel_cpu_spare.cpu="[2-7]",reason="outside". 1'
    kill "$PID"
    await short_jobs_have 5
    end_burst
}

test_a_CPU_is_spare_while_an_outsider_is_busy() {
    follows_an_outsider
}

test_so_it_is_for_an_ordinary_user() {
    as_ordinary_user
    follows_an_outsider
}

test_the_CPU_that_an_outsider_is_bound_to_is_spare() {
    prepare_burst
    start_in "$SCOPE" taskset -c 3 actor spin outsider
    start_burst 14
    await short_jobs_are_on 4 '^[^3]*$'
    end_burst
}

# set_quota MICROSECONDS-IN-100-MS, or max: for all that this shell starts in the scope.
set_quota() {
    if ((VERSION == 2)); then
        echo +cpu >"$HIERARCHY/cgroup.subtree_control"
        echo "$1 100000" >"$TEST_CGROUP/cpu.max"
    else
        mkdir -p /sys/fs/cgroup/cpu/above/own
        echo "${1/max/-1}" >/sys/fs/cgroup/cpu/above/cpu.cfs_quota_us
        echo $BASHPID >/sys/fs/cgroup/cpu/above/own/cgroup.procs
    fi
}

follows_a_quota() {
    prepare_burst
    set_quota 400000
    start_burst 10
    await short_jobs_have 3
    await logged spare 'quota' 2
    set_quota 250000
    await short_jobs_have 2
    set_quota max
    await short_jobs_have 5
    end_burst
}

test_the_short_jobs_get_what_a_quota_leaves() {
    follows_a_quota
}

test_so_they_do_for_an_ordinary_user() {
    as_ordinary_user
    follows_a_quota
}

test_check_names_the_quota() {
    set_quota 150000
    exits 0 evenkeel check
    printed 'quota +1.5 of the 8 CPUs'
}

test_a_long_job_gets_a_CPU_for_each_thread_and_sees_them_all() {
    local thread
    prepare_burst
    start_burst 14 share 3 100000000
    await short_jobs_have 3
    await logged spare 'threads' 2
    for thread in "/proc/$LONG/task/"*; do
        allowed "$SCOPE_CPUS" "${thread#/proc/}"
    done
    end_burst
}

# The first is stopped meanwhile: here the second takes so long to plan that it would give up.
test_the_short_jobs_of_two_runs_keep_off_both_held_CPUs() {
    local first waiting
    prepare_burst
    start_burst 8
    await short_jobs_have 5
    first=${TASKS[0]} waiting=$AGENT
    kill -STOP "$waiting"
    mkdir second
    cd second || return
    configure_sizes
    start_burst 8
    await short_jobs_have 4
    kill -CONT "$waiting"
    await crowds_agree "$first"
}

crowds_agree() {
    short_jobs_have 4 && allowed "$CROWD" "$1"
}
