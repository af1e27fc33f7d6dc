// A private PulseAudio server whose null sink plays in real time. Its packages are unpacked, never installed.
import { execFileSync, spawn } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const PACKAGES = ['pulseaudio', 'pulseaudio-utils', 'libtdb1', 'libltdl7', 'libwrap0'];

export const RATE = 48000;

/** Starts it in `folder`, and makes it this process's default ALSA device. It ends with this process. */
export async function startPulse(folder) {
  const root = join(folder, 'pulse');
  mkdirSync(root);
  execFileSync('apt-get', ['download', ...PACKAGES], { cwd: root, stdio: 'pipe' });
  for (const archive of readdirSync(root)) execFileSync('dpkg-deb', ['--extract', archive, '.'], { cwd: root });
  const libraries = readdirSync(root, { recursive: true }).filter((path) => /\.so(\.\d+)*$/.test(path));
  const folders = [...new Set(libraries.map((path) => dirname(join(root, path))))];
  const socket = join(root, 'socket');
  const settings = {
    PULSE_SERVER: `unix:${socket}`,
    PULSE_COOKIE: join(root, 'cookie'),
    ALSA_CONFIG_PATH: join(root, 'alsa.conf'),
  };
  writeFileSync(settings.ALSA_CONFIG_PATH, 'pcm.default { type pulse }\n');
  Object.assign(process.env, settings);

  const env = {
    ...settings,
    HOME: root,
    XDG_RUNTIME_DIR: root,
    DBUS_SESSION_BUS_ADDRESS: 'disabled:',
    DBUS_SYSTEM_BUS_ADDRESS: 'disabled:',
    LD_LIBRARY_PATH: folders.join(':'),
  };
  const start = (program, args) => {
    const child = spawn(join(root, 'usr/bin', program), args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
    process.on('exit', () => child.kill());
    return child;
  };
  const server = start('pulseaudio', [
    ...['-n', '--exit-idle-time=-1', '--use-pid-file=no', '--disable-shm', '--log-level=error'],
    `--dl-search-path=${folders.find((path) => path.endsWith('/modules'))}`,
    `--load=module-null-sink sink_name=null format=s16le rate=${RATE} channels=2 norewinds=1`,
    `--load=module-native-protocol-unix socket=${socket} auth-anonymous=1`,
  ]);
  while (!existsSync(socket)) {
    if (server.exitCode !== null) throw new Error('PulseAudio did not start');
    await sleep(20);
  }
  return {
    server,
    /** Starts a process that writes what the sink plays, within 2 ms, as 16-bit stereo. */
    listen: () => start('parec', ['--device=null.monitor', '--latency-msec=2', `--rate=${RATE}`, '--channels=2']),
  };
}
