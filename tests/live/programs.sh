# shellcheck shell=bash disable=SC2016,SC2153,SC2154
# The estimates of jobs that run real programs, which a guest does not have.
# tags of every test: observers rootless

# shellcheck source=tests/live/sizes.sh
source "$here/sizes.sh"

# amount_for MILLISECONDS FUNCTION: sets AMOUNT to the argument for which the function takes that
# much CPU time on this machine.
amount_for() {
    local TIMEFORMAT='%3U %3S' user system used=0
    for ((AMOUNT = 1000; used < 30; AMOUNT *= 4)); do
        read -r user system < <({ time "$2" "$AMOUNT" >/dev/null; } 2>&1)
        used=$((10#${user/[.,]/} + 10#${system/[.,]/}))
    done
    AMOUNT=$((AMOUNT * $1 / (4 * used)))
}

# Bytes that are hard to compress, and the same in each run.
noise() {
    python3 -ISc 'import random, sys; sys.stdout.buffer.write(random.Random(1).randbytes(1 << 20))' >block
    while cat block; do :; done | head -c "$1"
}

compress_sample() {
    head -c "$1" sample | gzip
}

# amount_for_gzip MILLISECONDS: for the bytes on standard input.
amount_for_gzip() {
    cat >sample
    amount_for "$1" compress_sample
    rm sample
}

# Text that gzip takes 60 ms for, and ten times as much.
write_inputs() {
    local name size
    amount_for_gzip 60 < <(noise 16M | base64)
    for name in "${NAMES[@]}"; do
        size=$(($(factor "$name") * AMOUNT))
        noise "$size" | base64 | head -c "$size" >"$name"
    done
}

test_on_a_first_run_a_pipeline_is_estimated_by_its_file() {
    write_inputs
    run_burst 'cat "$name" | gzip >/dev/null'
    knows_the_long_job
}

test_on_a_first_run_tar_is_estimated_by_its_folder() {
    local name
    write_inputs
    for name in "${NAMES[@]}"; do
        mkdir "$name.d"
        split -b 50k "$name" "$name.d/"
    done
    run_burst 'tar czf "$name.tgz" "$name.d"'
    knows_the_long_job
}

test_on_a_first_run_a_python_fork_is_estimated_by_what_it_opens() {
    write_inputs
    record python3 "$here/launch.py" fork "${NAMES[@]}"
    knows_the_long_job
}

test_on_a_first_run_progress_finds_the_file_that_is_harder_to_compress() {
    local name
    amount_for_gzip 1000 < <(noise 16M)
    for name in "${NAMES[@]}"; do
        head -c "$AMOUNT" /dev/zero >"$name"
    done
    noise "$AMOUNT" >orders
    run_burst 'timeout 60 gzip -c "$name" >/dev/null'
    has recording '"correct".*"reason":"progress"'
    knows_the_long_job
}

test_a_command_that_a_pool_runs_in_a_new_folder_is_known_by_its_name() {
    write_solver '$1'
    record python3 "$here/launch.py" pool crm wiki orders mail
    record python3 "$here/launch.py" pool orders mail crm wiki
    record python3 "$here/launch.py" pool wiki crm mail orders
    knows_the_long_job
}
