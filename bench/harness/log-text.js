// Compressible input: a web service's log, as JSON lines. It mixes fixed keys, a few frequent and
// many rare values, and identifiers that do not compress. It is the same on every machine.
import { createCipheriv } from 'node:crypto';

const METHODS = ['GET', 'GET', 'GET', 'POST', 'PUT', 'DELETE'];
const STATUSES = [200, 200, 200, 200, 304, 201, 404, 401, 500];
const AGENTS = [
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) Chrome/141.0 Safari/537.36',
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) Mobile Safari/604.1',
  'Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0',
  'okhttp/4.12.0',
  'curl/8.14.1',
];
const SYLLABLES = 'an ber con de el for gen in ka lo ment nu or pro qui re st ter un vi'.split(' ');

/** Returns a function that gives a repeatable number from 0 up to 1. */
function createRandom() {
  const keyStream = createCipheriv('aes-128-ctr', Buffer.alloc(16, 1), Buffer.alloc(16));
  let [pool, at] = [Buffer.alloc(0), 0];
  return () => {
    if (at === pool.length) [pool, at] = [keyStream.update(Buffer.alloc(4096)), 0];
    at += 4;
    return pool.readUInt32LE(at - 4) / 2 ** 32;
  };
}

/** `bytes` of log. */
export function logText(bytes) {
  const random = createRandom();
  const below = (limit) => Math.floor(random() * limit);
  const any = (list) => list[below(list.length)];
  // By Zipf's law, as words and visitors are.
  const popular = (list) => list[Math.floor((list.length + 1) ** random()) - 1];
  const several = (length, make) => Array.from({ length }, make);
  const words = several(5000, () => several(1 + below(4), () => any(SYLLABLES)).join(''));
  const addresses = several(20_000, () => `10.${several(3, () => below(256)).join('.')}`);

  const text = Buffer.alloc(bytes);
  for (let at = 0, timeMs = Date.UTC(2026, 0); at < bytes; timeMs += below(40)) {
    const entry = {
      time: new Date(timeMs).toISOString(),
      requestId: several(2, () => below(2 ** 32).toString(16)).join(''),
      client: popular(addresses),
      method: any(METHODS),
      path: `/api/${popular(words)}/${below(100_000)}`,
      status: any(STATUSES),
      bytes: Math.floor(2 ** (20 * random())),
      agent: popular(AGENTS),
      message: several(3 + below(12), () => popular(words)).join(' '),
    };
    at += text.write(`${JSON.stringify(entry)}\n`, at);
  }
  return text;
}
