#!/bin/bash
# Usage: [ONLY=REGEX] boot.sh KERNEL ROOT-DISK PAYLOAD-DISK GUEST
# Boots a guest with 8 emulated CPUs and no network; start.sh says what each GUEST runs.
# Nothing is written to the disks.
set -euo pipefail

console=$(dirname "$3")/$4.console
report=$(dirname "$3")/$4.report
options="console=ttyS0 quiet panic=-1 root=/dev/nvme0n1 rootwait rw init=/sbin/guest-init"
# Emulated CPUs stall for long on a busy machine, and need no protection from speculation.
options+=" mitigations=off nowatchdog tsc=reliable no_timer_check rcupdate.rcu_cpu_stall_suppress=1"
[[ $4 != isolated ]] || options+=" isolcpus=6,7"

# Without RDRAND, the first read of random bytes takes seconds.
timeout --foreground 900 qemu-system-x86_64 -accel tcg -smp 8 -m 1G -nic none -nodefaults \
    -cpu qemu64,+rdrand -display none -no-reboot -serial "file:$console" -serial stdio \
    -kernel "$1" -append "$options GUEST=$4 ONLY=${ONLY:-.} PATIENCE=${PATIENCE:-20}" \
    -drive "file=$2,format=raw,if=none,id=root,snapshot=on" \
    -drive "file=$3,format=raw,if=none,id=payload,snapshot=on" \
    -device nvme,serial=guest,max_ioqpairs=1 \
    -device nvme-ns,drive=root,nsid=1 -device nvme-ns,drive=payload,nsid=2 </dev/null |
    sed -u 's/\r$//' | tee "$report" || true
parts=1
[[ $4 != cgroup-v2 ]] || parts=2
if (($(grep -c '^[0-9]* passed, 0 failed$' "$report") != parts)) || ! grep -q '^ok ' "$report"; then
    echo "== the end of $console"
    tail -n 20 "$console"
    target="test-guest GUESTS=$4"
    [[ $4 != slurm ]] || target=test-slurm
    { sed -n 's/^FAIL  //; T; s/ \[.*//; y/ /_/; s/^/ ONLY=/p' "$report" | grep . || echo; } |
        sed "s/^/make $target/" >>"${FAILURES:-/dev/null}"
    exit 1
fi
