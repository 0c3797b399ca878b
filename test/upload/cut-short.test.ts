// Sources that end normally although bytes are missing, from the real form parsers over loopback.
import { once } from 'node:events';
import { get } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import multipart from '@fastify/multipart';
import busboy from 'busboy';
import Fastify from 'fastify';
import formidable from 'formidable';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  concat,
  createUploadStream,
  ndjson,
  upload,
  uploadRolling,
  uploadToAll,
} from '../../lib/index.js';
import { Upload } from '../../lib/upload/lib-storage/index.js';
import { serve } from '../sources/url-server.js';
import { KiB, MiB, seededBytes } from '../support/data.js';
import { beginRequest, FORM_HEADERS, postForm, unclosedForm } from '../support/forms.js';
import { newSeries, settle } from './rolling/rolling-support.js';
import { failureOf, useUploads } from './setup.js';

const { s3, options, expectNothing, expectStored } = await useUploads();
const LIMIT = 100 * KiB;
const [small, large] = [seededBytes(LIMIT - 1), seededBytes(2 * LIMIT)];

/** Each gives the form's file to `store`, sends the form with `send`, and settles as `store` does. */
const PARSERS = {
  async busboy(send, store, fileSize = LIMIT) {
    let storing;
    const { url } = await serve((request, response) => {
      const form = busboy({ headers: request.headers, limits: { fileSize } });
      form.on('file', (_, file) => (storing = store(file)).catch(() => {}));
      // The parser must still finish after the upload has failed.
      request.pipe(form.on('error', () => {}).on('close', () => response.end()));
    });
    await send(url);
    return storing;
  },
  async '@fastify/multipart'(send, store, fileSize = LIMIT) {
    let storing;
    const app = Fastify({ forceCloseConnections: true }).register(multipart, {
      limits: { fileSize },
    });
    app.post('/', async (request) => {
      await (storing = store((await request.file()).file)).catch(() => {});
      return '';
    });
    onTestFinished(() => app.close());
    await send(await app.listen({ host: '127.0.0.1', port: 0 }));
    return storing;
  },
};

const PATHS = {
  upload: (file, key) => upload(file, options(key)),
  gzip: (file, key) => upload(file, options(key, { gzip: true })),
  'a size equal to the limit': (file, key) => upload(file, options(key, { size: LIMIT })),
  pipe: (file, key) => file.pipe(createUploadStream(options(key))).result,
  pipeline: (file, key) => pipeline(file, createUploadStream(options(key))),
  concat: (file, key) => upload(concat(['before', file, 'after']), options(key)),
  ndjson: (file, key) => upload(ndjson(file.setEncoding('hex')), options(key)),
  uploadToAll: (file, key) =>
    uploadToAll(file, [options(key)]).then(([it]) => it.reason && Promise.reject(it.reason)),
  'the drop-in': (Body, Key) =>
    new Upload({ client: s3.client, params: { Bucket: s3.bucket, Key, Body } }).done(),
};

describe.each(Object.entries(PARSERS))('with %s', (_, receive) => {
  const post = (bytes) => (url) => postForm(url, bytes);

  test('a file within the limit is stored', async () => {
    const key = s3.key();
    await receive(post(small), (file) => upload(file, options(key)));
    await expectStored(key, small);
  });

  test('a file that is truncated after its first part fails, and leaves no parts', async () => {
    const key = s3.key();
    const storing = receive(post(seededBytes(12 * MiB)), (it) => upload(it, options(key)), 6 * MiB);
    expect(await failureOf(storing)).toMatchObject({ code: 'SOURCE_FAILED' });
    await expectNothing(key);
  });

  test.each(Object.entries(PATHS))(
    'a truncated file is not stored through %s',
    async (_, store) => {
      const key = s3.key();
      const error = await failureOf(receive(post(large), (file) => store(file, key)));
      expect(error.message).toContain('limits.fileSize');
      await expectNothing(key);
    },
  );

  test('a series stores what a truncated file gave, and then fails', async () => {
    const series = newSeries(s3);
    const { error } = await receive(post(large), (file) =>
      settle(uploadRolling(file, { ...series.options, maxBytes: 64 * KiB })),
    );
    expect(error).toMatchObject({ code: 'SOURCE_FAILED' });
    expect(Buffer.concat(await series.objects()).equals(large.subarray(0, LIMIT))).toBe(true);
  });

  test('a form that lacks its closing boundary stores nothing', async () => {
    const key = s3.key();
    const send = (url) =>
      fetch(url, { method: 'POST', headers: FORM_HEADERS, body: unclosedForm(small) });
    const error = await failureOf(receive(send, (file) => upload(file, options(key))));
    expect(error.code).toBe('SOURCE_FAILED');
    await expectNothing(key);
  });

  test.each([
    ['a web stream', (file) => Readable.toWeb(file)],
    ['a transform', (file) => file.pipe(createGzip())],
  ])('behind %s, a check in beforeComplete stops a truncated file', async (_, wrap) => {
    const key = s3.key();
    const store = (file) =>
      upload(wrap(file), {
        ...options(key),
        beforeComplete: () => file.truncated && Promise.reject(new Error('too large')),
      });
    expect((await failureOf(receive(post(large), store))).code).toBe('REJECTED');
    await expectNothing(key);
  });
});

test.each(['maxFileSize', 'maxTotalFileSize'])(
  "a file over formidable's %s is not stored",
  async (limit) => {
    const key = s3.key();
    const stream = createUploadStream(options(key));
    const failure = failureOf(stream.result);
    const { url } = await serve((request, response) => {
      const limits = { maxTotalFileSize: MiB, [limit]: LIMIT };
      formidable({ ...limits, fileWriteStreamHandler: () => stream }).parse(request, () =>
        response.end(),
      );
    });
    await postForm(url, large);
    expect((await failure).code).toBe('ABORTED');
    await expectNothing(key);
  },
);

describe.each([
  ['itself', (message, key) => upload(message, options(key))],
  ['piped', (message, key) => message.pipe(createUploadStream(options(key))).result],
  ['as a web stream', (message, key) => upload(Readable.toWeb(message), options(key))],
])('an HTTP message, %s,', (_, store) => {
  const headers = { 'content-length': large.length };

  test('fails if its client disconnects before the Content-Length', async () => {
    const key = s3.key();
    const { url, server } = await serve(() => {});
    const sending = beginRequest(url, small, { headers });
    const [request] = await once(server, 'request');
    const failure = failureOf(store(request, key));
    sending.destroy();
    expect((await failure).code).toBe('SOURCE_FAILED');
    await expectNothing(key);
  });

  test('fails if its server closes before the Content-Length', async () => {
    const key = s3.key();
    const { url, requests } = await serve((_, response) =>
      response.writeHead(200, headers).write(small),
    );
    const [response] = await once(get(url), 'response');
    const failure = failureOf(store(response, key));
    requests[0].socket.end();
    expect((await failure).code).toBe('SOURCE_FAILED');
    await expectNothing(key);
  });

  test('is stored from where its owner stopped reading', async () => {
    const key = s3.key();
    const { url } = await serve((_, response) => response.end(large));
    const [response] = await once(get(url), 'response');
    await once(response, 'readable');
    response.read(4);
    await store(response, key);
    await expectStored(key, large.subarray(4));
  });
});
