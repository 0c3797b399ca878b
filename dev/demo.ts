// `npm start [-- [FILE|-] [s3://bucket/key]]`: uploads a stream, reads it back and compares the two.
import { createHash, type Hash } from 'node:crypto';
import { S3Client } from '@aws-sdk/client-s3';
import { reportStored } from '../lib/cli/commands/put.js';
import { connect, type Connection } from '../lib/cli/connection.js';
import { letInterruptArrive, watchInterrupts } from '../lib/cli/interrupts.js';
import { adviceAfterLeaving } from '../lib/cli/output/advice.js';
import { EXIT, reportFailure } from '../lib/cli/output/failure.js';
import { Output } from '../lib/cli/output/output.js';
import { withProgress } from '../lib/cli/output/progress.js';
import { Retrier } from '../lib/core/retry.js';
import { MiB } from '../lib/core/units.js';
import { fromObject, PartwiseError, upload } from '../lib/index.js';
import { formatAddress } from '../lib/s3/address.js';
import { type DemoInput, type DemoTarget, LOCAL_TARGET, readDemoArguments } from './demo-input.js';
import { startLocalS3 } from './s3/server.js';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
const output = new Output({});
const exitStatus = await demo(process.argv.slice(2)).then(
  () => EXIT.done,
  (error: unknown) => reportFailure(error, output, adviceAfter(error)),
);
await output.flush();
process.exit(exitStatus);

async function demo(args: string[]): Promise<void> {
  const { input, target } = readDemoArguments(args);
  const signal = watchInterrupts(output, {
    cleanupMessage: 'Discarding the parts',
    advice: target ? adviceAfterLeaving(target, {}) : [],
  });
  if (target) return roundTrip(input, { ...target, ...(await connect({}, output)), signal });

  const server = await startLocalS3({ buckets: [LOCAL_TARGET.bucket] });
  try {
    output.note(`Started the embedded S3 at ${server.url}. It forgets everything on exit.`);
    await roundTrip(input, { ...LOCAL_TARGET, client: localClient(server.url), signal });
  } finally {
    await server.close();
  }
}

function adviceAfter(error: unknown): string[] {
  const isTaken = error instanceof PartwiseError && error.code === 'ALREADY_EXISTS';
  return isTaken
    ? ['The sample replaces no object. To replace it, name a file, or give - as the source.']
    : [];
}

type Destination = DemoTarget & Pick<Connection, 'client'> & { signal: AbortSignal };

async function roundTrip({ description, open }: DemoInput, to: Destination): Promise<void> {
  output.note(`Streaming ${description} to ${formatAddress(to)}, without declaring its length.`);
  const hash = createHash('sha256');
  const result = await withProgress(
    output,
    (onProgress) =>
      upload(hashing(open(), hash), { ...to, onProgress, beforeComplete: letInterruptArrive }),
    { plainLines: true },
  );
  reportStored(result, output);

  const [sent, stored] = [hash.digest('hex'), await sha256OfObject(to)];
  output.result({ sent, stored }, [`SHA-256 sent:      ${sent}`, `SHA-256 read back: ${stored}`]);
  if (sent !== stored) throw new Error('The object differs from the input.');
  output.result({}, ['They match.']);
}

async function* hashing(chunks: AsyncIterable<Buffer>, hash: Hash): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
}

async function sha256OfObject({ client, bucket, key, signal }: Destination): Promise<string> {
  const object = await fromObject({ client, bucket, key }).open({ signal, retrier: new Retrier() });
  const hash = createHash('sha256');
  const buffer = Buffer.allocUnsafe(MiB);
  while (await object.more()) {
    if (signal.aborted)
      throw new PartwiseError('ABORTED', 'The object is stored, but was not compared.');
    hash.update(buffer.subarray(0, await object.readInto(buffer)));
  }
  await object.close();
  return hash.digest('hex');
}

/** Everything is spelled out, so that the user's own AWS settings play no part. */
function localClient(endpoint: string): S3Client {
  return new S3Client({
    endpoint,
    region: 'us-east-1',
    credentials: { accessKeyId: 'demo', secretAccessKey: 'demo' },
    forcePathStyle: true,
    defaultsMode: 'standard',
    useFipsEndpoint: false,
    useDualstackEndpoint: false,
  });
}
