import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { createServer as createSecureServer } from 'node:tls';
import { createRuntime } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';
import { Call } from '../.build/client/call.js';
import { AUDIO, DATA, FILE_HEADER, TagReader, VIDEO, writeTag } from '../.build/flv/tags.js';
import { writeAmf } from '../.build/protocol/amf.js';
import { converse } from '../.build/protocol/wire.js';

/** A key with its self-signed certificate, for 127.0.0.1. */
export const CERTIFICATE = join(import.meta.dirname, '../../http/test/loopback.pem');
export const TLS = { key: readFileSync(CERTIFICATE), cert: readFileSync(CERTIFICATE) };
export const KEY = 'hush-4f9a';

export const metadata = (fields = { width: 2 }) => ({ type: DATA, time: 0, data: writeAmf('onMetaData', fields) });
export const videoSetup = (version = 1) => ({ type: VIDEO, time: 0, data: Buffer.of(0x17, 0, 0, 0, 0, version) });
export const SETUP = [metadata(), videoSetup(), { type: AUDIO, time: 0, data: Buffer.of(0xaf, 0, 0x12, 0x10) }];
export const sound = (time) => ({ type: AUDIO, time, data: Buffer.of(0xaf, 1, 9) });
export function picture(time, isKey, size = 8) {
  const data = Buffer.alloc(size);
  data.set([isKey ? 0x17 : 0x27, 1]);
  return { type: VIDEO, time, data };
}

export const bytesOf = (...tags) => Buffer.concat(tags.map(writeTag));
export const fileOf = (...tags) => Buffer.concat([FILE_HEADER, bytesOf(...tags)]);

export function tagsIn(bytes) {
  const reader = new TagReader();
  const tags = [];
  reader.push(bytes);
  for (let tag; (tag = reader.next());) tags.push(tag);
  return tags;
}

/** Tags in short: `K40` is a keyframe at 40 ms, `p` another picture, `a` sound, and `M`, `V` and `A` the set-up. */
export function sketch(tags) {
  const letterOf = ({ type, data }) => {
    if (type === DATA) return 'M';
    if (type === AUDIO) return data[1] === 0 ? 'A' : 'a';
    return data[1] === 0 ? 'V' : data[0] === 0x17 ? 'K' : 'p';
  };
  return tags.map((tag) => letterOf(tag) + tag.time).join(' ');
}

/** A runtime whose clock moves only while a test waits with `until` and a step. */
export async function rigOf(t) {
  const clock = new TestClock();
  const runtime = await createRuntime({ clock });
  const until = async (isMet, step = 0) => {
    while (!isMet()) {
      clock.advance(step);
      await pause(1);
    }
  };
  /** Plays a pipeline or a line. `tags` gives what has reached the element named `out`. */
  const play = async (what) => {
    const pipeline = typeof what === 'string' ? await runtime.launch(what) : what;
    const buffers = [];
    const run = { pipeline, buffers, warnings: [], infos: [], error: undefined, hasEnded: false };
    run.tags = () => tagsIn(Buffer.concat(buffers.map(({ data }) => data)));
    pipeline
      .find('out')
      ?.sinkPads[0].peer.addProbe({ buffer: ({ data, pts, discont }) => void buffers.push({ data, pts, discont }) });
    pipeline.bus.on('warning', ({ error }) => run.warnings.push(error));
    pipeline.bus.on('info', ({ text }) => run.infos.push(text));
    pipeline.bus.on('error', ({ error }) => (run.error = error));
    pipeline.bus.on('eos', () => (run.hasEnded = true));
    t.teardown(() => pipeline.dispose());
    await pipeline.play().catch((error) => (run.error ??= error));
    return run;
  };
  return { clock, runtime, until, play };
}

/** A server that agrees to everything. `answers` replaces what it does at a command; `peers` has its connections. */
export async function serverOf(t, { answers = {}, tls } = {}) {
  const peers = [];
  const usual = {
    connect: ({ link }, { transaction }) => link.sendCommand(0, '_result', transaction, {}, {}),
    releaseStream: ({ link }, { transaction }) => link.sendCommand(0, '_error', transaction, null, { level: 'error' }),
    createStream: ({ link }, { transaction }) => link.sendCommand(0, '_result', transaction, null, 7),
    publish: (peer) => peer.tell('status', 'NetStream.Publish.Start'),
    play: (peer) => peer.tell('status', 'NetStream.Play.Start'),
  };
  const accept = (socket) => {
    const peer = { socket, tags: [], commands: {}, isClosed: false };
    peer.tell = (level, code, description) =>
      peer.link.sendCommand(7, 'onStatus', 0, null, { level, code, description });
    peer.send = (...tags) => tags.forEach((tag) => peer.link.sendTag(7, tag, false));
    const command = (command) => {
      peer.commands[command.name] = command;
      (answers[command.name] ?? usual[command.name])?.(peer, command);
    };
    const conversation = (link) => ((peer.link = link), { command, tag: (tag) => peer.tags.push(tag) });
    converse(socket, 'server', conversation, () => (peer.isClosed = true));
    peers.push(peer);
  };
  const server = tls ? createSecureServer(tls, accept) : createServer(accept);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => (server.close(), peers.forEach(({ socket }) => socket.destroy())));
  return { peers, url: `${tls ? 'rtmps' : 'rtmp'}://127.0.0.1:${server.address().port}/live/${KEY}` };
}

/** A client that asks to publish. It then `hasStarted`, or `isClosed` with the `fault` that it was told. */
export function publisherOf(t, port, application = 'live', stream = KEY, mode = 'publish') {
  const socket = connect(port, '127.0.0.1');
  const client = { socket, hasStarted: false, isClosed: false };
  const settings = { mode, address: { scheme: 'rtmp', host: '127.0.0.1', port, application, stream }, chunkSize: 4096 };
  const events = { started: () => (client.hasStarted = true) };
  const closed = (fault) => Object.assign(client, { fault, isClosed: true });
  client.call = converse(socket, 'client', (link) => new Call((client.link = link), settings, '', events), closed);
  client.send = (...tags) => tags.forEach((tag) => client.call.send(tag, true));
  t.teardown(() => socket.destroy());
  return client;
}
