import { createRuntime, formatTime, MediaError, SECOND } from '@padlink/core';
import type { MediaInfo, Tags, TocEntry } from '@padlink/core';
import { describeStream, displayUri, printable, toUri } from '@padlink/core/plugin';
import { defineCommand, usageError } from '../arguments.js';
import { describeTags } from '../describe.js';
import { paint, print, printJson, reportError } from '../terminal.js';

/** Pictures and other bytes go by their size. */
function plainTags(tags: Tags): object {
  const plain = (value: unknown): unknown =>
    value instanceof Uint8Array ? { bytes: value.length } : Array.isArray(value) ? value.map(plain) : value;
  return Object.fromEntries(Object.entries(tags).map(([name, value]) => [name, plain(value)]));
}

function plainChapter({ tags, entries, ...times }: TocEntry): object {
  return { ...times, tags: plainTags(tags), entries: entries?.map(plainChapter) };
}

function describeChapter({ start, tags, entries = [] }: TocEntry): string[] {
  const line = printable(`chapter: ${formatTime(start)} ${[tags.title ?? []].flat().join(', ')}`.trimEnd());
  return [line, ...entries.flatMap(describeChapter).map((inner) => `  ${inner}`)];
}

function describeTitle({ title }: Tags): string[] {
  return title === undefined ? [] : [`  ${describeTags({ title })[0]}`];
}

function toJson(info: MediaInfo): object {
  return {
    ...info,
    streams: info.streams.map((stream) => ({ ...stream, tags: plainTags(stream.tags) })),
    tags: plainTags(info.tags),
    chapters: info.chapters.map(plainChapter),
    attachments: info.attachments.map(({ data, ...rest }) => ({ ...rest, bytes: data.length })),
  };
}

function toText({
  uri,
  duration,
  seekable,
  streams,
  tags,
  chapters,
  attachments,
  omissions,
  missing,
}: MediaInfo): string[] {
  const lines = [
    `duration: ${duration === undefined ? 'unknown' : formatTime(duration)}${seekable ? '' : ', cannot seek'}`,
    ...streams.flatMap((stream) => [`${stream.type}: ${describeStream(stream)}`, ...describeTitle(stream.tags)]),
    ...describeTags(tags),
    ...chapters.flatMap(describeChapter),
    ...attachments.map(({ name, mediaType, data }) =>
      printable(`attachment: ${name}, ${mediaType}, ${data.length} bytes`),
    ),
    ...omissions.map(({ description }) => printable(`not read: ${description}`)),
    ...missing.map(({ description, advice }) => printable(`missing: ${description}; ${advice}`)),
  ];
  return [paint('bold', displayUri(uri)), ...lines.map((line) => `  ${line}`)];
}

export const command = defineCommand({
  words: 'FILE|URL...',
  options: {
    json: { help: 'Write a line of JSON for each file, with times in nanoseconds' },
    timeout: { value: 'SECONDS', help: 'Give up on a file after this long; 15 by default' },
  },

  async run(locations, { json, timeout = '15' }) {
    if (!(Number(timeout) > 0)) throw usageError(`--timeout takes seconds above 0, not "${timeout}"`);
    const runtime = await createRuntime();
    for (const location of locations) {
      let uri = location;
      try {
        uri = toUri(runtime.registry, location);
        const info = await runtime.discover(uri, { timeout: Number(timeout) * SECOND });
        if (json) printJson(toJson(info), 0);
        else print(...toText(info));
      } catch (error) {
        if (json) printJson({ uri, error: MediaError.from(error).message }, 0);
        else reportError(error);
        process.exitCode = 1;
      }
    }
  },
});
