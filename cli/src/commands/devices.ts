import { createRuntime } from '@padlink/core';
import type { Device, DeviceMonitor } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { defineCommand } from '../arguments.js';
import { note, paint, print, printJson, reportWarning, table } from '../terminal.js';

const CHANGES = { 'device-added': 'added', 'device-removed': 'removed', 'device-changed': 'changed' } as const;

/** A word for a POSIX shell, which `padlink launch` then takes as one value. */
function shellWord(text: string): string {
  return /^[\w/.,:=+@%-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function describe({ name, klass, caps, element, properties }: Device, change?: string): string[] {
  const words = [element, ...Object.entries(properties).map(([key, value]) => `${key}=${value}`)];
  const formats = change === 'removed' ? [] : (caps?.structures ?? []);
  const rows = [
    ['Klass', klass],
    ['Launch', words.map(shellWord).join(' ')],
    ...formats.map((format, index) => [index === 0 ? 'Caps' : '', format.toString().replace(/=\(\w+\)/g, '=')]),
  ];
  return [(change ? `${change}: ` : '') + paint('bold', name), ...table(rows, '  ')];
}

async function follow(monitor: DeviceMonitor, json: boolean): Promise<void> {
  for (const type of Object.keys(CHANGES) as (keyof typeof CHANGES)[]) {
    monitor.bus.on(type, (message) => {
      const previous = message.type === 'device-changed' ? message.previous : undefined;
      if (json) printJson({ type, device: message.device, previous }, 0);
      else print(...describe(message.device, CHANGES[type]));
    });
  }
  // Providers that cannot watch leave Node nothing to wait for.
  setInterval(() => {}, 2 ** 30);
  await monitor.start();
}

export const command = defineCommand({
  words: '',
  options: {
    klass: { value: 'EXPR', help: "Keywords with &, |, ! and parentheses, such as 'Source & Video'" },
    caps: { value: 'CAPS', help: 'Only devices that have this format' },
    follow: { short: 'f', help: 'Go on until interrupted, showing devices as they come, go and change' },
    json: { help: 'Write a JSON array, or with --follow a line of JSON for each change' },
  },

  async run(_, { klass, caps, follow: following, json = false }) {
    const runtime = await createRuntime();
    const monitor = runtime.deviceMonitor({ klass, caps });
    monitor.bus.on('warning', ({ error }) => reportWarning(error));
    await (following ? follow(monitor, json) : monitor.start());
    const { devices } = monitor;
    if (devices.length === 0) {
      if (!json) note(klass === undefined && caps === undefined ? 'No device was found.' : 'No device matches.');
      note(...(await runtime.resolver.adviseOnDevices()).map(printable));
    }
    if (following) return;
    await monitor.dispose();
    if (json) printJson(devices);
    else print(...devices.flatMap((device) => describe(device)));
    // A provider that never answered may still keep Node running.
    await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
    process.exit();
  },
});
