import { open, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { UnrecoverableError, Worker } from 'bullmq';
import { connect, QUEUE } from './queue.js';
import { transcode } from './transcode.js';

/** How long a worker may be silent before its job goes to another. */
const LEASE_MS = Number(process.env.FARM_LEASE_MS ?? 30_000);

/** Each attempt writes a hidden file of its own beside the output, on the same file system. */
function draftOf({ id, data }, attempt) {
  return join(dirname(data.output), `.job-${id}-${attempt}.part`);
}

/** A worker that was only stalled, not dead, then has nothing left to rename. */
async function removeDrafts(job, lastAttempt) {
  for (let attempt = 1; attempt <= lastAttempt; attempt++) await rm(draftOf(job, attempt), { force: true });
}

async function work(job, _token, signal) {
  const { input, output, profile } = job.data;
  const draft = draftOf(job, job.attemptsStarted);
  const onProgress = ({ position = 0, duration }) => {
    // Progress is only a courtesy, so a report that is lost does not fail the job.
    if (duration) job.updateProgress(Math.min(100, Math.floor((100 * position) / duration))).catch(() => {});
  };
  await removeDrafts(job, job.attemptsStarted - 1);
  try {
    await transcode({ uri: input, location: draft, profile, signal, onProgress });
    const file = await open(draft, 'r+');
    await file.sync().finally(() => file.close());
    await rename(draft, output);
  } catch (error) {
    await rm(draft, { force: true });
    // A disk or a network may recover. Damaged media and a wrong profile will fail on any worker.
    throw ['stream', 'core'].includes(error.domain) ? new UnrecoverableError(error.message) : error;
  }
}

const connection = connect();
const worker = new Worker(QUEUE, work, {
  connection,
  lockDuration: LEASE_MS,
  stalledInterval: LEASE_MS,
  maxStalledCount: 2,
});
worker.on('active', (job) => console.log(`job ${job.id}: attempt ${job.attemptsStarted}`));
worker.on('completed', (job) => console.log(`job ${job.id}: done`));
worker.on('failed', (job, error) => {
  console.error(`job ${job?.id}: ${error.message}`);
  // A job whose last worker was killed fails without another attempt that would tidy up.
  if (job) removeDrafts(job, job.attemptsStarted).catch(console.error);
});
worker.on('lockRenewalFailed', (ids) => ids.forEach((id) => worker.cancelJob(id, 'another worker has the job')));
worker.on('error', (error) => console.error(error.message));

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => worker.close().then(() => connection.quit()));
