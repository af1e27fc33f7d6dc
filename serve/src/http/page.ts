import { readFile } from 'node:fs/promises';
import type { Reply } from './call.js';

/** The files of the page, by the paths that they are served under. */
const FILES = new Map([
  ['', { name: 'index.html', type: 'text/html' }],
  ['page.css', { name: 'page.css', type: 'text/css' }],
  ['page.js', { name: 'page.js', type: 'text/javascript' }],
  ['players.js', { name: 'players.js', type: 'text/javascript' }],
]);
const HEADERS = {
  'Content-Security-Policy': "default-src 'self'; media-src 'self' blob:; img-src data:",
  'Referrer-Policy': 'no-referrer',
};

export function isOfPage(path: string): boolean {
  return FILES.has(path);
}

export async function pageReply(path: string): Promise<Reply> {
  const { name, type } = FILES.get(path)!;
  return { type, body: await readFile(new URL(`../../page/${name}`, import.meta.url)), headers: HEADERS };
}
