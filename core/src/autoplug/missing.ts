import { Caps } from '../caps/caps.js';
import { MediaError } from '../support/errors.js';
import type { MissingPlugin, Need } from '../graph/messages.js';

/** Fields that describe one file, not the format. */
const PER_FILE =
  `codec_data streamheader palette_data width height framerate pixel-aspect-ratio rate channels channel-mask
  depth bitrate block_align colorimetry interlace-mode chroma-site level parsed framed alignment`.split(/\s+/);

function formatCaps(caps: Caps): Caps {
  return caps.without(...PER_FILE).map((structure) => {
    const binary = [...structure.fields].filter(([, value]) => value instanceof Uint8Array);
    return structure.without(...binary.map(([field]) => field));
  });
}

/** `audio/x-flac` is `FLAC`, `video/x-matroska` is `Matroska`, and `audio/mpeg, mpegversion=4` is `MPEG-4 audio`. */
function formatName(caps: Caps): string {
  if (caps.structures.length === 0) return 'Media';
  const [type, subtype = type] = caps.first.name.split('/');
  const word = subtype.replace(/^(x-)?(av-)?/, '');
  const name = word.length <= 4 ? word.toUpperCase() : word[0].toUpperCase() + word.slice(1);
  const version = caps.first.number(`${word}version`);
  return version === undefined ? name : `${name}-${version} ${type}`;
}

/** `role` is what the element that would meet a `decoder` need is, if that is known. */
export function describeNeed(need: Need, role: string = need.kind): string {
  if ('caps' in need) return `${formatName(need.caps)} ${role}`;
  if (need.kind === 'element') return `element "${need.name}"`;
  return `${need.scheme.toUpperCase()} ${need.kind === 'urisource' ? 'source' : 'sink'}`;
}

export function installerDetail(need: Need, application: string, description: string): string {
  const detail = 'caps' in need ? formatCaps(need.caps).toString() : need.kind === 'element' ? need.name : need.scheme;
  const fields = ['gstreamer', '1.0', application, description, `${need.kind}-${detail}`];
  return fields.map((field) => field.replace(/[|\p{Cc}]/gu, '#')).join('|');
}

/** The error for a missing plugin. Its `details.missing` is the whole description. */
export function missingPluginError(missing: MissingPlugin): MediaError {
  const format = 'caps' in missing ? ` (${formatCaps(missing.caps).summary()})` : '';
  return new MediaError('missing-plugin', `no ${missing.description}${format}; ${missing.advice}`, {
    details: { missing },
  });
}
