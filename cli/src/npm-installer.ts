import { spawn, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { Installer } from '@padlink/core';
import type { InstallResult, MissingPlugin } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { note } from './terminal.js';

/** The files by which other package managers are known. npm would spoil a tree of theirs. */
const OTHER_MANAGERS = { 'pnpm-lock.yaml': 'pnpm', 'yarn.lock': 'yarn', 'bun.lock': 'bun', 'bun.lockb': 'bun' };

function refuseOtherManager(parts: string[]): void {
  const project = parts
    .slice(
      0,
      parts.findIndex((part) => part === '.yarn' || part === 'node_modules'),
    )
    .join(sep);
  const locked = Object.entries(OTHER_MANAGERS).find(([file]) => existsSync(join(project, file)))?.[1];
  const manager = parts.includes('.pnpm')
    ? 'pnpm'
    : existsSync(join(project, 'package-lock.json'))
      ? undefined
      : locked;
  if (manager) throw new Error(`${manager} manages this project, so use ${manager} add`);
}

/** What was installed in a project without being saved. npm removes all that unless it is named again. */
function unsaved(project: string): string[] {
  const [command, ...npmArgs] = npmCommand();
  const { stdout } = spawnSync(command, [...npmArgs, 'ls', '--json', '--prefix', project], { encoding: 'utf8' });
  const { dependencies = {} } = JSON.parse(stdout || '{}') as {
    dependencies?: Record<string, { version: string; resolved?: string; extraneous?: boolean }>;
  };
  return Object.entries(dependencies)
    .filter(([, { extraneous }]) => extraneous)
    .map(([name, { version, resolved }]) => {
      const local = resolved?.startsWith('file:') && resolve(project, 'node_modules', dirname(name), resolved.slice(5));
      return `${name}@${local ? `file:${local}` : version}`;
    });
}

/** npm's arguments for installing beside the padlink in `folder`, where the registry looks and a plugin finds the SDK. */
function destination(folder: string, spec: string): string[] {
  const parts = folder.split(sep);
  if (!parts.includes('node_modules')) {
    const checkout = resolve(folder, '../..');
    return ['--no-save', '--prefix', checkout, '--', ...unsaved(checkout), spec];
  }
  refuseOtherManager(parts);
  const project = parts.slice(0, parts.indexOf('node_modules')).join(sep);
  if (existsSync(join(project, 'package.json'))) return ['--prefix', project, '--', spec];
  // A global package would be given a second padlink, as its peer.
  const prefix = process.platform === 'win32' ? project : dirname(project);
  return ['--global', '--legacy-peer-deps', '--prefix', prefix, '--', spec];
}

/** On Windows `npm` is a batch file, which would need a shell, so its script is run directly. */
function npmCommand(): string[] {
  if (process.platform !== 'win32') return ['npm'];
  return [process.execPath, join(dirname(process.execPath), 'node_modules', 'npm', 'bin', 'npm-cli.js')];
}

/** Installs missing plugins with npm. */
export class NpmInstaller extends Installer {
  readonly #folder: string;

  /** `folder` holds the command's modules. Packages are installed beside the padlink that it is part of. */
  constructor(folder: string) {
    super();
    this.#folder = folder;
  }

  install(missing: MissingPlugin & { package: string }): Promise<InstallResult> {
    const [command, ...npmArgs] = npmCommand();
    const args = [...npmArgs, 'install', '--no-audit', '--no-fund', ...destination(this.#folder, missing.package)];
    note(printable(`Installing ${missing.package} for the ${missing.description}`));
    return new Promise((settle, fail) => {
      const npm = spawn(command, args, { stdio: ['ignore', 'ignore', 'pipe'] });
      let output = '';
      npm.stderr.setEncoding('utf8').on('data', (text: string) => (output += text));
      npm.on('error', fail).on('close', (code) => {
        const notFound = /\bcode (E404|ETARGET)\b/.test(output);
        if (code !== 0 && !notFound) note(...output.trim().split('\n').map(printable));
        settle(code === 0 ? 'success' : notFound ? 'not-found' : 'error');
      });
    });
  }
}
