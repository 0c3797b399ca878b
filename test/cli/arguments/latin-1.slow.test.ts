import { expect, test } from 'vitest';
import { serve } from '../../sources/url-server.js';
import { tempDirectory } from '../../support/temp.js';
import { usePartwise } from '../partwise.js';

const { s3, at, run, shell } = await usePartwise();
/** In the script, $1 is a folder in S3, $2 a local one, and $E a name in Latin-1. */
const inLatin1 = (script, folder = s3.key('')) =>
  shell(`E=$'caf\\xE9'; cd "$2"; ${script} < /dev/null`, at(folder), tempDirectory()).done;

test.each([
  'partwise put - "$1$E"',
  'partwise put - "$1$E-{index}" --roll-size 1M',
  'echo a > "$E"; partwise put "$E" "$1"',
  'partwise put "$1$E" "$1copy"',
  'partwise put - "$1a" --metadata "name=$E"',
  'partwise put - "$1a" --tag="$E=1"',
  'partwise put - "$1a" --checkpoint "$E"',
  'partwise put "$1a" -- echo "$E"',
  'partwise uploads "$1$E"',
  'partwise abort "$1$E" --older-than 0',
  'partwise archive "$1$E" "$1a.tar"',
  'partwise extract "$1a.tar" "$E"',
])('%s is refused before any request', async (script) => {
  const { status, stderr } = await inLatin1(script);
  expect(s3.requests()).toEqual([]);
  expect(stderr).toContain('is not valid UTF-8');
  expect(status).toBe(2);
});

test('a name that npx has already decoded is refused too', async () => {
  const npx = 'npx --offline --no --no-update-notifier';
  const { status, stderr } = await inLatin1(`${npx} -c "partwise put - $1$E"`);
  expect(s3.requests()).toEqual([]);
  expect(stderr).toContain('not through npm or npx');
  expect(status).toBe(2);
});

test.runIf(process.platform === 'linux')('a key that truly holds U+FFFD is stored', async () => {
  const key = s3.key('caf\uFFFD');
  await run(['put', at(key), '--', 'printf', '%s%s', '', 'kept']);
  expect(String(await s3.read(key))).toBe('kept');
});

test('the name in a URL completes a key only if it is UTF-8', async () => {
  const { url } = await serve((request, response) => response.end(request.url));
  const folder = s3.key('');
  const put = (name, key = '') => run(['put', `${url}/${name}`, at(folder + key)]);
  expect(await put('caf%E9')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('UTF-8'),
  });
  await Promise.all([put('caf%E8', 'whole'), put('caf%EF%BF%BD'), put('100%')]);
  expect((await s3.keys(folder)).sort()).toEqual(
    ['100%', 'caf\uFFFD', 'whole'].map((it) => folder + it),
  );
  expect(String(await s3.read(`${folder}whole`))).toBe('/data/caf%E8');
});
