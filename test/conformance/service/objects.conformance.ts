// The read, list and delete routes on a real store. It makes buckets, so it never runs on the user's own store.
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { crc32ToBase64 } from '../../../lib/core/crc32.js';
import { objectPath } from '../../../lib/protocol/object-path.js';
import { deploy } from '../../service/uploads/support/deployment.js';
import { describeStores, isThrowAway } from '../harness/stores.js';

const allowed = { allowRead: true, allowDelete: true };
const asJson = { headers: { accept: 'application/json' } };
const html = { body: '<script>', headers: { 'content-type': 'text/html' } };

describeStores((store) => {
  test.each(['page.html', '../x', 'a//b', 'why? 100%', 'a+b "報告".svg'])(
    '%j is listed, served in ranges as an attachment, and deleted',
    async (name) => {
      const { api, data } = await deploy(store, allowed);
      const path = objectPath(name);
      await api.send('PUT', path, html);
      expect((await api.send('GET', '/objects')).json.objects).toMatchObject([{ name, size: 8 }]);

      const { json } = await api.send('GET', path, asJson);
      if (json.crc32 || store.has.declaredChecksums) {
        expect(json.crc32).toBe(crc32ToBase64(crc32(html.body)));
      }
      const range = await fetch(json.url, {
        headers: { range: 'bytes=1-6', 'if-match': json.etag },
      });
      expect(range.headers.get('content-range')).toBe('bytes 1-6/8');
      expect(await range.text()).toBe('script');
      const whole = await fetch(json.url);
      expect(await whole.text()).toBe(html.body);
      const other = await fetch(json.url, { headers: { 'if-match': '"other"' } });
      const served = ['content-type', 'content-disposition'].map((it) => whole.headers.get(it));
      expect([...served, other.status]).toEqual(
        store.has.signedReads
          ? ['application/octet-stream', expect.stringMatching(/^attachment; /), 412]
          : ['text/html', null, 200],
      );

      expect((await api.send('DELETE', path)).status).toBe(204);
      expect(await data.keys()).toEqual([]);
      expect((await api.send('DELETE', path)).status).toBe(204);
    },
  );

  // The embedded S3 verifies no signature.
  test.runIf(store.kind !== 's3')('a URL serves no page, and no other key', async () => {
    const { api, data } = await deploy(store, allowed);
    await data.write('uploads/user/bob/x', 'secret');
    await api.send('PUT', '/objects/x', html);
    const { url } = (await api.send('GET', '/objects/x', asJson)).json;
    const changed = [
      url.replace('application%2Foctet-stream', 'text%2Fhtml'),
      url.replace('=attachment', '=inline'),
      url.replace('/alice/', '/bob/'),
    ];
    for (const it of changed) expect((await fetch(it)).status, it).toBe(403);
  });

  test.each(['a//b', '/a/b', 'a/b/', 'a/'])('%j is not taken for "a/b"', async (name) => {
    const { api, data } = await deploy(store, allowed);
    await api.send('PUT', '/objects/a/b', html);
    expect((await api.send('GET', objectPath(name), asJson)).status).toBe(404);
    expect((await api.send('DELETE', objectPath(name))).status).toBe(204);
    expect(await data.keys()).toEqual([`${api.prefix}a/b`]);
  });

  // Some stores keep objects as files, or tidy a path before they look it up.
  test("no name or prefix leads to another caller's object", async () => {
    const { api, data } = await deploy(store, allowed);
    await data.write('uploads/user/bob/x', 'secret');
    await api.send('PUT', '/objects/a/own', html);
    const ways = ['..', 'a/../..', '/..', '%2E%2E', '%2e%2e', '%252e%252e', '.. ', '..\t', '.\n.'];
    const folders = [...ways.map((it) => `${it}/bob/`), '..\\bob\\', '..%2fbob%2f', '..%5Cbob%5C'];
    for (const folder of folders) {
      const path = objectPath(`${folder}x`);
      // MinIO refuses a segment that is `..` but for white space, which is then our 503.
      const refusals = store.kind === 'minio' && /^\.\.\s/.test(folder) ? [404, 503] : [404];
      expect(refusals, folder).toContain((await api.send('GET', path, asJson)).status);
      const { json } = await api.send('GET', `/objects?prefix=${encodeURIComponent(folder)}`);
      expect(json.objects ?? [], folder).toEqual([]);
      await api.send('DELETE', path);
    }
    expect(String(await data.read('uploads/user/bob/x'))).toBe('secret');
  });
}, isThrowAway);
