import { existsSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { command } from '../../bench/harness/command.js';
import { floor, libStorage, script } from '../../bench/harness/contenders.js';
import { race } from '../../bench/harness/race.js';
import { startRig } from '../../bench/harness/rig.js';
import { MiB } from '../../bench/units.js';

describe('a race', async () => {
  const rig = await startRig();
  afterAll(rig.close);
  const once = { runs: 1, log: () => {} };

  test('counts the payload of a multipart upload, and not its XML', async () => {
    const table = { link: 'shaped', job: { bytes: 6 * MiB }, contenders: [libStorage] };
    const [row] = await race(rig, table, once);
    expect(row).toMatchObject({ samples: [{ bytes: 6 * MiB, parts: 2 }] });
  });

  test('fails a contender that sends a byte too few, and goes on with the others', async () => {
    const short = script('short', 'Short', 'floor.js', { bytes: 999 });
    const rows = await race(rig, { job: { bytes: 1000 }, contenders: [short, floor] }, once);
    expect(rows).toMatchObject([
      { samples: [], failure: 'Of 1000 bytes, the server got 999 and stored 999.' },
      { samples: [{ bytes: 1000 }] },
    ]);
  });

  test('shows a missing program, and repeats each contender as often as it asks', async () => {
    const sample = async () => ({ seconds: 1 });
    const contenders = [
      { id: 'absent', prepare: () => Promise.reject(new Error('No such program.')), run: sample },
      { id: 'slow', runs: 1, prepare: async () => 'slow 1.0', run: sample },
      { id: 'usual', run: sample },
    ];
    const table = { runs: 2, job: { bytes: 0 }, contenders };
    expect(await race(rig, table, { log: () => {} })).toMatchObject([
      { missing: 'No such program.', samples: [] },
      { version: 'slow 1.0', samples: [{}] },
      { samples: [{}, {}] },
    ]);
  });

  // Stores what it reads, after `change`, with the CRC32 of what it sends.
  const uploader = (change) => [
    'node',
    '--eval',
    `require('node:stream/consumers').buffer(process.stdin).then((input) => {
      const zlib = require('node:zlib');
      const body = (${change})(input, zlib);
      const crc32 = Buffer.alloc(4);
      crc32.writeUInt32BE(zlib.crc32(body));
      const headers = { 'x-amz-checksum-crc32': crc32.toString('base64') };
      const url = process.env.AWS_ENDPOINT_URL + '/bench/object';
      require('node:https').request(url, { method: 'PUT', headers }, (it) => it.resume()).end(body);
    })`,
  ];
  const run = (job, ...stages) =>
    rig.run(
      command('id', 'name', ['node'], () => stages),
      { source: 'pipe', bytes: MiB + 5, ...job },
    );

  // GNU time and /proc are not everywhere that the other tests run.
  describe.skipIf(!existsSync('/usr/bin/time') || process.platform !== 'linux')(
    'of commands',
    () => {
      test('fails an object of the right length and the wrong bytes', async () => {
        await expect(run({}, uploader('(it) => it'))).resolves.toMatchObject({
          storedBytes: MiB + 5,
        });
        await expect(run({}, uploader('(it) => it.reverse()'))).rejects.toThrow(
          "The object's CRC32",
        );
      });

      test('inflates a gzip object to check it, and reports its stored size', async () => {
        const { storedBytes } = await run({ gzip: true }, uploader('(it, z) => z.gzipSync(it)'));
        expect(storedBytes / MiB).toBeCloseTo(0.2, 1);
        const truncated = uploader('(it, z) => z.gzipSync(it).subarray(0, -9)');
        await expect(run({ gzip: true }, truncated)).rejects.toThrow('not valid gzip');
      });

      test('fails a pipeline whose first program fails', async () => {
        const failing = [
          'node',
          '--eval',
          'process.exitCode = 3; process.stdin.pipe(process.stdout)',
        ];
        await expect(run({}, failing, uploader('(it) => it'))).rejects.toThrow('Exit status 3');
      });
    },
  );
});
