import { extname } from 'node:path';

/** The media type that a name's extension stands for, if it is a known one. */
export async function guessContentType(name: string): Promise<string | undefined> {
  // Its table is large, so only those who ask load it.
  const { default: mime } = await import('mime');
  return mime.getType(extname(name)) ?? undefined;
}
