// Node's CRC32 goes by tables, and costs a sixth of an upload's CPU time. This one first shortens
// the message with XOR alone, in WebAssembly's SIMD, and leaves only about 5 KB to Node.
//
// x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC's polynomial, and so is its 128th power,
// which over GF(2) is the same with x^128 for x. So the CRC stays the same if a 16-byte word is
// zeroed, and XORed into the words that lie 145, 183, 211 and 300 words after it.
import { crc32 as zlibCrc32 } from 'node:zlib';
import { KiB, MiB } from '../core/units.js';

const WORD = 16;
const DISTANCES = [145, 183, 211, 300].map((words) => words * WORD);
/** The furthest that a word is carried, in bytes. */
const SPAN = Math.max(...DISTANCES);
/** Bytes that are folded at a time: few enough to stay in the CPU's first cache. */
const WINDOW = 24 * KiB;
/** Below this, Node's own is as quick. */
const MIN_LENGTH = 32 * KiB;

interface Folding {
  /** `SPAN` bytes of words that are already folded, and then the window. */
  memory: Buffer;
  /** XORs into each word, from `SPAN + shift` on, the four at `DISTANCES` before its unshifted place. */
  fold(length: number, shift: number): void;
}

/** Null where WebAssembly or its SIMD cannot be had. */
let folding: Folding | null | undefined;
/** Compiling takes a few milliseconds, which a small upload would not win back. */
let bytesUntilCompile = 8 * MiB;

/** Continues the CRC32 `previous` over `bytes`. */
export function crc32(bytes: Uint8Array, previous = 0): number {
  if (bytes.length < MIN_LENGTH) return zlibCrc32(bytes, previous);
  if (folding === undefined && (bytesUntilCompile -= bytes.length) <= 0) folding = compileFolding();
  if (!folding) return zlibCrc32(bytes, previous);

  const { memory, fold } = folding;
  const foldedLength = bytes.length - SPAN - (bytes.length % WORD);
  memory.fill(0, 0, SPAN);
  for (let start = 0; start < foldedLength; start += WINDOW) {
    const length = Math.min(WINDOW, foldedLength - start);
    memory.set(bytes.subarray(start, start + length), SPAN);
    // To start from a CRC is to XOR its register into the first four bytes, and start from zero.
    if (start === 0) memory.writeInt32LE(memory.readInt32LE(SPAN) ^ ~previous, SPAN);
    fold(length, 0);
    memory.copyWithin(0, length, length + SPAN);
  }
  // The last words take from the folded ones, but not from each other: zeros stand in their place.
  const rest = bytes.subarray(foldedLength);
  memory.fill(0, SPAN, 2 * SPAN).set(rest, 2 * SPAN);
  fold(SPAN, SPAN);
  return zlibCrc32(memory.subarray(2 * SPAN, 2 * SPAN + rest.length), 0xffffffff);
}

/** The part of the API that is used here. Node's types have none of it. */
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object) => {
    exports: { fold: Folding['fold']; memory: { buffer: ArrayBuffer } };
  };
};

function compileFolding(): Folding | null {
  try {
    const { fold, memory } = new WebAssembly.Instance(new WebAssembly.Module(assemble())).exports;
    return { fold, memory: Buffer.from(memory.buffer) };
  } catch {
    return null;
  }
}

/** A WebAssembly module that exports `fold`, and one page of `memory`. */
function assemble(): Uint8Array {
  const leb128 = (n: number): number[] => (n < 128 ? [n] : [(n & 127) | 128, ...leb128(n >> 7)]);
  const sized = (bytes: number[]): number[] => [...leb128(bytes.length), ...bytes];
  const name = (text: string): number[] => sized([...Buffer.from(text)]);
  const section = (id: number, ...items: number[][]): number[] => [
    id,
    ...sized([items.length, ...items.flat()]),
  ];

  const [I32, GET, TEE, CONST, ADD, LESS, BRANCH_IF, END] = [
    0x7f, 0x20, 0x22, 0x41, 0x6a, 0x49, 0x0d, 0x0b,
  ];
  const LOOP = [0x03, 0x40];
  const XOR = [0xfd, 0x51];
  const load = (offset: number): number[] => [0xfd, 0x00, 4, ...leb128(offset)];
  const store = (offset: number): number[] => [0xfd, 0x0b, 4, ...leb128(offset)];

  const [length, shift, at] = [0, 1, 2];
  const target = [GET, at, GET, shift, ADD];
  const body = [
    [1, 1, I32], // One local, `at`, which starts at zero.
    LOOP,
    [...target, ...target, ...load(SPAN)],
    ...DISTANCES.map((distance) => [GET, at, ...load(SPAN - distance), ...XOR]),
    store(SPAN),
    [GET, at, CONST, WORD, ADD, TEE, at, GET, length, LESS, BRANCH_IF, 0],
    [END, END],
  ].flat();

  return Uint8Array.from([
    ...Buffer.from('\0asm\x01\0\0\0'),
    ...section(1, [0x60, 2, I32, I32, 0]), // Types
    ...section(3, [0]), // Functions
    ...section(5, [0, 1]), // Memories
    ...section(7, [...name('fold'), 0, 0], [...name('memory'), 2, 0]), // Exports
    ...section(10, sized(body)), // Code
  ]);
}
