import { readdirSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const plugins = readdirSync(join(root, 'plugins')).map((name) => `plugins/${name}`);

/** The folder of each workspace. */
export const workspaces = ['registry-cache', 'core', 'plugin-sdk', 'jobs', 'serve', 'farm', 'cli', ...plugins].map(
  (path) => join(root, path),
);
