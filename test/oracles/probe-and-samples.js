// `probe` against ffprobe, and `samples` against what FFmpeg decodes.
import { execFileSync } from 'node:child_process';
import { createRuntime } from 'padlink';
import { probe, samples } from 'padlink/jobs';
import t from 'tap';

const home = process.cwd();
process.chdir(t.testdir());
t.teardown(() => process.chdir(home));
const runtime = await createRuntime();
const run = (program, line) => execFileSync(program, `-v error ${line}`.split(/\s+/), { maxBuffer: 1 << 28 });

const SOURCES = '-f lavfi -i testsrc2=s=64x48:r=30000/1001:d=3 -f lavfi -i aevalsrc=sin(900*t*(1+t))/2:s=48000:d=3';
const PQ = '-pix_fmt yuv420p10le -color_trc smpte2084 -color_primaries bt2020 -colorspace bt2020nc';
const FILES = {
  'a.mp4': '-c:v libx264 -profile:v main -pix_fmt yuv420p -c:a aac -aac_pns 0 -ac 2',
  'a.mkv': `-c:v libx265 -preset ultrafast -x265-params log-level=0 ${PQ} -c:a flac -ac 6`,
  'a.webm': '-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -pix_fmt yuv444p -c:a libopus',
  'a.mov': '-c:v prores -c:a pcm_s24le -ac 2',
  'a.avi': '-c:v mpeg4 -c:a pcm_s16le',
};

for (const [name, recipe] of Object.entries(FILES))
  t.test(name, async (t) => {
    run('ffmpeg', `${SOURCES} ${recipe} ${name}`);
    const { format, streams } = JSON.parse(run('ffprobe', `-of json -show_format -show_streams ${name}`));
    const [video, audio] = streams;
    const found = await probe(name, { runtime });
    t.match(found, {
      format: name.slice(2),
      size: Number(format.size),
      video: [{ profile: video.profile, pixelFormat: video.pix_fmt, variableFrameRate: false }],
      audio: [{ profile: audio.profile, sampleRate: Number(audio.sample_rate), channels: audio.channels }],
    });
    t.equal(found.video[0].color.transfer, video.color_transfer);
    t.equal(found.audio[0].channelLayout, audio.channel_layout ?? 'mono');
    t.equal(found.video[0].frameRate.toFixed(2), '29.97');
    t.ok(Math.abs(found.duration - format.duration) < 0.03);

    const theirs = run('ffmpeg', `-i ${name} -f f32le -`);
    for (const start of [0, 2.25]) {
      const ours = [];
      for await (const { data } of samples(name, { runtime, start })) ours.push(...data);
      const first = start * 48000 * audio.channels;
      t.equal(first + ours.length, 3 * 48000 * audio.channels, `the length from ${start}`);
      t.ok(ours.every((value, i) => Math.abs(value - theirs.readFloatLE(4 * (first + i))) < 0.01));
    }
  });
