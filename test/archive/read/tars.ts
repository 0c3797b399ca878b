// Tars as strangers make them, built block by block.
const BLOCK = 512;

interface Fields {
  name: string;
  type?: string;
  link?: string;
  content?: string | Buffer;
  /** In place of the content's length. A Buffer goes into the field as it is. */
  size?: number | Buffer;
  mode?: number;
}

export const END = Buffer.alloc(2 * BLOCK);

/** Sets a header's checksum. */
export function sealed(header: Buffer): Buffer {
  const sum = header.fill(' ', 148, 156).reduce((a, b) => a + b, 0);
  header.write(`${sum.toString(8).padStart(6, '0')}\0`, 148);
  return header;
}

/** One header, with its content and padding. Names are Latin-1, so that a test can give any byte. */
export function record({ name, type = '0', link = '', content = '', size, mode = 0o644 }: Fields) {
  const [header, body] = [Buffer.alloc(BLOCK), Buffer.from(content)];
  header.write(name, 0, 100, 'latin1');
  header.write(mode.toString(8), 100);
  header.set(Buffer.isBuffer(size) ? size : Buffer.from((size ?? body.length).toString(8)), 124);
  header.write('14000000000', 136);
  header.write(type + link, 156, 101, 'latin1');
  header.write('ustar\x0000', 257);
  return Buffer.concat([sealed(header), body, Buffer.alloc(-body.length & (BLOCK - 1))]);
}

export function pax(records: Record<string, string | number>, type = 'x') {
  const lines = Object.entries(records).map(([key, value]) => {
    const rest = ` ${key}=${value}\n`;
    return `${Buffer.byteLength(rest) + 8}`.padStart(8, '0') + rest;
  });
  return record({ name: 'PaxHeader', type, content: lines.join('') });
}

export const tarOf = (...records: (Fields | Buffer)[]) =>
  Buffer.concat([...records.map((it) => (Buffer.isBuffer(it) ? it : record(it))), END]);
