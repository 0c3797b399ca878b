import { extname } from 'node:path';

/** The extension that stands for each `Content-Encoding`. */
const ENCODING_EXTENSIONS = new Map([
  ['gzip', /\.gz$/i],
  ['zstd', /\.zst$/i],
  ['br', /\.br$/i],
]);

/**
 * The media type that a name's extension stands for, if it is a known one. With a `Content-Encoding`,
 * the type is that of the decoded bytes, so `app.js.gz` is JavaScript.
 */
export async function guessContentType(name: string, encoding = ''): Promise<string | undefined> {
  const extension = extname(
    name.replace(ENCODING_EXTENSIONS.get(encoding.toLowerCase()) ?? '', ''),
  );
  // The table lacks zstd. It is large, so only those who ask load it.
  if (extension.toLowerCase() === '.zst') return 'application/zstd';
  const { default: mime } = await import('mime');
  return mime.getType(extension) ?? undefined;
}
