import { Readable } from 'node:stream';
import { HeadObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { S3Request } from '../../../dev/s3/http/request.js';
import { onAbort } from '../../../lib/core/waiting.js';
import { Process } from '../time.js';
import { damaged, type Fault, serverError } from './faults.js';
import { bytesOf, requestOf, type Response } from './store.js';
import type { World } from './world.js';

const never = () => new Promise<never>(() => {});

const sdk = new S3Client({
  endpoint: 'https://127.0.0.1:9',
  region: 'us-east-1',
  forcePathStyle: true,
  credentials: { accessKeyId: 'test-access-key', secretAccessKey: 'test-secret-key' },
  requestHandler: { handle: async () => ({ response: { statusCode: 200, headers: {} } }) },
});
// The first request reads the SDK's settings from disk, whose timing no seed decides.
await sdk.send(new HeadObjectCommand({ Bucket: 'any', Key: 'any' }));

/** One process, and its way to the store: a real S3Client whose requests meet the world's faults. */
export class Connection {
  readonly process: Process;
  readonly client: S3Client;
  /** The multipart uploads that it made. */
  readonly created: string[] = [];
  /** The objects that it made, as indexes of the world's `versions`. */
  readonly versionsMade: number[] = [];
  /** Whether one of its aborts met a fault. */
  hasAbortFault = false;

  constructor(readonly world: World) {
    this.process = new Process(world.timeline, world.chance);
    this.process.onKill.add(() => this.excuseUploads());
    // A view of the one client, since a new one for each invocation would cost more than its requests.
    const handle = (request, options) => this.#handle(request, options?.abortSignal);
    this.client = Object.create(sdk, {
      config: { value: { ...sdk.config, requestHandler: { handle } } },
    });
  }

  /** Resolves as `work` does, or with nothing when the process is killed. */
  run<T>(work: Promise<T>): Promise<T | undefined> {
    return Promise.race([work, new Promise<undefined>((end) => this.process.onKill.add(end))]);
  }

  excuseUploads(): void {
    for (const id of this.created) this.world.excusedUploads.add(id);
  }

  /** Rejects if the connection is reset, and never settles if the reply is lost in silence. */
  async exchange(method: string, url: string, headers: object, body: Buffer): Promise<Response> {
    const { chance, timeline } = this.world;
    if (this.process.isKilled) return never();
    const request = requestOf(method, url, headers, body);
    const fault = this.world.faultFor(request.operation);
    const delayMs = fault?.kind === 'late' ? chance.between(11_000, 40_000) : chance.between(1, 40);
    // A request that is on its way arrives, whatever becomes of its sender.
    await new Promise<void>((arrive) => timeline.after(delayMs, arrive));

    const real = fault?.isDone === false ? undefined : await this.#deliver(request, fault);
    this.hasAbortFault ||= request.operation === 'AbortMultipartUpload' && !!fault;

    if (fault?.kind === 'kill') this.process.kill();
    await this.process.sleep(chance.between(1, 40));
    return fault ? this.#suffer(fault, real) : real;
  }

  async #deliver(request: S3Request, fault: Fault | undefined): Promise<Response> {
    const { s3, versions, excusedUploads } = this.world;
    const next = versions.length;
    const reply = await s3.answer(request);
    if (versions.length > next) this.versionsMade.push(next);
    if (request.operation === 'CreateMultipartUpload') {
      const [, id] = /<UploadId>(.*)<\/UploadId>/.exec(reply.body.toString());
      this.created.push(id);
      if (fault || this.process.isKilled) excusedUploads.add(id);
    }
    return reply;
  }

  #suffer({ kind }: Fault, real: Response | undefined): Response | Promise<never> {
    if (kind === 'late') return real;
    if (kind === 'silence') return never();
    if (kind === 'reset') throw Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' });
    const { chance } = this.world;
    return kind === '5xx' ? serverError(chance) : damaged(kind, chance, real);
  }

  async #handle({ method, path, query, headers, body }, signal?: AbortSignal) {
    const url = `${path}?${new URLSearchParams(query)}`;
    const bytes = await bytesOf(body);
    const reply = await new Promise<Response>((resolve, reject) => {
      onAbort(signal, () => reject(signal.reason));
      if (!signal?.aborted) this.exchange(method, url, headers, bytes).then(resolve, reject);
    });
    const chunks = method === 'HEAD' || reply.body.length === 0 ? [] : [reply.body];
    return { response: { ...reply, body: Readable.from(chunks, { objectMode: false }) } };
  }
}
