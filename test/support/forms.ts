import { request } from 'node:http';
import { onTestFinished } from 'vitest';

const BOUNDARY = 'partwise-test-boundary';
export const FORM_HEADERS = { 'content-type': `multipart/form-data; boundary=${BOUNDARY}` };

/** A form up to the last byte of its one file, with no closing boundary. */
export function unclosedForm(file: Buffer): Buffer {
  const disposition = 'Content-Disposition: form-data; name="file"; filename="a.bin"';
  const head = `--${BOUNDARY}\r\n${disposition}\r\nContent-Type: application/octet-stream\r\n\r\n`;
  return Buffer.concat([Buffer.from(head), file]);
}

/** Posts files as a browser does. */
export function postForm(url: string, ...files: Buffer[]): Promise<Response> {
  const body = new FormData();
  for (const file of files) body.append('file', new Blob([file]), 'a.bin');
  return fetch(url, { method: 'POST', body });
}

/** Sends the start of a request, and leaves it open until the test ends. */
export function beginRequest(url: string, start: Buffer, options = {}) {
  const sending = request(url, { method: 'POST', headers: FORM_HEADERS, ...options });
  onTestFinished(() => void sending.destroy());
  sending.on('error', () => {}).write(start);
  return sending;
}
