// The contract that every checkpoint store keeps.
import { describe, expect, test } from 'vitest';
import { useS3 } from '../support/s3.js';
import { placesFor } from './places.js';
import { context, part, parts, plan, upload } from './samples.js';

const s3 = await useS3();
const second = { ...upload, id: 'second-upload' };

describe.each(placesFor(s3))('a checkpoint in $store', ({ newPlace }) => {
  async function withParts(count: number) {
    const place = newPlace();
    const open = (changes = {}) => place.checkpoint.open({ ...context, ...changes });
    const journal = open();
    await journal.begin(upload, plan);
    await Promise.all(parts(count).map((it) => journal.record(upload, it)));
    const saved = async () => (await open().load())?.parts.sort((a, b) => a.number - b.number);
    return { ...place, open, journal, saved };
  }

  test('has nothing at first, and looking leaves nothing', async () => {
    const { checkpoint, leftovers } = newPlace();
    expect(await checkpoint.open(context).load()).toBeUndefined();
    expect(await leftovers()).toEqual([]);
  });

  test('gives a later run all that was saved', async () => {
    const { open, saved } = await withParts(250);
    expect(await open().load()).toMatchObject({ upload, plan, sameSettings: true });
    expect(await saved()).toEqual(parts(250));
  });

  test('has each part as soon as its call resolves, though calls overlap', async () => {
    const { journal, saved } = await withParts(0);
    async function saveInTurn(numbers: number[]) {
      for (const number of numbers) {
        await journal.record(upload, part(number));
        expect(await saved()).toContainEqual(part(number));
      }
    }
    await Promise.all([saveInTurn([1, 2, 3]), saveInTurn([4, 5, 6])]);
  });

  test('adds the parts of a resumed run, even after a torn line', async () => {
    const { open, saved, edit } = await withParts(2);
    await edit((text) => text.replace(/(sha256-2).*\n/, '$1'));
    const resumed = open();
    await resumed.load();
    await resumed.record(upload, part(3));
    expect(await saved()).toEqual([part(1), part(3)]);
  });

  test('passes over a damaged line, and keeps those after it', async () => {
    const { saved, edit } = await withParts(3);
    await edit((text) => text.replace('etag-2', 'etag-7'));
    expect(await saved()).toEqual([part(1), part(3)]);
  });

  test('says whether the settings are those that it began with', async () => {
    const { open } = await withParts(1);
    expect(await open({ settings: 'other' }).load()).toMatchObject({ sameSettings: false });
  });

  test('is gone once cleared, whichever run wrote it', async () => {
    const { open, leftovers } = await withParts(150);
    const resumed = open();
    await resumed.load();
    await resumed.clear();
    expect(await leftovers()).toEqual([]);
  });

  test('belongs to the run that began last: an earlier one cannot add to it or clear it', async () => {
    const { open, journal, saved } = await withParts(2);
    const later = open();
    await later.begin(second, plan);
    await journal.record(upload, part(3));
    await later.record(second, part(4));
    await journal.clear();
    expect(await saved()).toEqual([part(4)]);
  });

  test('stays gone if one run clears it while another still saves', async () => {
    const { open, journal, saved, leftovers } = await withParts(1);
    const rival = open();
    await rival.load();
    await rival.clear();
    await journal.record(upload, part(2));
    expect(await saved()).toBeUndefined();
    await journal.clear();
    expect(await leftovers()).toEqual([]);
  });

  test('may start as an empty file, such as mktemp makes', async () => {
    const { checkpoint, write } = newPlace();
    await write('');
    await checkpoint.open(context).begin(upload, plan);
    expect(await checkpoint.open(context).load()).toMatchObject({ upload });
  });

  test.each<[string, (text: string) => string, RegExp, string?]>([
    ['other text', () => 'Dear diary,\n', /not a Partwise checkpoint/],
    ['text whose first line is empty', () => '\nDear diary,', /not a Partwise checkpoint/],
    ['one long line', () => 'x'.repeat(3_000_000), /not a Partwise checkpoint/],
    ['a newer version', (it) => it.replace('"version":1', '"version":99'), /newer.*Upgrade/],
    ['a changed header', (it) => it.replace('8388608', '8388609'), /damaged.*Delete it/],
    ['half a header', (it) => it.slice(0, 90), /damaged.*Delete it/],
    ["another target's checkpoint", (it) => it, /another target/, 'elsewhere'],
  ])('refuses %s, and leaves it as it is', async (_, change, advice, target = context.target) => {
    const { open, read, write } = await withParts(1);
    const text = change(await read());
    await write(text);
    const journal = open({ target });
    const refusal = { code: 'CHECKPOINT_INVALID', message: expect.stringMatching(advice) };
    await expect(journal.load()).rejects.toMatchObject(refusal);
    await expect(journal.begin(second, plan)).rejects.toMatchObject(refusal);
    await journal.clear();
    expect((await read()) === text).toBe(true);
  });

  test('does not clear what has taken its place', async () => {
    const { journal, read, write } = await withParts(1);
    await write('Dear diary,');
    await journal.clear();
    expect(await read()).toBe('Dear diary,');
  });
});
