import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { percentEncode } from '../../node/percent-encode.js';
import type { Place } from '../address.js';
import { getCommand } from './get.js';

/** Path separators, and characters that are invisible or reverse the text, which can fake an extension. */
const UNSAFE_IN_FILE_NAME = /[\p{Cc}\p{Bidi_Control}/\\]/gu;

/**
 * A URL that serves an object as a file to save, never as a page, whatever its stored type. The
 * signature covers those response headers, and leaves `Range` and `If-Match` to the client.
 */
export function signAttachmentUrl(
  object: Place,
  { fileName, lifeSeconds }: { fileName: string; lifeSeconds: number },
): Promise<string> {
  const command = getCommand(object, {
    ResponseContentType: 'application/octet-stream',
    ResponseContentDisposition: attachment(fileName),
    // Otherwise `fetch` would decode an object, and its size, ranges and checksum would be wrong.
    ResponseContentEncoding: 'identity',
    ResponseCacheControl: 'no-store',
  });
  return getSignedUrl(object.client, command, { expiresIn: lifeSeconds });
}

/** RFC 6266: the name in UTF-8, after a plain one for clients such as curl that read only that. */
function attachment(fileName: string): string {
  const safe = fileName.replace(UNSAFE_IN_FILE_NAME, '_');
  const plain = safe.replace(/[^\w .,+=@()-]/gu, '_');
  if (plain === safe) return `attachment; filename="${plain}"`;
  const encoded = percentEncode(encodeURIComponent(safe), /['()*]/g);
  return `attachment; filename="${plain}"; filename*=UTF-8''${encoded}`;
}
