# shellcheck shell=bash disable=SC2016,SC2034,SC2153,SC2154
# A file system that stops answering holds up neither lanes nor signals, nor the queue's other items.

# From here on evenkeel has a disk of its own in the folder `disk`, which `freeze` stops.
with_a_disk() {
    truncate -s 16M image
    /sbin/mke2fs -q -t ext4 image
    mkdir disk
    unshare --mount sh -c 'mount -o loop image disk && touch mounted && exec sleep 1000' &
    DISK=/proc/$!/cwd/disk
    WRAPPER=(nsenter --target $! --mount --wd)
    await test -e mounted
}

freeze() {
    trap 'thaw 2>/dev/null || true' EXIT
    /sbin/fsfreeze --freeze "$DISK"
}

thaw() {
    /sbin/fsfreeze --unfreeze "$DISK"
}

a_thread_is_stuck() {
    grep -qs '^State:.D' "/proc/$AGENT"/task/*/status
}

# tags: observers confiners
test_while_the_disk_of_every_file_is_frozen_jobs_are_placed_and_signals_pass() {
    with_a_disk
    mkfifo go
    WRAPPER+=(sh -c 'exec "$@" 2>>disk/messages' -)
    configure_hold
    start_run "${HOLDING[@]}" --state-dir disk/state --log disk/log --record disk/recording \
        --metrics disk/metrics -- sh -c 'trap "touch terminated; exit 3" TERM
        unruled burn 100; touch begun; read -r _ <go; unruled burn 100
        hold burst 1 unruled spin & wait'
    await test -e begun
    await has "$DISK/log" '"place"'
    freeze
    echo >go
    read_hold
    read_burst 1
    await each in_crowd "${TASKS[@]}"
    await a_thread_is_stuck
    await has_used 2500 "${HOLD[0]}" # past the next save of history and metrics
    control release >answer
    await each free "${TASKS[@]}" "${HOLD[@]}"
    kill "$AGENT"
    await test -e terminated
    thaw
    finishes 3 "$AGENT"
}

# tags: fallback
test_what_is_written_while_a_disk_is_frozen_arrives_once_it_thaws() {
    with_a_disk
    : >log
    configure_hold
    start_agent "${HOLDING[@]}" --state-dir disk/state --log disk/log
    freeze
    start_hold
    start_tasks 1 unruled spin
    await live_tasks 1
    kill -HUP "$AGENT"
    await has messages reloaded
    thaw
    await has "$DISK/log" '"place"' 4
    await has "$DISK/log" '"join"' 3
    stop_agent
}

# tags: fallback
test_SIGKILL_gives_the_crowd_back_while_a_disk_is_frozen() {
    with_a_disk
    start_holding_agent --state-dir disk/state --log disk/log
    freeze
    place_tasks 1
    await a_thread_is_stuck
    kill -KILL "$AGENT"
    within 1 all_given_back
}

with_a_hung_folder() {
    WRAPPER=(unshare --mount python3 "$here/hung.py")
}

# tags: fallback
test_files_that_hang_from_the_start_keep_no_command_from_running_or_ending() {
    with_a_hung_folder
    start_holding_run --state-dir hung/state --log hung/log --metrics hung/below/metrics -- \
        burst 2 unruled spin
    read_burst 2
    await live_tasks 2
    end_tasks
    finishes 0 "$AGENT"
    all_given_back
    has_one messages 'hung/state does not answer'
    has_one messages 'hung/log: .*stalled'
    has_one messages 'metrics has stalled'
}

test_a_home_that_hangs_costs_an_ordinary_user_only_history() {
    with_a_hung_folder
    "${WRAPPER[@]}" setpriv --reuid nobody env "HOME=$PWD/hung/home" evenkeel run \
        --runtime-dir /proc/none -- echo ran >out 2>messages &
    finishes 0 $!
    has out ran
    has messages 'no directory for history'
}

test_items_on_a_hung_mount_hold_up_no_other_item_and_no_interrupt() {
    with_a_hung_folder
    truncate -s 1M large
    printf '%s\n' a hung/1 b hung/2 large >items
    "${WRAPPER[@]}" evenkeel queue --state-dir state --runtime-dir run -P3 -- \
        sh -c 'test -e "$0"; echo "$0" >>finished' <items 2>messages &
    await has finished . 3
    same "$(sort finished | xargs)" 'a b large'
    kill $!
    await has messages 'waiting for 2 jobs'
    kill $!
    finishes 143 $!
    same "$("${WRAPPER[@]}" evenkeel queue --state-dir none --print-order <items | head -n 1)" large
}
