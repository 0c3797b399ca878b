// `Content-Encoding` means two things on the web. Mostly it is compression for the transfer, which is
// undone. But many servers also put it on a file that is itself compressed, such as x.tar.gz.
import type { IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';
import { finished, type Readable, Transform } from 'node:stream';
import {
  constants,
  createBrotliDecompress,
  createGunzip,
  createInflate,
  gunzipSync,
} from 'node:zlib';
import { KiB } from '../core/units.js';
import { brokeOff } from './remote.js';

const DECODERS = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

/** How the name or the media type of a file shows that it is in an encoding. */
const FILE_FORMATS = new Map([
  [
    'gzip',
    {
      name: /\.(gz|gzip|tgz|svgz|emz|wmz|cpgz)$/i,
      type: /^application\/((x-)?(gzip(ped|-compressed)?|gunzip)|x-tgz|x-(compressed-tar|tar-gz|gtar-compressed)|[^;]+\+gzip) *(;|$)/i,
    },
  ],
  ['br', { name: /\.br$/i, type: /^application\/(x-)?(br|brotli) *(;|$)/i }],
]);

const GZIP_MAGIC = Buffer.from([0x1f, 0x8b, 0x08]);
/** The name of a file that really is gzip inside gzip. */
const GZIPPED_TWICE = /\.(gz|tgz|svgz)\.gz$/i;
/** Enough of a gzip stream to decode its first bytes. */
const PEEK_SIZE = 4 * KiB;

/** The encodings that a response names, in the order in which they were applied. */
export function encodingsOf({ headers }: IncomingMessage): string[] {
  return (headers['content-encoding']?.toLowerCase().split(',') ?? [])
    .map((name) => name.trim().replace(/^x-gzip$/, 'gzip'))
    .filter((name) => name !== '' && name !== 'identity');
}

/** Whether the first encoding is the file's own format. `urls` are all those that led to the response. */
export async function isOwnFormat(response: IncomingMessage, urls: URL[]): Promise<boolean> {
  const [encoding = '', ...outer] = encodingsOf(response);
  const format = FILE_FORMATS.get(encoding);
  if (!format) return false;
  const { 'content-type': type = '', 'content-disposition': disposition = '' } = response.headers;
  const names = [...urls.map((url) => url.pathname), ...fileNamesIn(disposition)].map((name) =>
    unescape(name),
  );
  if (!format.type.test(type) && !names.some((name) => format.name.test(name))) return false;
  if (encoding !== 'gzip' || outer.length > 0) return true;
  // A server that compresses everything sends the same headers. Only the bytes tell it apart.
  return names.some((name) => GZIPPED_TWICE.test(name)) || !holdsGzip(await peek(response));
}

function fileNamesIn(disposition: string): string[] {
  const parameters = disposition.matchAll(/\bfilename\*? *= *(?:"((?:[^"\\]|\\.)*)"|([^;]*))/gi);
  return [...parameters].map(([, quoted, bare = '']) => quoted ?? bare.trim());
}

function holdsGzip(start: Buffer): boolean {
  try {
    const inner = gunzipSync(start, { finishFlush: constants.Z_SYNC_FLUSH });
    return inner.subarray(0, GZIP_MAGIC.length).equals(GZIP_MAGIC);
  } catch {
    return false;
  }
}

/** The start of a body, which stays unread. */
function peek(body: Readable): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const stopWatching = finished(body, (error) =>
      error ? reject(brokeOff(error)) : resolve(Buffer.alloc(0)),
    );
    body.on('readable', function onReadable() {
      const start = body.read(PEEK_SIZE) as Buffer | null;
      if (!start) return;
      stopWatching();
      body.off('readable', onReadable).unshift(start);
      resolve(start);
    });
  });
}

/** Undoes encodings. Node's decoders fail on a body that is cut short, which those of `fetch` accept. */
export function decoded(body: Readable, encodings: string[]): Readable {
  return encodings.map(decoderFor).reduceRight(through, body);
}

/** The same bytes, failing unless they are a whole stream in `encoding`. */
export function checkedWhole(body: Readable, encoding: string): Readable {
  const decoder = decoderFor(encoding).resume();
  const copy = new Transform({
    transform: (chunk, _, done) => void decoder.write(chunk, () => done(null, chunk)),
    flush: (done) => void finished(decoder.end(), done),
  });
  decoder.on('error', (error) => copy.destroy(error));
  return through(body, copy).on('close', () => decoder.destroy());
}

function decoderFor(encoding: string): Transform {
  const decoder = DECODERS.get(encoding)?.();
  if (!decoder) throw new Error(`Its Content-Encoding, ${JSON.stringify(encoding)}, is unknown.`);
  return decoder;
}

function through(body: Readable, step: Transform): Readable {
  body.on('error', (error) => step.destroy(error));
  return body.pipe(step).on('close', () => body.destroy());
}
