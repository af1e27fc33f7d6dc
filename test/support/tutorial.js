// Follows a tutorial as its reader does, block by block and in one folder:
// - Code after "`NAME`:" is saved under that name, and a diff is applied to that file.
// - A `console` block is a command and what it prints, in which … stands for anything, and alone for any lines.
// - A command with the comment "until Ctrl-C" goes on running.
// - An `sh` block is for npm, and the plugin path stands in for `npm install ./FOLDER`.
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { padlink, ROOT, run, SAMPLE } from './command.js';
import { until } from './until.js';

const BLOCK = /(?:`([^`\n]+)`:\n\n)?^```(\w+)\n([^]*?)^```/gm;
const FREE_PORTS = ['--port=0', '--rtsp-port=0', '--rtmp-port=0'];
const ADDRESS = /(\w+):\/\/127\.0\.0\.1:\d+/g;

function patternOf(output) {
  const escaped = output.replace(ADDRESS, '$1://127.0.0.1:…').replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return `^${escaped.replace(/^…\n/gm, '(.*\n)*').replaceAll('…', '.*')}`;
}

class Reader {
  #t;
  #cwd;
  #env = {};
  /** By scheme, where the server listens. The page has the usual ports, which may be taken here. */
  #addresses = new Map();
  #running = [];

  constructor(t) {
    this.#t = t;
    this.#cwd = t.testdir();
    copyFileSync(SAMPLE, join(this.#cwd, 'sample.mp4'));
  }

  save(name, text) {
    const path = join(this.#cwd, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, this.#readdressed(text));
  }

  patch(name, diff) {
    const text = readFileSync(join(this.#cwd, name), 'utf8');
    const [before, after] = [/^\+.*\n|^./gm, /^-.*\n|^./gm].map((marks) => diff.replace(marks, ''));
    this.#t.ok(text.includes(before), `the diff fits ${name}`);
    this.save(name, text.replace(before, after));
  }

  install(lines) {
    for (const [, name] of lines.matchAll(/^npm install \.\/(.+)/gm)) {
      const folder = join(this.#cwd, name);
      mkdirSync(join(folder, 'node_modules'));
      symlinkSync(ROOT, join(folder, 'node_modules/padlink'), 'junction');
      // With one cache, the commands share one scan.
      this.#env = { PADLINK_PLUGIN_PATH: folder, PADLINK_REGISTRY: join(this.#cwd, 'registry') };
    }
  }

  async type(block) {
    const [, line, comment, output] = /^\$ (.*?)( +# until Ctrl-C)?\n([^]*)/.exec(block);
    if (comment) return this.#leaveRunning(line, new RegExp(patternOf(output)));
    await this.#publishersArrived();
    const { code, stdout, stderr } = await this.#start(line);
    // A busy machine may be late for live data, which is warned of.
    const printed = stdout + (this.#running.length > 0 ? stderr.replace(/^warning: .*\n/gm, '') : stderr);
    this.#t.match(printed, new RegExp(`${patternOf(output)}$`), line);
    this.#t.equal(code, /[1-9] failed/.test(output) ? 1 : 0);
  }

  async stop() {
    for (const { child, ended } of this.#running.reverse()) {
      child.kill('SIGINT');
      await ended;
    }
  }

  #readdressed(text) {
    return text.replace(ADDRESS, (_, scheme) => this.#addresses.get(scheme));
  }

  #start(line, started) {
    const [program, ...words] = this.#readdressed(line).replace(/^npx /, '').split(' ');
    const options = { cwd: this.#cwd, env: this.#env, started };
    if (program === 'node') return run(process.execPath, words, options);
    return padlink(words[0] === 'serve' ? [...words, ...FREE_PORTS] : words, options);
  }

  async #leaveRunning(line, pattern) {
    const command = { printed: '' };
    command.ended = this.#start(line, (child) => {
      command.child = child;
      child.stdout.on('data', (chunk) => (command.printed += chunk));
    }).then((result) => (command.result = result));
    this.#running.push(command);
    await this.#until(() => pattern.test(command.printed));
    this.#t.pass(line);
    for (const [address, scheme] of command.printed.matchAll(ADDRESS)) this.#addresses.set(scheme, address);
  }

  /** The reader sees this on the server's page. */
  async #publishersArrived() {
    if (this.#running.length < 2) return;
    await this.#until(async () => {
      const { streams } = await (await fetch(`${this.#addresses.get('http')}/streams.json`)).json();
      return streams.some(({ tracks }) => tracks.length > 0);
    });
  }

  #until(ask) {
    return until(() => {
      const early = this.#running.find(({ result }) => result);
      if (early) throw new Error(`a command ended before Ctrl-C: ${early.result.stderr}`);
      return ask();
    });
  }
}

export async function follow(t, page) {
  const reader = new Reader(t);
  try {
    for (const [, name, language, text] of page.matchAll(BLOCK)) {
      if (language === 'console') await reader.type(text);
      else if (language === 'sh') reader.install(text);
      else if (language === 'diff') reader.patch(name, text);
      else if (language !== 'mermaid') reader.save(name, text);
    }
  } finally {
    await reader.stop();
  }
}
