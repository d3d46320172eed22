# shellcheck shell=bash disable=SC2016,SC2034,SC2153
# A burst with one long job on CPUs 2 to 7, for the tests of spare CPUs. The test's own shell keeps
# to the other two, so that it is no outside work.

SCOPE_CPUS='2 3 4 5 6 7'

# start_burst SHORT-JOBS [ARGUMENT-OF-THE-LONG-ONE...]: sets LONG, and TASKS to the short ones.
start_burst() {
    local long=${*:2}
    start_run --config evenkeel.conf --metrics metrics -- \
        sh -c "./long ${long:-spin} & echo \$! >long.pid; burst $1 ./short spin; wait"
    read_burst "$1"
    LONG=$(<long.pid)
}

prepare_burst() {
    echo 2-7 >"$SCOPE/cpuset.cpus"
    echo 0-1 >"$OUTSIDE/cpuset.cpus"
    configure_sizes
}

# All short jobs have the same CPUs, and so many of them. Sets CROWD to those.
short_jobs_have() {
    local pid
    find_allowed "${TASKS[0]}" && CROWD=${ALLOWED[*]} && ((${#ALLOWED[@]} == $1)) || return
    for pid in "${TASKS[@]}"; do
        allowed "$CROWD" "$pid" || return
    done
}

# short_jobs_are_on COUNT REGEX
short_jobs_are_on() {
    short_jobs_have "$1" && [[ $CROWD =~ $2 ]]
}

# ask status|boundary|release [OPTION...]: as the user of the run.
ask() {
    "${WRAPPER[@]}" evenkeel "$1" --runtime-dir run "${@:2}"
}

end_burst() {
    TASKS+=("$LONG")
    end_tasks
    finishes 0 "$AGENT"
    untouched
    within_budget
}
