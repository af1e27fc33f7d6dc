// Debian's Chromium as a client of a server that has its files in a Map.
/* global document, window */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { chromium } from 'playwright-core';

const SCRIPTS = {
  'hls.js': 'node_modules/hls.js/dist/hls.min.js',
  'dash.js': 'node_modules/dashjs/dist/modern/umd/dash.all.min.js',
};
const PATIENCE = 60_000;

export function launchBrowser() {
  const args = ['--disable-gpu', '--no-proxy-server', '--autoplay-policy=no-user-gesture-required'];
  // Without these, WebRTC finds no network where there is only loopback.
  args.push('--allow-loopback-in-peer-connection', '--disable-features=WebRtcHideLocalIpsWithMdns');
  return chromium.launch({ executablePath: '/usr/bin/chromium', args });
}

/** Serves `files` until the test ends. It notes the names that were `asked` for, and those that were `missing`. */
export async function serve(t, files) {
  const log = { asked: [], missing: [] };
  const server = createServer(({ url }, response) => {
    const name = decodeURIComponent(url.slice(1));
    response.setHeader('cache-control', 'no-store');
    if (name === '') return response.end('<!doctype html><link rel=icon href="data:,"><video muted autoplay></video>');
    log[files.has(name) ? 'asked' : 'missing'].push(name);
    response.writeHead(files.has(name) ? 200 : 404).end(files.get(name));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return { ...log, origin: `http://127.0.0.1:${server.address().port}` };
}

/** Has a player begin a manifest, and resolves once it plays. */
export async function play(t, browser, player, { origin }, name, settings) {
  const page = await browser.newPage();
  t.teardown(() => page.close());
  await page.goto(origin);
  for (const script of [SCRIPTS[player], 'page.js'])
    await page.addScriptTag({ path: join(import.meta.dirname, script) });
  await page.evaluate((args) => window.start(...args), [player, new URL(name, origin).href, settings]);
  const state = () => page.evaluate(() => window.state());
  /** Waits until a condition holds of the state, or the player has failed. */
  const until = async (condition) => {
    const test = `(({ errors, time, ended, width, frames, cues }) => errors.length > 0 || (${condition}))(state())`;
    await page.waitForFunction(test, undefined, { polling: 50, timeout: PATIENCE }).catch(async (cause) => {
      throw new Error(`${player} never reached ${condition}: ${JSON.stringify(await state())}`, { cause });
    });
    return state();
  };
  await until('frames > 0 && time > 0');
  return {
    until,
    control: (...args) => page.evaluate(([name, value]) => window.controls[name](value), args),
    set: (properties) => page.evaluate((all) => void Object.assign(document.querySelector('video'), all), properties),
    pause: () => page.evaluate(() => document.querySelector('video').pause()),
  };
}
