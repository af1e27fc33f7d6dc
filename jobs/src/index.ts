export type { JobOptions, JobProgress, JobResult } from './run/job.js';
export type { JobOutput } from './run/destination.js';
export type { JobInput } from './run/source.js';
