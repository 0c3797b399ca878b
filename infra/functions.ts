import { BEFORE_UPLOAD_TIMEOUT_SECONDS } from '../lambdas/settings.js';

const worker = { memoryMb: 2048, timeoutSeconds: 900 } as const;

/** The deployment's functions, on AWS and on a laptop. Each has a folder of its name in lambdas/. */
export const functions = {
  ingest: {
    description: 'Partwise: answers the HTTP API',
    // Room for a batch of parts and the cache of pieces. Lambda sizes the CPU by the memory.
    memoryMb: 1024,
    // Just inside the gateway's 30 s, so that no run goes on after its caller was told it failed.
    timeoutSeconds: 29,
  },
  sweep: {
    description: 'Partwise: removes expired uploads',
    // For the CPU that comes with it: it reads a listing of every upload.
    memoryMb: 1024,
    timeoutSeconds: 600,
  },
  'import-url': { description: 'Partwise: copies a URL into the bucket', ...worker },
  archive: {
    description: 'Partwise: packs objects into archives',
    ...worker,
    // For parts that are too large for its memory budget. An import stages them instead.
    diskMb: 10_240,
  },
} as const;

/** The name of one of the deployment's functions. */
export type FunctionName = keyof typeof functions;

/** The function that is made from an operator's `beforeUpload` file. */
export const beforeUploadFunction = {
  description: "Partwise: the operator's check of each upload",
  memoryMb: 512,
  timeoutSeconds: BEFORE_UPLOAD_TIMEOUT_SECONDS,
} as const;

/** How often the sweeper runs. */
export const sweepIntervalMinutes = 60;
