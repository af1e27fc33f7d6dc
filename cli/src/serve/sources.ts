import { existsSync } from 'node:fs';
import type { Runtime } from '@padlink/core';
import type { StreamSource } from '@padlink/serve';
import { usageError } from '../arguments.js';

export interface NamedSource {
  readonly name: string;
  readonly source: StreamSource;
}

function sourceOf(runtime: Runtime, text: string): StreamSource {
  if (text === 'publisher') return { publisher: true };
  if (/^\/dev\/(video\d+$|v4l\/)/.test(text)) return { uri: `v4l2://${text}` };
  if (/^[a-z][\w+.-]+:\/\//i.test(text)) return { uri: text };
  const isLine = text.includes('!') || runtime.registry.get(text.trim().split(/\s/)[0]) !== undefined;
  return isLine && !existsSync(text) ? { launch: text } : { file: text };
}

/** Reads `NAME=SOURCE`. */
export function namedSourceOf(runtime: Runtime, word: string): NamedSource {
  const [, name, text] = /^([^=:/\s]+)=(.+)$/s.exec(word) ?? [];
  if (text) return { name, source: sourceOf(runtime, text) };
  throw usageError("each stream is NAME=SOURCE, as in door=rtsp://camera/main or 'test=videotestsrc is-live=true'");
}
