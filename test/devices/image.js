// Makes the guest's kernel and initial RAM disk from Debian's packages, which are unpacked and never installed.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';

const INIT = join(import.meta.dirname, 'init.sh');
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'padlink', 'vm');

/** The modules that the guest loads, with their parameters. */
const MODULES = {
  virtio_pci: '',
  virtio_console: '',
  '9pnet_virtio': '',
  '9p': '',
  // A single-planar and a multi-planar camera, each with a webcam input and an HDMI one, then an HDMI output for each.
  vivid:
    'n_devs=2 multiplanar=1,2 node_types=0x101,0x101 num_inputs=2,2 input_types=0xc,0xc ' +
    'num_outputs=1,1 output_types=1,1 vid_cap_nr=0,1 vid_out_nr=2,3',
  bochs: '',
  'snd-aloop': 'index=0',
  'snd-dummy': 'index=1',
};

function run(command, args, options) {
  const env = { ...process.env, LC_ALL: 'C', PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  return execFileSync(command, args, { env, stdio: 'pipe', maxBuffer: Infinity, ...options });
}

/** Unpacks the current kernel and BusyBox in `folder`, and returns a function that finds a file by its name. */
function unpack(folder) {
  try {
    const [kernel] = /linux-image-\d\S+/.exec(run('apt-cache', ['depends', 'linux-image-amd64']));
    run('apt-get', ['download', kernel, 'busybox-static'], { cwd: folder });
  } catch (error) {
    throw new Error(`cannot download Debian's kernel and BusyBox; run apt-get update\n${error.stderr ?? ''}`, {
      cause: error,
    });
  }
  for (const archive of readdirSync(folder)) run('dpkg-deb', ['--extract', archive, 'root'], { cwd: folder });
  const files = readdirSync(join(folder, 'root'), { recursive: true });
  return (pattern) => {
    const file = files.find((path) => pattern.test(path));
    if (!file) throw new Error(`Debian's packages hold no file that matches ${pattern}`);
    return join(folder, 'root', file);
  };
}

function build(folder, image) {
  const find = unpack(folder);
  const disk = join(folder, 'disk');
  mkdirSync(join(disk, 'bin'), { recursive: true });
  const loads = new Map();
  const load = (name) => {
    const file = find(new RegExp(`/${name.replaceAll(/[-_]/g, '[-_]')}\\.ko(\\.xz)?$`));
    if (loads.has(file)) return;
    const needs = String(run('modinfo', ['--field', 'depends', file])).match(/[\w-]+/g) ?? [];
    needs.forEach(load);
    copyFileSync(file, join(disk, basename(file)));
    loads.set(file, `insmod /${basename(file)} ${MODULES[name] ?? ''}\n`);
  };
  Object.keys(MODULES).forEach(load);
  writeFileSync(join(disk, 'modules'), [...loads.values()].join(''));
  writeFileSync(join(disk, 'init'), readFileSync(INIT), { mode: 0o755 });
  const busybox = find(/bin\/busybox$/);
  copyFileSync(busybox, join(disk, 'bin/busybox'));
  const input = readdirSync(disk, { recursive: true }).join('\n');
  mkdirSync(image);
  writeFileSync(join(image, 'initrd'), run(busybox, ['cpio', '-o', '-H', 'newc'], { cwd: disk, input }));
  copyFileSync(find(/boot\/vmlinuz-/), join(image, 'kernel'));
}

/** The paths of the kernel and its RAM disk. They are built once for each version of this file and of `init.sh`. */
export function guestImage() {
  const recipe = createHash('sha256')
    .update(readFileSync(import.meta.filename))
    .update(readFileSync(INIT));
  const image = join(CACHE, recipe.digest('hex').slice(0, 16));
  if (!existsSync(image)) {
    console.error(`Building the guest's image in ${image}`);
    mkdirSync(CACHE, { recursive: true });
    const folder = mkdtempSync(join(CACHE, 'building-'));
    try {
      build(folder, join(folder, 'image'));
      if (!existsSync(image)) renameSync(join(folder, 'image'), image);
    } finally {
      rmSync(folder, { recursive: true });
    }
  }
  return { kernel: join(image, 'kernel'), initrd: join(image, 'initrd') };
}
