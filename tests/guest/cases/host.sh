# shellcheck shell=bash disable=SC2034,SC2153
# What reaches beyond a test's own cgroups, and so runs only in a guest.

test_run_works_from_the_root_cgroup() {
    (enter "$HIERARCHY" && exec evenkeel run "${OWN_FILES[@]}" --no-lend -- burst 3 actor spin) &
    AGENT=$!
    read_burst 3
    await each pinned "${TASKS[@]}"
    is_in "$HIERARCHY" 1
    end_tasks
    finishes 0 "$AGENT"
    [[ ! -e $HIERARCHY/evenkeel ]]
    has "$HIERARCHY/cgroup.subtree_control" cpuset
}

test_release_without_a_cgroup_finds_leftovers_anywhere() {
    start_holding_agent
    kill_agent_and_guardian
    control release
    all_given_back
}

# No daemon answers, so a request stays in the pipe, and the last step shows that one would.
test_arguments_that_look_like_paths_mount_no_autofs_folder() {
    local kind daemon
    grep -qw autofs /proc/filesystems || insmod /payload/build/autofs.ko
    mkfifo requests
    exec 8<>requests
    setsid sleep 1000 &
    daemon=$!
    await leads_its_group "$daemon"
    ln -s "$(mktemp -dp /run)" above # after a failure, removing the mounts would hang
    for kind in direct indirect; do
        mkdir "above/$kind"
        mount -t autofs -o "fd=8,pgrp=$daemon,minproto=5,maxproto=5,$kind" none "above/$kind"
    done
    ln -s above/direct/file link
    printf '%s\n' above/direct above/direct/file above/indirect/key >list
    truncate -s 1G last
    touch -d '1 minute ago' list last
    local words=(above direct/file above/direct/ "--in=$PWD/above/indirect/key/file" link list
        'above/direct/*.png' 'a,above/indirect/key' last)
    run --record recording -- \
        sh -c 'actor burn 1000 "$@" & actor burn 1000 above/ & actor burn 1000 above/direct file
            wait' sh "${words[@]}"
    has recording '"size_us":[0-9]{8}' # so it has been through them all
    printf '%s\n' "${words[@]}" | evenkeel queue --state-dir state --print-order -- true above >order
    not read -t 0 -u 8
    not timeout -s KILL 2 ls above/direct/
    read -t 0 -u 8
    kill "$daemon"
    umount above/direct above/indirect
}

leads_its_group() {
    (($(ps -o pgid= -p "$1") == $1))
}
