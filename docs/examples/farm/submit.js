import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Queue, QueueEvents } from 'bullmq';
import { connect, QUEUE } from './queue.js';

const [input, output, profile = 'video/webm:video/x-vp9:audio/x-opus'] = process.argv.slice(2);
if (!output) {
  console.error('usage: node submit.js FILE|URL OUT [PROFILE]');
  process.exit(1);
}

const connection = connect();
const [queue, events] = [new Queue(QUEUE, { connection }), new QueueEvents(QUEUE, { connection })];
await events.waitUntilReady();

const uri = /^[a-z]+:\/\//i.test(input) ? input : pathToFileURL(input).href;
const retries = { attempts: 3, backoff: { type: 'exponential', delay: 1000 } };
const job = await queue.add('transcode', { input: uri, output: resolve(output), profile }, retries);
events.on('progress', ({ jobId, data }) => jobId === job.id && console.log(`${data}%`));
events.on('stalled', ({ jobId }) => jobId === job.id && console.log('its worker is gone; starting again'));

try {
  await job.waitUntilFinished(events);
  console.log('done');
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
await Promise.all([queue.close(), events.close()]);
await connection.quit();
