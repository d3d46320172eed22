# shellcheck shell=bash disable=SC2034,SC2153,SC2154
# The guest has 4 cores of 2 threads: CPUs 0 and 1, 2 and 3, and so on.

# shellcheck source=tests/guest/spare.sh
source "$here/../guest/spare.sh"

# tags: confiners
test_the_short_jobs_stay_off_both_threads_of_a_held_core() {
    prepare_burst
    start_burst 12
    await short_jobs_are_on 4 '2 3 4 5|2 3 6 7|4 5 6 7'
    await logged spare 'shares a core'
    end_burst
}
