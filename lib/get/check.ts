import { mapOrdered, range } from '../core/map-ordered.js';
import { createHasher } from '../node/hash.js';
import type { Hasher } from '../node/table-crc.js';
import type { ChecksumName, StoredChecksum } from '../s3/read/checksum.js';

/** The checksum that an object's bytes were found to match. `md5` is mostly its ETag. */
export type Checked = ChecksumName | 'none';

/** The size of a part, counted from 1. Nothing if the store cannot tell. */
export type PartSizes = (partNumber: number) => Promise<number | undefined>;

/** Enough to stay ahead of a fast download of the smallest parts. */
const SIZES_AHEAD = 8;

/** Two checksums that should be equal, as S3 writes them. */
export interface Mismatch {
  algorithm: string;
  stored: string;
  found: string;
}

interface Digest {
  update(bytes: Buffer): void | Promise<void>;
  /** The values that a store may have for these bytes, S3's first. None if they cannot be worked out. */
  finish(): string[] | Promise<string[]>;
}

/** Checks bytes, given in order, against an object's stored checksums. */
export class ContentCheck {
  readonly #digests: [StoredChecksum, Digest][];

  constructor(stored: StoredChecksum[], size: number | undefined, partSizes: PartSizes) {
    this.#digests = stored.map((it) => {
      const sizes = it.parts === 1 ? async () => size : partSizes;
      return [it, it.parts ? new CompositeDigest(it.algorithm, it.parts, sizes) : wholeDigest(it)];
    });
  }

  /** Calls must not overlap. */
  async update(bytes: Buffer): Promise<void> {
    for (const [, digest] of this.#digests) await digest.update(bytes);
  }

  /** Throws what `failure` makes of a mismatch. */
  async finish(failure: (mismatch: Mismatch) => Error): Promise<Checked> {
    let mismatch: Mismatch | undefined;
    let isCertain = true;
    for (const [{ algorithm, value, parts, isDoubtful }, digest] of this.#digests) {
      const found = await digest.finish();
      if (found.includes(value)) return algorithm;
      isCertain &&= found.length > 0 && !isDoubtful;
      const [stored = '', ours = ''] = [value, found[0] ?? ''].map(
        (it) => (algorithm === 'md5' ? hex(it) : it) + (parts ? `-${parts}` : ''),
      );
      mismatch ??= { algorithm: algorithm.toUpperCase(), stored, found: ours };
    }
    if (mismatch && isCertain) throw failure(mismatch);
    return 'none';
  }
}

function wholeDigest({ algorithm }: StoredChecksum): Digest {
  const { update, digest } = createHasher(algorithm);
  return { update, finish: () => [digest()] };
}

/** A checksum of the parts' checksums. Parts may differ in size, so the store is asked for each. */
class CompositeDigest implements Digest {
  readonly #algorithm: ChecksumName;
  readonly #sizes: AsyncGenerator<number | undefined>;
  readonly #partDigests: string[] = [];
  #part: Hasher | undefined;
  #leftInPart = 0;
  /** The parts' sizes are unknown, or do not add up to the content's. */
  #isLost = false;

  constructor(algorithm: ChecksumName, parts: number, partSizes: PartSizes) {
    this.#algorithm = algorithm;
    this.#sizes = mapOrdered(range(1, parts), { count: SIZES_AHEAD }, partSizes);
  }

  async update(bytes: Buffer): Promise<void> {
    for (let rest = bytes; rest.length > 0 && !this.#isLost;) {
      if (this.#leftInPart === 0 && !(await this.#nextPart())) this.#isLost = true;
      const piece = rest.subarray(0, this.#leftInPart);
      this.#part?.update(piece);
      this.#leftInPart -= piece.length;
      rest = rest.subarray(piece.length);
    }
  }

  async finish(): Promise<string[]> {
    // The last part may be empty.
    while (!this.#isLost && this.#leftInPart === 0 && (await this.#nextPart()));
    if (this.#isLost || this.#leftInPart > 0) return [];
    const joined = [Buffer.concat(this.#partDigests.map((it) => Buffer.from(it, 'base64')))];
    // Garage makes its ETag from the parts' MD5s as text.
    if (this.#algorithm === 'md5') joined.push(Buffer.from(this.#partDigests.map(hex).join('')));
    return joined.map((bytes) => {
      const hasher = createHasher(this.#algorithm);
      hasher.update(bytes);
      return hasher.digest();
    });
  }

  /** Ends the part so far. False if there is no other. */
  async #nextPart(): Promise<boolean> {
    if (this.#part) this.#partDigests.push(this.#part.digest());
    const { done, value: size } = await this.#sizes.next();
    this.#isLost = !done && size === undefined;
    this.#part = size === undefined ? undefined : createHasher(this.#algorithm);
    this.#leftInPart = size ?? 0;
    return size !== undefined;
  }
}

const hex = (base64: string): string => Buffer.from(base64, 'base64').toString('hex');
