import { reportError } from './terminal.js';

/** Each command's module is loaded only when it is used. */
const COMMANDS = {
  launch: 'Run a pipeline, written as for gst-launch-1.0',
};

type Command = { run: (args: string[]) => Promise<void> };

const [name, ...args] = process.argv.slice(2);
try {
  if (Object.hasOwn(COMMANDS, name)) await ((await import(`./commands/${name}.js`)) as Command).run(args);
} catch (error) {
  reportError(error);
  process.exitCode ||= 1;
}
