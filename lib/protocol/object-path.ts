// Apart from the schemas, so that the client's browser bundle needs no zod.

/** What the gateway's first decoding would expose, or a URL parser or proxy would normalise. */
const ENCODED_TWICE = /[%?]|(?<=^|\/)\/|\/$|(?<=^|\/)\.(?=\.?(\/|$))/g;

/** The path of an object's routes. API Gateway decodes a path twice, and cuts it at a `?` between. */
export function objectPath(name: string): string {
  const once = name.replace(ENCODED_TWICE, (it) => `%${it.charCodeAt(0).toString(16)}`);
  return `/objects/${once.split('/').map(encodeURIComponent).join('/')}`;
}
