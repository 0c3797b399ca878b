import { addAbortSignal, type Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { messageOf, StoreError } from '../engine/errors.js';
import type { Retrier, RunOptions } from '../engine/retry.js';
import { checkedBody } from './checks.js';
import { send } from './send.js';

/** Small objects of text in one bucket, under the retry policy. Failures are `StoreError`s. */
export class TextObjects {
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #run: Retrier['run'];

  constructor(client: S3Client, bucket: string, retrier: Retrier, options: RunOptions) {
    this.#client = client;
    this.#bucket = bucket;
    this.#run = (request) => retrier.run(request, options);
  }

  /** Empty if there is no such object. Reading ends soon after `maxBytes`. */
  async read(key: string, maxBytes: number): Promise<string> {
    const reading = this.#run(async (attempt) => {
      const command = new GetObjectCommand({ Bucket: this.#bucket, Key: key });
      const { Body } = await send(this.#client, command, attempt);
      return startOf(addAbortSignal(attempt.signal, Body as Readable), maxBytes);
    });
    return reading.catch((error: unknown) => {
      if (error instanceof StoreError && error.reason === 'NoSuchKey') return '';
      throw error;
    });
  }

  async write(key: string, text: string): Promise<void> {
    const input = {
      Bucket: this.#bucket,
      Key: key,
      ...checkedBody(this.#bucket, Buffer.from(text)),
    };
    await this.#run((attempt) => send(this.#client, new PutObjectCommand(input), attempt));
  }

  async remove(key: string): Promise<void> {
    const input = { Bucket: this.#bucket, Key: key };
    await this.#run((attempt) => send(this.#client, new DeleteObjectCommand(input), attempt));
  }

  async keysUnder(prefix: string): Promise<string[]> {
    const keys: string[] = [];
    let token: string | undefined;
    do {
      const input = { Bucket: this.#bucket, Prefix: prefix, ContinuationToken: token };
      const page = await this.#run((it) => send(this.#client, new ListObjectsV2Command(input), it));
      keys.push(...(page.Contents ?? []).flatMap(({ Key }) => Key ?? []));
      token = page.NextContinuationToken;
    } while (token);
    return keys;
  }
}

async function startOf(body: AsyncIterable<Buffer>, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of body) {
      chunks.push(chunk);
      if ((size += chunk.length) >= maxBytes) break;
    }
  } catch (cause) {
    const message = `The store's reply broke off (${messageOf(cause)}).`;
    throw new StoreError('STORE_FAILED', message, { remedy: 'retry', reason: 'CutShort', cause });
  }
  return Buffer.concat(chunks).toString();
}
