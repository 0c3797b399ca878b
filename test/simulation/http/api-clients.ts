// Clients of the HTTP API that do as its manual says, and believe what it tells them.
import type { Api } from '../../service/uploads/support/api.js';
import { MiB } from '../../support/data.js';
import { Connection } from './connection.js';
import { crc32Of, type Ending, newInput, type Uploader } from './uploader.js';
import { NAME, type World } from './world.js';

type Reply = Awaited<ReturnType<Api['send']>>;

const PART_SIZE = 5 * MiB;

const ifTaken = ({ json }: Reply) => (json?.code === 'already-exists' ? 'exists' : undefined);
const isGone = ({ status }: Reply) => status === 404 || status === 410;

/** Runs a request, and checks the bucket if `saysStored` of its reply. */
async function ask(
  { world, bytes }: Uploader & { world: World },
  request: () => Promise<Reply>,
  saysStored: (reply: Reply) => boolean,
): Promise<Reply & { ending?: Ending }> {
  const checkSuccess = world.expectingSuccess(bytes);
  const reply = await request();
  if (!saysStored(reply)) return { ...reply, ending: ifTaken(reply) };
  checkSuccess();
  return { ...reply, ending: 'stored' };
}

export class PutUploader implements Uploader {
  readonly bytes: Buffer;

  constructor(
    readonly world: World,
    readonly api: Api,
  ) {
    this.bytes = newInput(world, 0, 0);
  }

  async step(): Promise<Ending | undefined> {
    const put = () => this.api.send('PUT', `/objects/${NAME}`, { body: this.bytes });
    return (await ask(this, put, ({ status }) => status === 201)).ending;
  }
}

/** It keeps its upload's URL after a success, as tus-js-client does. */
export class TusUploader implements Uploader {
  readonly bytes: Buffer;
  readonly #isDeferred: boolean;
  /** `offset` is the most that was acknowledged. After an error, the client asks before it sends. */
  #upload: { url: string; offset: number; mustAsk: boolean; isCancelled?: true } | undefined;

  constructor(
    readonly world: World,
    readonly api: Api,
  ) {
    this.bytes = newInput(world, 8 * MiB, 0.05);
    this.#isDeferred = world.chance.odds(0.3);
  }

  async step(): Promise<Ending | undefined> {
    const { world, api, bytes } = this;
    const upload = this.#upload;
    if (!upload) return this.#create();
    const { url, offset, mustAsk } = upload;
    if (world.isCancelling()) {
      upload.isCancelled = true;
      return void (await api.tus('DELETE', url));
    }
    if (world.chance.odds(0.1)) return askStatus(this, url);

    const chunk = this.#chunkAt(offset);
    const size = offset + chunk.length === bytes.length ? bytes.length : undefined;
    const reply = await ask(
      this,
      () => (mustAsk ? api.head(url) : api.patch(url, offset, chunk, size)),
      ({ status, headers }) =>
        mustAsk
          ? status === 200 && headers['upload-offset'] === headers['upload-length']
          : status === 204 && size !== undefined,
    );
    upload.mustAsk = reply.status >= 300 || !!reply.ending;
    if (reply.status < 300) {
      const told = Number(reply.headers['upload-offset']);
      // A first write of the state that arrives after a cancel brings the upload back, empty.
      world.insist(told >= offset || upload.isCancelled, 'an acknowledged offset never decreases');
      upload.offset = upload.isCancelled ? told : Math.max(upload.offset, told);
    }
    if (isGone(reply) && this.#upload === upload) this.#upload = undefined;
    return reply.ending;
  }

  async #create(): Promise<Ending | undefined> {
    const chunk = this.world.chance.odds(0.5) ? this.#chunkAt(0) : undefined;
    const offset = chunk?.length ?? 0;
    const size = this.#isDeferred ? undefined : this.bytes.length;
    const post = () => this.api.post(NAME, size, chunk);
    const { status, headers, ending } = await ask(
      this,
      post,
      (it) => it.status === 201 && offset === size,
    );
    if (status === 201) this.#upload = { url: headers.location, offset, mustAsk: !!ending };
    return ending;
  }

  #chunkAt(offset: number): Buffer {
    const { length } = this.bytes;
    const size = this.world.chance.pick(length, Math.ceil(length / 2));
    return this.bytes.subarray(offset, offset + Math.min(size, 4 * MiB));
  }
}

/** Its parts go straight to the store, and meet the same faults. Like Uppy, it trusts any ETag. */
export class DirectUploader implements Uploader {
  readonly bytes: Buffer;
  #upload: { id: string; etags: (string | undefined)[] } | undefined;

  constructor(
    readonly world: World,
    readonly api: Api,
  ) {
    this.bytes = newInput(world, PART_SIZE, 0.1);
  }

  async step(): Promise<Ending | undefined> {
    const { world, api } = this;
    const upload = this.#upload;
    if (!upload) return this.#create();
    const url = `/s3/multipart/${upload.id}`;
    if (world.isCancelling()) return void (await api.send('DELETE', url));
    if (world.chance.odds(0.1)) return void (await api.send('GET', url));
    if (world.chance.odds(0.1)) return askStatus(this, `/uploads/${upload.id}`);

    const missing = upload.etags.indexOf(undefined);
    const parts = upload.etags.map((ETag, index) => ({ PartNumber: index + 1, ETag }));
    const reply = await ask(
      this,
      () =>
        missing < 0
          ? api.postJson(`${url}/complete`, { parts })
          : api.send('GET', `${url}/${missing + 1}`),
      ({ status }) => missing < 0 && status === 200,
    );
    const put = reply.json?.url && (await putPart(this, missing, reply.json.url));
    if (put) upload.etags[missing] = put.headers.etag;
    if (reply.status === 400) upload.etags.fill(undefined);
    if ((isGone(reply) || put?.statusCode === 404) && this.#upload === upload)
      this.#upload = undefined;
    return reply.ending;
  }

  async #create(): Promise<Ending | undefined> {
    const reply = await this.api.postJson('/s3/multipart', { filename: NAME });
    if (reply.status === 200)
      this.#upload = { id: reply.json.uploadId, etags: noEtags(this.bytes) };
    return ifTaken(reply);
  }
}

/** It makes the calls of `partwise/client`, with no journal: an upload that has gone is begun again. */
export class TransferUploader implements Uploader {
  readonly bytes: Buffer;
  #upload: { url: string; etags: (string | undefined)[] } | undefined;

  constructor(
    readonly world: World,
    readonly api: Api,
  ) {
    this.bytes = newInput(world, PART_SIZE, 0.1);
  }

  async step(): Promise<Ending | undefined> {
    const { world, api, bytes } = this;
    const upload = this.#upload;
    if (!upload) return this.#create();
    const { url, etags } = upload;
    if (world.isCancelling()) return void (await api.send('DELETE', url));
    if (world.chance.odds(0.1)) return askStatus(this, url);

    const missing = etags.indexOf(undefined);
    const parts = etags.map((etag, index) => ({ ...this.#describe(index), etag }));
    const content = { crc32: crc32Of(bytes), parts };
    const action = world.chance.odds(0.15) ? 'verify' : 'complete';
    const reply = await ask(
      this,
      () =>
        missing < 0
          ? api.postJson(`${url}/${action}`, content)
          : api.postJson(`${url}/parts`, { parts: [this.#describe(missing)] }),
      ({ status }) => missing < 0 && status === 200,
    );
    const [signed] = reply.json?.parts ?? [];
    const put = signed && (await putPart(this, missing, signed.url, signed.headers));
    if (put) etags[missing] = put.headers.etag;
    if (reply.status === 400) etags.fill(undefined);
    const isUnmade = action === 'verify' && reply.status === 404;
    const hasEnded = (isGone(reply) && !isUnmade) || put?.statusCode === 404;
    if (hasEnded && this.#upload === upload) this.#upload = undefined;
    return reply.ending;
  }

  async #create(): Promise<Ending | undefined> {
    const size = this.world.chance.odds(0.5) ? this.bytes.length : undefined;
    const reply = await this.api.postJson('/transfers', { name: NAME, size, partSize: PART_SIZE });
    const url = `/transfers/${reply.json?.id}`;
    if (reply.status < 300) this.#upload = { url, etags: noEtags(this.bytes) };
    return ifTaken(reply);
  }

  #describe(index: number) {
    const part = partOf(this.bytes, index);
    return { number: index + 1, size: part.length, crc32: crc32Of(part) };
  }
}

const partOf = (bytes: Buffer, index: number) =>
  bytes.subarray(index * PART_SIZE, (index + 1) * PART_SIZE);
const noEtags = (bytes: Buffer) =>
  Array.from<string | undefined>({ length: Math.ceil(bytes.length / PART_SIZE) || 1 });

/** Sends a part to its presigned URL, and gives the reply, if one comes. */
async function putPart(
  { world, bytes }: Uploader & { world: World },
  index: number,
  url: string,
  signed = {},
) {
  const body = partOf(bytes, index);
  const { host, pathname, search } = new URL(url);
  const headers = { ...signed, host, 'content-length': body.length };
  const putting = new Connection(world).exchange('PUT', pathname + search, headers, body);
  return Promise.race([putting.catch(() => undefined), world.sleep(30_000)]);
}

async function askStatus(uploader: Uploader & { world: World; api: Api }, url: string) {
  const get = () => uploader.api.send('GET', url);
  return (await ask(uploader, get, ({ json }) => json?.state === 'complete')).ending;
}
