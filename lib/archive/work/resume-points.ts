import { MiB } from '../../core/units.js';

/** Bounds the memory of a mark, and what it costs to save one. */
const MAX_TAIL_BYTES = 16 * MiB;

/** A stretch of an object, and the position from which its maker can make all that follows. */
export interface Block<Position> {
  bytes: Buffer;
  position: Position;
}

/**
 * A place to go on from: so many whole parts, then `tail`, then whatever follows `position`.
 * Since the tail is kept and not made again, a later run need not repeat an earlier one's bytes.
 */
export interface ResumePoint<Position> {
  parts: number;
  tail: Buffer[];
  position: Position;
}

/** Follows an object's blocks, and keeps the marks that may yet be worth saving. */
export class ResumePoints<Position> {
  /** Bytes so far. */
  size: number;
  /** After the last block. */
  position: Position;
  readonly #partSize: number;
  /** The first mark in each part that is under way. */
  #earlier: ResumePoint<Position>[] = [];
  #latest: ResumePoint<Position>;

  constructor(partSize: number, start: ResumePoint<Position>) {
    this.#partSize = partSize;
    this.#latest = { ...start, tail: [...start.tail] };
    this.size = sizeAt(start, partSize);
    this.position = start.position;
  }

  /** The parts that must be stored before the latest mark holds. */
  get partsBehind(): number {
    return this.#latest.parts;
  }

  add({ bytes, position }: Block<Position>): void {
    this.size += bytes.length;
    this.position = position;
    // A part that is just full counts as tail, since the engine may wait for more before it sends.
    const parts = Math.max(Math.ceil(this.size / this.#partSize) - 1, 0);
    const tailBytes = this.size - parts * this.#partSize;
    if (parts > this.#latest.parts) {
      const carried = bytes.subarray(bytes.length - tailBytes);
      this.#earlier.push({ parts, tail: [carried], position });
      this.#latest = { parts, tail: [carried], position };
    } else if (tailBytes <= MAX_TAIL_BYTES) {
      this.#latest.tail.push(bytes);
      this.#latest.position = position;
    }
  }

  /** The furthest mark that needs no more than `storedParts`, unless an earlier call has passed it. */
  take(storedParts: number): ResumePoint<Position> | undefined {
    const reached = this.#earlier.findLast(({ parts }) => parts <= storedParts);
    this.#earlier = this.#earlier.filter(({ parts }) => parts > storedParts);
    const latest = this.#latest;
    return latest.parts <= storedParts ? { ...latest, tail: [...latest.tail] } : reached;
  }
}

/** How many bytes lie before a mark's position. */
export function sizeAt({ parts, tail }: ResumePoint<unknown>, partSize: number): number {
  return tail.reduce((size, bytes) => size + bytes.length, parts * partSize);
}
