#!/bin/sh
# The guest's first process: mounts the disk with the tests, and hands over to them.
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
until [ -b /dev/nvme0n2 ]; do sleep 0.1; done
mount -o ro /dev/nvme0n2 /payload
exec /payload/tests/guest/start.sh
