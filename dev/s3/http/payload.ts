import { createHash } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { algorithmSent, type Checksum, createDigester, headerOf } from '../checksums.js';
import { S3Error } from '../errors.js';
import { decodeAwsChunked } from './aws-chunked.js';
import type { Headers } from './reply.js';
import type { S3Request } from './request.js';

const LARGEST_BODY_BYTES = 5 * 1024 ** 3;

/** What is known of a body that passed every check. */
export interface Payload {
  size: number;
  md5: Buffer;
  checksum?: Checksum;
}

/** Streams a body to `consume`, and then checks it against every length and digest that came with it. */
export async function receive(
  { headers, body }: S3Request,
  consume: (bytes: AsyncIterable<Buffer>) => Promise<unknown>,
): Promise<Payload> {
  const signedHash = headers['x-amz-content-sha256'] ?? 'UNSIGNED-PAYLOAD';
  const chunked = signedHash.startsWith('STREAMING-');
  const length = declaredLength(
    headers[chunked ? 'x-amz-decoded-content-length' : 'content-length'],
  );
  const algorithm = algorithmSent(headers);
  if (!algorithm && headers['x-amz-sdk-checksum-algorithm']) {
    throw new S3Error('InvalidRequest', 'A checksum algorithm is named, but no checksum is sent.');
  }

  const sha256 = chunked || signedHash === 'UNSIGNED-PAYLOAD' ? undefined : createHash('sha256');
  const md5 = createHash('md5');
  const digester = algorithm && createDigester(algorithm);
  const trailers: Headers = {};
  let size = 0;
  async function* digested(): AsyncGenerator<Buffer> {
    for await (const bytes of chunked ? decodeAwsChunked(body, trailers) : body) {
      for (const it of [md5, sha256, digester]) it?.update(bytes);
      size += bytes.length;
      yield bytes;
    }
  }
  await consume(digested());

  if (size !== length) throw new S3Error('IncompleteBody', `Got ${size} of ${length} bytes.`);
  if (sha256 && sha256.digest('hex') !== signedHash) {
    throw new S3Error('XAmzContentSHA256Mismatch', 'The body does not have the signed SHA-256.');
  }
  const payload: Payload = { size, md5: md5.digest() };
  if (headers['content-md5'] !== undefined) {
    compare('Content-MD5', headers['content-md5'], payload.md5, 'InvalidDigest');
  }
  if (algorithm && digester) {
    const value = headers[headerOf(algorithm)] ?? trailers[headerOf(algorithm)] ?? '';
    compare(algorithm, value, digester.digest(), 'InvalidRequest');
    payload.checksum = { algorithm, value };
  }
  return payload;
}

/** Receives a small body, such as an XML document. */
export async function receiveText(request: S3Request): Promise<string> {
  let received = '';
  await receive(request, async (bytes) => (received = await text(bytes)));
  return received;
}

function declaredLength(header: string | undefined): number {
  if (header === undefined) {
    throw new S3Error('MissingContentLength', 'You must provide the Content-Length HTTP header.');
  }
  if (Number(header) > LARGEST_BODY_BYTES) {
    throw new S3Error('EntityTooLarge', 'One request holds at most 5 GiB.');
  }
  return Number(header);
}

function compare(name: string, sent: string, actual: Buffer, ifMalformed: S3Error['code']): void {
  if (Buffer.from(sent, 'base64').length !== actual.length) {
    throw new S3Error(ifMalformed, `The ${name} you specified is not valid.`);
  }
  if (sent !== actual.toString('base64')) {
    throw new S3Error('BadDigest', `The ${name} you specified did not match what was received.`);
  }
}
