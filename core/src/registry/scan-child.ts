import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { FeatureDescription, ScanResult } from '@padlink/registry-cache';
import { Runtime } from '../runtime.js';
import { describeFeature, featuresOf } from './features.js';

const send = process.send?.bind(process);
const runtime = new Runtime({ env: {} });

function reply(message: 'ready' | ScanResult): void {
  send?.({ padlink: message });
}

function fail(error: unknown): void {
  reply({ features: [], problem: error instanceof Error ? error.message : `it threw ${String(error)}` });
}

async function scan(entry: string): Promise<void> {
  if (!existsSync(entry)) throw new Error(`its module ${entry} does not exist; build the package`);
  const module = (await import(pathToFileURL(entry).href)) as Record<string, unknown>;
  const features = new Map<string, FeatureDescription>();
  for (const [name, exported] of Object.entries(module)) {
    const isAlias = Object.keys(module).find((other) => module[other] === exported) !== name;
    for (const feature of isAlias ? [] : await featuresOf(exported)) {
      const description = describeFeature(feature, name, (type) => runtime._build(type));
      const key = `${description.kind} ${description.name}`;
      if (features.has(key)) throw new Error(`it declares the ${key} twice`);
      features.set(key, description);
    }
  }
  reply({ features: [...features.values()] });
}

process.on('message', (entry: string) => void scan(entry).catch(fail));
process.on('uncaughtException', fail);
process.on('disconnect', () => process.exit());
reply('ready');
