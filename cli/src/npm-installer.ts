import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { Installer } from '@padlink/core';
import type { InstallResult, MissingPlugin } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { note } from './terminal.js';

/** npm's arguments for installing beside this padlink, where the registry looks and where a plugin finds the SDK. */
function destination(): string[] {
  const parts = import.meta.dirname.split(sep);
  if (parts.includes('.pnpm')) throw new Error('pnpm manages this project, so use pnpm add');
  if (!parts.includes('node_modules')) return ['--no-save', '--prefix', resolve(import.meta.dirname, '../..')];
  const project = parts.slice(0, parts.indexOf('node_modules')).join(sep);
  if (existsSync(join(project, 'package.json'))) return ['--prefix', project];
  // A global package would be given a second padlink, as its peer.
  return ['--global', '--legacy-peer-deps', '--prefix', process.platform === 'win32' ? project : dirname(project)];
}

/** On Windows `npm` is a batch file, which would need a shell, so its script is run directly. */
function npmCommand(): string[] {
  if (process.platform !== 'win32') return ['npm'];
  return [process.execPath, join(dirname(process.execPath), 'node_modules', 'npm', 'bin', 'npm-cli.js')];
}

/** Installs missing plugins with npm. */
export class NpmInstaller extends Installer {
  install(missing: MissingPlugin & { package: string }): Promise<InstallResult> {
    const [command, ...npmArgs] = npmCommand();
    const args = [...npmArgs, 'install', ...destination(), '--no-audit', '--no-fund', '--', missing.package];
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
