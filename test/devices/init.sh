#!/bin/busybox sh
# The guest's first process. It loads the drivers, runs the job in the host's own file system, and switches off.
set -e
trap 'poweroff -f' EXIT
/bin/busybox --install -s /bin
export PATH=/bin
mkdir -p /proc /sys /dev /host
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
. /modules

shared=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o $shared,ro,cache=loose host /host
mkdir -p /dev/shm
mount -t tmpfs tmpfs /dev/shm
ln -s /proc/self/fd /dev/fd
for folder in proc sys dev; do mount --rbind /$folder /host/$folder; done
mount -t tmpfs tmpfs /host/run
mkdir -m 1777 /host/run/tmp /host/run/job
mount -t 9p -o $shared job /host/run/job

# Node cannot write to a virtio port, so the output goes through a pipe. What the job leaves running would hold it open.
{
  status=0
  setsid sh -c 'echo $$ >/group; exec chroot /host /bin/sh /run/job/command' </dev/null 2>&1 || status=$?
  kill -KILL -"$(cat /group)" 2>/dev/null || true
  echo $status >/host/run/job/status
} | cat >"$(echo /dev/vport*)"
