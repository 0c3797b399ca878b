// The programs that people open archives with.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { crc32 } from 'node:zlib';
import { expect } from 'vitest';

/** Shell commands. `$1` is the archive, and `$2` a directory to unpack into. */
interface Tool {
  name: string;
  list: string;
  unpack: string;
  /** Prints the content of every member, in order. */
  print: string;
}

const python = (code: string) =>
  `python3 -c 'import shutil, sys, zipfile\nzip = zipfile.ZipFile(sys.argv[1])\n${code}' "$@"`;
const java = `java -Dfile.encoding=UTF-8 "$STREAM_ZIP"`;

const GNU_TAR = {
  name: 'GNU tar',
  list: 'tar -tf "$1" --quoting-style=literal',
  unpack: 'tar -xf "$1" -C "$2" --warning=no-timestamp',
  print: 'tar -xOf "$1"',
};
const BSDTAR = {
  name: 'bsdtar',
  list: 'bsdtar -tf "$1"',
  unpack: 'bsdtar -xf "$1" -C "$2"',
  print: 'bsdtar -xOf "$1"',
};

/** These go by a zip's central directory. */
export const SEEKING: Tool[] = [
  BSDTAR,
  {
    name: 'unzip',
    list: 'unzip -Z1 "$1"',
    unpack: 'unzip -q "$1" -d "$2"',
    print: 'unzip -p "$1"',
  },
  {
    name: "Python's zipfile",
    list: python('for name in zip.namelist(): print(name)'),
    unpack: python('zip.extractall(sys.argv[2])'),
    print: python('for it in zip.infolist(): shutil.copyfileobj(zip.open(it), sys.stdout.buffer)'),
  },
];

/** These go by its local headers and descriptors. Java is used where a JDK is installed. */
const STREAMING: Tool[] = [
  {
    name: 'bsdtar, from a pipe',
    list: 'cat "$1" | bsdtar -tf -',
    unpack: 'cat "$1" | bsdtar -xf - -C "$2"',
    print: 'cat "$1" | bsdtar -xOf -',
  },
];
if (spawnSync('javac', ['-version']).status === 0) {
  const [list, unpack, print] = ['list', 'unpack', 'print'].map((it) => `${java} ${it} "$@"`);
  STREAMING.push({ name: "Java's ZipInputStream", list, unpack, print });
}

export const toolsFor = (key: string): Tool[] =>
  key.endsWith('.zip') ? [...SEEKING, ...STREAMING] : [GNU_TAR, BSDTAR];

/** Runs a tool's command, which must succeed without a warning, and gives `read` its output. */
export async function run<T>(
  command: string,
  args: string[],
  read: (output: AsyncIterable<Buffer>) => Promise<T>,
): Promise<T> {
  const STREAM_ZIP = fileURLToPath(new URL('StreamZip.java', import.meta.url));
  const { PATH, HOME } = process.env;
  const child = spawn('sh', ['-c', command, 'sh', ...args], {
    env: { PATH, HOME, LC_ALL: 'C.UTF-8', TZ: 'Asia/Tokyo', STREAM_ZIP },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const [result, warnings, [status]] = await Promise.all([
    read(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  expect({ command, status, warnings }).toEqual({ command, status: 0, warnings: '' });
  return result;
}

export const linesOf = async (output: AsyncIterable<Buffer>) =>
  (await text(output)).split('\n').slice(0, -1);

export async function summaryOf(chunks: AsyncIterable<Buffer> | Iterable<Buffer>) {
  let [size, crc] = [0, 0];
  for await (const chunk of chunks) [size, crc] = [size + chunk.length, crc32(chunk, crc)];
  return { size, crc };
}
