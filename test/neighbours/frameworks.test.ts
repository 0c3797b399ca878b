// A web framework answers with the `status` of an error that a route lets through.
import { once } from 'node:events';
import { createServer } from 'node:http';
import express from 'express';
import fastify from 'fastify';
import Koa from 'koa';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createClient } from '../../lib/client/index.js';
import { createDownloadStream, fromObject, fromUrl, upload } from '../../lib/index.js';
import { Upload } from '../../lib/upload/lib-storage/index.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const place = () => ({ client: s3.client, bucket: s3.bucket, key: s3.key() });

async function serve(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

const answering = (status) => serve((_, response) => response.writeHead(status).end());

function denied() {
  const target = place();
  s3.inject({ key: target.key }, fail(403, 'AccessDenied'));
  return target;
}

const frameworks = {
  Express: (route) => serve(express().get('/', route)),
  Koa: (route) => serve(Object.assign(new Koa(), { silent: true }).use(route).callback()),
  async Fastify(route) {
    const app = fastify().get('/', route);
    await app.ready();
    return serve(app.routing);
  },
};

describe.each([
  ['a missing bucket', 404, () => upload('text', { ...place(), bucket: 'no-such-bucket' })],
  ['a denied upload', 403, () => upload('text', denied())],
  ['a missing source object', 404, () => upload(fromObject(place()), place())],
  ['a denied download', 403, () => createDownloadStream(denied()).toArray()],
  ['a URL that is gone', 410, async () => upload(fromUrl(await answering(410)), place())],
  [
    "a deployment's refusal",
    401,
    async () => createClient({ endpoint: await answering(401), token: 'a' }).delete('name'),
  ],
])('%s', (_, httpStatus, route) => {
  test(`has the httpStatus ${httpStatus}`, () =>
    expect(route()).rejects.toMatchObject({ httpStatus }));

  test.each(Object.keys(frameworks))('is a 500 to the client of %s', async (name) => {
    expect((await fetch(await frameworks[name](route))).status).toBe(500);
  });
});

test.each(Object.keys(frameworks))(
  "the drop-in's error is a 500 to the client of %s",
  async (name) => {
    const params = { Bucket: 'no-such-bucket', Key: 'key', Body: 'text' };
    const url = await frameworks[name](() => new Upload({ client: s3.client, params }).done());
    expect((await fetch(url)).status).toBe(500);
  },
);
