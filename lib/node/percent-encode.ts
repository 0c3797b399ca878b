/**
 * Writes each byte of what `unsafe` matches as `%XX`. Latin-1 is for a string that only carries
 * bytes, as a header in Node does.
 */
export function percentEncode(
  text: string,
  unsafe: RegExp,
  encoding: 'utf8' | 'latin1' = 'utf8',
): string {
  return text.replace(unsafe, (it) =>
    Buffer.from(it, encoding).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
