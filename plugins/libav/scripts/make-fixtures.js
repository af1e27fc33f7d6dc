#!/usr/bin/env node
// Makes the files in test/fixtures from synthetic tones and pictures. Needs the ffmpeg command; the tests do not.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const cwd = join(import.meta.dirname, '../test/fixtures');
const tone = (rate, seconds) => `-f lavfi -i sine=440:r=${rate}:d=${seconds}`;
const pictures = (size, seconds) => `-f lavfi -i testsrc=s=${size}:r=10:d=${seconds}`;
const TONE = tone(8000, 1);
const CLIP = `${pictures('32x24', 2)} ${tone(8000, 2)} -pix_fmt yuv420p -g 5`;
const X264 = '-c:v libx264 -crf 35 -sc_threshold 0 -bsf:v filter_units=remove_types=6';
const STILL = `${pictures('33x17', 1)} -frames:v 1`;

const TEXT = `${pictures('16x16', 2)} -i cues.srt -i notes.txt -map_metadata 2 -pix_fmt yuv420p -map 0 -map 1`;
const inputs = {
  'cues.srt':
    '1\n00:00:00,700 --> 00:00:01,000\n<i>Héllo</i>, you\nthere\n\n2\n00:00:01,500 --> 00:00:01,750\n日本語\n',
  'notes.txt': `;FFMETADATA1\ntitle=Привет\nalbum_artist=שלום\ntrack=3/12\n${['Один', 'Two']
    .map((title, i) => `[CHAPTER]\nTIMEBASE=1/1\nSTART=${i}\nEND=${i + 1}\ntitle=${title}\n`)
    .join('')}`,
};
const NOTED = `${tone(8000, 2)} -i notes.txt -map_metadata 1`;

const recipes = {
  'text.mkv': `${TEXT} -map 1 ${X264} -c:s:0 srt -c:s:1 ass -metadata:s:s:1 language=jpn -disposition:s:0 0 -disposition:s:1 default`,
  'text.webm': `${TEXT} -c:v libvpx -b:v 10k`,
  'text.mp4': `${TEXT} ${X264} -c:s mov_text -movflags faststart`,
  'noted.opus': `${NOTED} -b:a 6k`,
  'noted.mp3': `${NOTED} -b:a 8k -id3v2_version 3`,
  'noted.aiff': `${tone(8000, 0.01)} -i notes.txt -map_metadata 1 -write_id3v2 1`,
  'other.m2t': `${pictures('48x32', 1)} ${tone(32000, 1)} -c:a mp2 -b:a 32k -mpegts_start_pid 0x200 -f mpegts`,
  'broadcast.m2t': `${pictures('32x24', 0.5)} ${tone(48000, 0.25)} -map 0 -map 1 -map 1 -map 1 -map 1 -pix_fmt yuv420p -vf setsar=4/3 -colorspace bt2020nc -color_trc smpte2084 -color_primaries bt2020 -c:v libx265 -x265-params log-level=none:info=0 -c:a:0 ac3 -c:a:1 eac3 -c:a:2 libopus -c:a:3 aac -b:a 32k -metadata:s:a:0 language=fra -mpegts_flags latm+system_b -f mpegts`,
  'fragments.mp4': `${CLIP} ${X264} -vf setsar=4/3 -colorspace bt709 -c:a aac -b:a 8k -metadata title=Café -movflags frag_keyframe+empty_moov+delay_moov`,
  'fragments-opus.mp4': `${tone(48000, 0.25)} -c:a libopus -b:a 6k -frag_duration 100000 -movflags empty_moov+delay_moov+default_base_moof`,
  'longer.vob': `${pictures('32x24', 2)} -c:v mpeg2video -g 5 -q:v 20 -packetsize 512 -f vob`,
  'faster.mp3': `${tone(16000, 0.25)} -b:a 8k`,
  'clip.ogv': `${CLIP} -c:v libtheora -q:v 0 -c:a libvorbis -q:a 0`,
  'opus.mp4': `${tone(48000, 0.25)} -c:a libopus -b:a 6k`,
  'clip.mp4': `${CLIP} ${X264} -c:a aac -b:a 8k -movflags faststart -metadata title=Café`,
  'clip.mkv': `${CLIP} ${X264} -c:a libvorbis -q:a 0 -metadata:s:a language=fra -disposition:a default -disposition:v 0`,
  'clip.webm': `${CLIP} -c:v libvpx -b:v 10k -ar 48000 -c:a libopus -b:a 6k`,
  'clip.m2t': `${CLIP} ${X264} -c:a aac -b:a 8k -f mpegts`,
  'clip.mpg': `${pictures('32x24', 0.4)} ${tone(32000, 0.4)} -r 25 -c:v mpeg1video -c:a mp2 -b:a 32k`,
  'clip.avi': `${pictures('32x24', 0.5)} ${tone(8000, 0.5)} -c:v mpeg4 -c:a adpcm_ms`,
  'clip.flv': `${pictures('32x24', 0.5)} ${tone(11025, 0.5)} -c:v flv -c:a libmp3lame -b:a 8k`,
  'clip.wmv': `${pictures('32x24', 0.5)} ${tone(8000, 0.5)} -c:v wmv2 -c:a wmav2 -b:a 24k`,
  'clip.ivf': `${pictures('32x24', 0.5)} -pix_fmt yuv420p -c:v libvpx-vp9`,
  'clip.h265': `${pictures('32x24', 0.5)} -pix_fmt yuv420p -c:v libx265 -x265-params log-level=none:info=0`,
  'large.h264': `${pictures('48x32', 0.5)} -pix_fmt yuv420p ${X264}`,
  'small.h264': `${pictures('32x24', 0.5)} -pix_fmt yuv420p ${X264}`,
  'reordered.h264': `${pictures('32x24', 1)} -pix_fmt yuv420p -g 5 -b_strategy 0 ${X264}`,
  'odd.y4m': `${pictures('10x6', 0.2)} -pix_fmt yuv420p`,
  'still.png': `${STILL} -pix_fmt pal8`,
  'still.jpg': `${STILL} -pix_fmt yuvj420p`,
  'moving.gif': pictures('16x16', 0.3),
  'index-last.m4a': `${TONE} -c:a aac -b:a 8k`,
  'tone.flac': `${TONE} -frame_size 256 -metadata_header_padding 0`,
  'tone.mp3': `${TONE} -b:a 8k`,
  'cover.mp3': `${TONE} -i still.jpg -map 0 -map 1 -c:v copy -b:a 8k -metadata artist=Ünï -metadata track=3/12`,
  'tone.ogg': `${TONE} -c:a libvorbis -q:a 0`,
  'stereo.ogg': `${tone(8000, 0.2)} -af pan=stereo|c0=c0|c1=-0.5*c0 -c:a libvorbis -q:a 0`,
  'mp3.wav': `${TONE} -c:a libmp3lame -b:a 8k`,
  'moving.webp': pictures('16x16', 0.3),
  'tone.opus': `${TONE} -b:a 6k`,
  'tone.aac': `${TONE} -b:a 8k`,
  'tone.ac3': `${tone(32000, 0.48)} -b:a 32k`,
  'tone.wv': tone(8000, 0.2),
  'tone.aiff': tone(8000, 0.1),
  'tone.au': `${tone(8000, 0.1)} -c:a pcm_mulaw`,
  'tone.caf': tone(8000, 0.1),
  'tone.nut': `${tone(8000, 0.1)} -c:a pcm_s16le`,
};

for (const [name, text] of Object.entries(inputs)) writeFileSync(join(cwd, name), text);
for (const [name, recipe] of Object.entries(recipes)) {
  execFileSync('ffmpeg', ['-v', 'error', '-y', ...recipe.split(' '), '-fflags', '+bitexact', name], { cwd });
}

const parts = ['small.h264', 'large.h264'].map((name) => join(cwd, name));
writeFileSync(join(cwd, 'resizing.h264'), Buffer.concat(parts.map((path) => readFileSync(path))));
for (const path of [...parts, ...Object.keys(inputs).map((name) => join(cwd, name))]) rmSync(path);
