#!/bin/bash
# Usage: [ONLY=REGEX] [PAIRS=REGEX] run.sh BUILD-DIRECTORY FILE...
# Runs each function named test_* in the files. A test gets a scratch directory and cgroups of its
# own; whatever is left in them afterwards is ended and removed.
#
# A test runs once, with BPF and cpusets as root gets them by default. A line "# tags: WORD..."
# just above it, or "# tags of every test: WORD..." anywhere in its file, changes that:
#
#   observers   it runs with each observer that the host allows; OBSERVER is bpf or proc
#   confiners   and with each confiner; CONFINER is cpuset or affinity
#   fallback    it also runs with proc and affinity, the pair that an ordinary user gets
#   lanes       it also runs with --no-lend, which turns its hold into a lane for each task; LEND is
#               yes or no. On two CPUs a held task keeps both, so nothing else makes a lane there
#   rootless    it needs no root and no cgroup, so it also runs where those are lacking
#
# A test has no tag if its subject lies outside those two stages, such as a file or an option, or
# within one back end. PAIRS picks runs by names such as proc+affinity and bpf+cpuset+no-lend.
set -u

here=$(dirname "$(realpath "$0")")
# shellcheck source=tests/live/cgroups.sh
source "$here/cgroups.sh"
# shellcheck source=tests/live/checks.sh
source "$here/checks.sh"
# shellcheck source=tests/live/fixtures.sh
source "$here/fixtures.sh"

# systemd owns the v2 hierarchy, so ask it for a part.
if [[ $EUID == 0 && -d /run/systemd/system && -e /sys/fs/cgroup/cgroup.controllers &&
    -z ${DELEGATED-} ]]; then
    DELEGATED=1 exec systemd-run --quiet --scope --property=Delegate=yes "$0" "$@"
fi
# Without cgroups, what a test leaves behind is found among the suite's descendants.
if ! find_hierarchy && [[ ${SUITE-} != "$$" ]]; then
    SUITE=$$ exec "$1/tests/live/actor" subreaper "$0" "$@"
fi

# Copies, because some tests run them as another user, who may not be able to reach the build.
work=$(mktemp -d)
chmod 755 "$work"
mkdir -m 755 "$work/bin"
build=$(realpath "$1")
cp "$build/evenkeel" "$build/tests/live/actor" "$work/bin/"
cp "$here/burst.sh" "$work/bin/burst"
cp "$here/hold.sh" "$work/bin/hold"
for name in long short unruled; do
    ln "$work/bin/actor" "$work/bin/$name"
done
PATH=$work/bin:$PATH:$build/tools/usr/bin
shift
mkfifo "$work/never"
exec {NEVER}<>"$work/never"

trap 'close_cgroups; rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
open_cgroups

# From the host's own facts: asking evenkeel would turn a broken back end into a skipped one.
observers=(proc)
confiners=(affinity)
[[ $(</proc/$$/status) =~ CapEff:.([0-9a-f]+) ]]
if ((16#${BASH_REMATCH[1]} >> 21 & 1)) && [[ -s /sys/kernel/btf/vmlinux &&
    $(</proc/$$/uid_map) == *4294967295 ]]; then
    observers=(bpf proc)
fi
((VERSION == 0)) || confiners=(cpuset affinity)

# run_test FILE TEST OBSERVER CONFINER [no-lend]. The host's first choice is left to evenkeel.
run_test() {
    local scratch=$work/$((passed + failed)) start=${EPOCHREALTIME/[.,]/} status title=${2#test_}
    local OBSERVER=$3 CONFINER=$4 LEND=yes name=$3+$4${5:++$5}
    [[ $name =~ ${PAIRS:-.} ]] || return
    [[ $name == bpf+cpuset ]] || title+=" [$name]"
    [[ -z ${5-} ]] || LEND=no
    mkdir -m 755 "$scratch"
    make_test_cgroups
    (
        set -eE
        trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: failed: $BASH_COMMAND"' ERR
        cd "$scratch"
        enter "$OUTSIDE"
        [[ $OBSERVER == "${observers[0]}" ]] || OWN_FILES+=(--observe "$OBSERVER")
        [[ $CONFINER == "${confiners[0]}" ]] || OWN_FILES+=(--confine "$CONFINER")
        # shellcheck source=/dev/null
        source "$1"
        "$2"
    ) >"$scratch/output" 2>&1 </dev/null
    status=$?
    if ((status == 0)); then
        printf 'ok    %s (%d ms)\n' "${title//_/ }" $(((${EPOCHREALTIME/[.,]/} - start) / 1000))
        [[ ! -s $scratch/notes ]] || sed 's/^/      /' "$scratch/notes"
        passed=$((passed + 1))
    else
        echo "FAIL  ${title//_/ }"
        (cd "$scratch" && show_cgroups && tail -v -n 25 output messages log) 2>/dev/null |
            sed 's/^/      /'
        echo "make test-live ONLY=${2#test_}" >>"${FAILURES:-/dev/null}"
        failed=$((failed + 1))
    fi
    remove_cgroup "$TEST_CGROUP"
}

# run_pairs FILE TEST TAGS
run_pairs() {
    local tags=" $3 " these=(bpf) those=(cpuset) observer confiner
    [[ $tags != *" rootless "* ]] || these=("${observers[0]}") those=("${confiners[0]}")
    [[ $tags != *" observers "* ]] || these=("${observers[@]}")
    [[ $tags != *" confiners "* ]] || those=("${confiners[@]}")
    if [[ $tags != *" rootless "* && ($VERSION == 0 || ${these[0]} != "${observers[0]}") ]]; then
        skipped=$((skipped + 1))
        return
    fi
    for observer in "${these[@]}"; do
        for confiner in "${those[@]}"; do
            run_test "$1" "$2" "$observer" "$confiner"
            [[ $tags != *" lanes "* ]] || run_test "$1" "$2" "$observer" "$confiner" no-lend
        done
    done
    if [[ $tags == *" fallback "* && $observer+$confiner != proc+affinity ]]; then
        run_test "$1" "$2" proc affinity
    fi
}

passed=0
failed=0
skipped=0
for file; do
    mapfile -t lines < <(grep -E '^(test_[a-zA-Z0-9_]*\(\) \{$|# tags: )' "$file")
    common=$(sed -n 's/^# tags of every test: //p' "$file")
    file=$(realpath "$file")
    tags=
    for line in "${lines[@]}"; do
        if [[ $line == '#'* ]]; then
            tags=${line#*:}
            continue
        fi
        [[ ! ${file##*/}:${line%(*} =~ ${ONLY:-.} ]] || run_pairs "$file" "${line%(*}" "$common $tags"
        tags=
    done
done
((skipped == 0)) || echo "$skipped skipped: they need root, with BPF and a writable cpuset hierarchy"
echo "$passed passed, $failed failed"
((failed == 0 && passed > 0))
