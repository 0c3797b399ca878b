// A client of the HTTP API that hands payload-2.0 events straight to a handler.
import { decodePath, findRoute } from '../../../../dev/gateway/router.js';

export interface Reply {
  statusCode: number;
  headers: Record<string, string>;
  body?: string;
}

export interface Options {
  headers?: Record<string, string | number | undefined>;
  /** A Buffer travels in base64 and a string as text, as they do through the gateway. */
  body?: Buffer | string;
  authorizer?: object;
  /** What the gateway does to the event on its way, at a stage or a custom domain. */
  edit?: (event) => void;
}

/** Runs a handler on an event. */
export type Invoke = (event: object) => Promise<Reply>;

export const base64 = (text: string | Buffer) => Buffer.from(text).toString('base64');

export function eventFor(method: string, url: string, { headers = {}, body, authorizer }: Options) {
  const [sentPath, rawQueryString = ''] = url.split('?');
  const rawPath = decodePath(sentPath);
  const { route, parameters } = findRoute(method, rawPath)!;
  const present = Object.entries(headers).filter(([, value]) => value !== undefined);
  return {
    version: '2.0',
    routeKey: `${method} ${route.path}`,
    rawPath,
    rawQueryString,
    pathParameters: parameters,
    headers: Object.fromEntries(present.map(([name, value]) => [name, String(value)])),
    requestContext: { requestId: 'request-1', http: { method }, authorizer },
    body: Buffer.isBuffer(body) ? base64(body) : body,
    isBase64Encoded: Buffer.isBuffer(body),
  };
}

export function createApi(invoke: Invoke, caller = 'alice') {
  async function send(method: string, url: string, options: Options = {}) {
    const event = eventFor(method, url, { authorizer: { lambda: { sub: caller } }, ...options });
    options.edit?.(event);
    const { statusCode, headers, body } = await invoke(event);
    return { status: statusCode, headers, json: body && JSON.parse(body) };
  }
  const tus = (method: string, url: string, headers: Options['headers'] = {}, body?: Buffer) =>
    send(method, url, {
      body,
      headers: {
        'tus-resumable': '1.0.0',
        'content-type': body && 'application/offset+octet-stream',
        ...headers,
      },
    });
  const post = (name: string, size?: number, body?: Buffer) =>
    tus(
      'POST',
      '/uploads',
      {
        'upload-metadata': `filename ${base64(name)}`,
        ...(size === undefined ? { 'upload-defer-length': 1 } : { 'upload-length': size }),
      },
      body,
    );

  return {
    send,
    tus,
    post,
    /** The prefix of a caller with a plain name. */
    prefix: `uploads/user/${caller}/`,
    as: (other: string) => createApi(invoke, other),
    /** Begins a tus upload, and gives its address. */
    async create(name: string, size?: number) {
      const reply = await post(name, size);
      if (reply.status !== 201) throw new Error(`Not created: ${JSON.stringify(reply)}`);
      return reply.headers.location;
    },
    patch: (url: string, offset: number, bytes: Buffer, size?: number) =>
      tus('PATCH', url, { 'upload-offset': offset, 'upload-length': size }, bytes),
    head: (url: string) => tus('HEAD', url),
    offsetOf: async (url: string) => Number((await tus('HEAD', url)).headers['upload-offset']),
    postJson: (url: string, value: unknown) => send('POST', url, { body: JSON.stringify(value) }),
  };
}

export type Api = ReturnType<typeof createApi>;
