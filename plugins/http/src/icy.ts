import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex, Transform } from 'node:stream';
import type { Tags } from '@padlink/plugin-sdk';

const STATION_TAGS = { 'icy-name': 'organization', 'icy-genre': 'genre', 'icy-url': 'location' };

/** Stations write UTF-8 or Latin-1, and do not say which. */
function decode(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1').trim();
}

/** What the headers of a radio station say about it. */
export function stationTags(headers: IncomingHttpHeaders): Tags {
  const present = Object.entries(STATION_TAGS).filter(([header]) => headers[header]);
  return Object.fromEntries(
    present.map(([header, tag]) => [tag, decode(Buffer.from(String(headers[header]), 'latin1'))]),
  );
}

/** Whether a response says that it comes from a radio station. */
export function isRadio({ headers, socket }: IncomingMessage): boolean {
  return 'isIcy' in socket || Object.keys(headers).some((name) => name.startsWith('icy-'));
}

/** A connection on which SHOUTcast's `ICY 200 OK` reads as the status line of HTTP. It is then marked `isIcy`. */
export function withHttpStatus(socket: Socket): Duplex {
  const connection = new Duplex({
    read: () => socket.resume(),
    write: (bytes: Buffer, _, done) => socket.write(bytes, done),
    destroy: (error, done) => (socket.destroy(), done(error)),
  });
  let start: Buffer | undefined = Buffer.alloc(0);
  socket.on('data', (bytes: Buffer) => {
    if (start) {
      start = Buffer.concat([start, bytes]);
      if (start.length < 4) return;
      if (start.toString('latin1', 0, 4) === 'ICY ') Object.assign(connection, { isIcy: true });
      bytes = Buffer.from(start.toString('latin1').replace(/^ICY /, 'HTTP/1.0 '), 'latin1');
      start = undefined;
    }
    if (!connection.push(bytes)) socket.pause();
  });
  socket.on('end', () => connection.push(null)).on('error', (error) => connection.destroy(error));
  return connection;
}

/** Takes out the notes that a station puts after every `interval` bytes of sound, and tells of each title. */
export function withoutNotes(interval: number, announce: (tags: Tags) => void): Transform {
  let soundLeft = interval;
  let note = Buffer.alloc(0);
  return new Transform({
    transform(bytes: Buffer, _, done) {
      for (let at = 0, piece: Buffer; at < bytes.length; at += piece.length) {
        if (soundLeft > 0) {
          this.push((piece = bytes.subarray(at, at + soundLeft)));
          soundLeft -= piece.length;
          continue;
        }
        // A note's first byte gives its length, in sixteens.
        const length = 1 + 16 * (note.at(0) ?? bytes[at]);
        note = Buffer.concat([note, (piece = bytes.subarray(at, at + length - note.length))]);
        if (note.length < length) continue;
        const title = /StreamTitle='(.*?)';(?=\w+=|\0|$)/s.exec(decode(note.subarray(1)))?.[1].trim();
        if (title) announce({ title });
        soundLeft = interval;
        note = Buffer.alloc(0);
      }
      done();
    },
  });
}
