// Runs a shell script in Debian's kernel under QEMU, with the host's file system, read-only, as its root.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { guestImage } from './image.js';

/** The programs that the host needs, and the Debian package of each. */
const PROGRAMS = {
  'qemu-system-x86_64': 'qemu-system-x86',
  'v4l2-ctl': 'v4l-utils',
  modinfo: 'kmod',
  'apt-get': 'apt',
};

function checkHost() {
  if (process.platform !== 'linux' || process.arch !== 'x64') throw new Error('they need Debian on x86-64');
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  const absent = Object.keys(PROGRAMS).filter((program) => spawnSync(program, ['--version'], { env }).error);
  if (absent.length === 0) return;
  throw new Error(
    `${absent.join(', ')} not found; run apt-get install ${absent.map((name) => PROGRAMS[name]).join(' ')}`,
  );
}

function qemuArguments({ kernel, initrd }, job) {
  const folder = job.replaceAll(',', ',,');
  return [
    ['-machine', 'q35', '-accel', 'tcg', '-m', '1024'],
    // The guest's time follows its instructions, so a busy host causes no underruns and an idle guest skips ahead.
    ['-icount', 'shift=1,sleep=off'],
    ['-nodefaults', '-no-user-config', '-no-reboot', '-display', 'none', '-nic', 'none'],
    [
      '-device',
      'bochs-display,xres=320,yres=240',
      '-chardev',
      'socket,id=monitor,fd=3',
      '-mon',
      'monitor,mode=control',
    ],
    ['-kernel', kernel, '-initrd', initrd],
    ['-append', 'console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests tsc=reliable'],
    ['-serial', `file:${join(job, 'console')}`],
    ['-virtfs', 'local,mount_tag=host,path=/,security_model=none,readonly=on,multidevs=remap'],
    ['-virtfs', `local,mount_tag=job,path=${folder},security_model=none`],
    ['-chardev', 'stdio,id=output', '-device', 'virtio-serial-pci', '-device', 'virtserialport,chardev=output'],
  ].flat();
}

/** When the guest makes the folder `NAME.wanted` in the job's, QEMU writes what its display shows to `NAME.ppm`. */
function serveScreenshots(monitor, job) {
  const send = (execute, args) => monitor.write(JSON.stringify({ execute, arguments: args }));
  // QEMU's end is noticed elsewhere.
  monitor.on('error', () => {}).resume();
  send('qmp_capabilities');
  return watch(job, (_, name) => {
    if (name.endsWith('.wanted')) send('screendump', { filename: join(job, name.replace(/wanted$/, 'ppm')) });
  });
}

/**
 * Boots, runs `script` with its output on ours, and resolves with its exit status. Rejects if it gives none.
 * The folder `job` is the one that the guest can write to, as /run/job.
 */
export async function runInGuest(script, job, seconds) {
  checkHost();
  const read = (name) => (existsSync(join(job, name)) ? readFileSync(join(job, name), 'utf8') : '');
  writeFileSync(join(job, 'command'), script);
  // Its input must stay open: at its end QEMU disconnects the port, and the guest's writes wait for ever.
  const options = { stdio: ['pipe', 'pipe', 'inherit', 'pipe'], timeout: seconds * 1000 };
  const qemu = spawn('qemu-system-x86_64', qemuArguments(guestImage(), job), options);
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => qemu.kill());
  qemu.stdout.pipe(process.stdout);
  const screenshots = serveScreenshots(qemu.stdio[3], job);
  await once(qemu, 'close').finally(() => screenshots.close());
  if (!qemu.killed && read('status')) return Number(read('status'));
  const fate = qemu.killed ? `was interrupted, or took more than ${seconds} s` : 'stopped before the end';
  throw new Error(`the guest ${fate}. The end of its console:\n${read('console').slice(-4000)}`);
}
