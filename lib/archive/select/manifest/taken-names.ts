import { createHash } from 'node:crypto';
import type { Entry } from '../../work/plan.js';
import { besideFile } from '../entry.js';

/** As many as fit a table of 512 MiB. */
export const MAX_NAMES = 25_000_000;
/** A slot holds 64 bits of a name's hash, and then 64 bits of its object's. */
const SLOT_WORDS = 4;
const MAX_LOAD = 3 / 4;

type Hash = [number, number];

/** The names given out so far, in a hash table. A `Map` would take five times the memory. */
export class TakenNames {
  size = 0;
  #table = new Uint32Array(1024 * SLOT_WORDS);

  /** The entry under a name that no other object has, or nothing if its object has one already. */
  claim(entry: Entry): Entry | undefined {
    let { name } = besideFile(entry, (it) => this.#table[this.#slotOf(hashOf(it))] !== 0);
    for (;;) {
      const outcome = this.add({ ...entry, name });
      if (outcome !== 'taken') return outcome === 'added' ? { ...entry, name } : undefined;
      name = versionedName(name, entry.versionId);
    }
  }

  /** `repeat` if this same object has the name, and `taken` if another does. */
  add({ name, bucket, key, versionId }: Entry): 'added' | 'repeat' | 'taken' {
    const [nameHash, objectHash] = [hashOf(name), hashOf(JSON.stringify([bucket, key, versionId]))];
    const table = this.#table;
    const at = this.#slotOf(nameHash);
    if (table[at] !== 0) {
      return table[at + 2] === objectHash[0] && table[at + 3] === objectHash[1]
        ? 'repeat'
        : 'taken';
    }
    table.set([...nameHash, ...objectHash], at);
    if (++this.size > (table.length / SLOT_WORDS) * MAX_LOAD) this.#grow();
    return 'added';
  }

  /** Where this hash is, or else the empty slot where it belongs. */
  #slotOf([first, second]: Hash): number {
    const table = this.#table;
    let at = (second * SLOT_WORDS) % table.length;
    while (table[at] !== 0 && (table[at] !== first || table[at + 1] !== second)) {
      at = (at + SLOT_WORDS) % table.length;
    }
    return at;
  }

  #grow(): void {
    const old = this.#table;
    this.#table = new Uint32Array(old.length * 2);
    for (let at = 0; at < old.length; at += SLOT_WORDS) {
      const [first = 0, second = 0] = [old[at], old[at + 1]];
      if (first) this.#table.set(old.subarray(at, at + SLOT_WORDS), this.#slotOf([first, second]));
    }
  }
}

/** The first word is never 0, which marks an empty slot. */
function hashOf(text: string): Hash {
  const digest = createHash('sha256').update(text).digest();
  return [digest.readUInt32LE(0) || 1, digest.readUInt32LE(4)];
}

/** A folder stays one. The id is escaped, since it may hold a slash. */
function versionedName(name: string, versionId = 'latest'): string {
  return name.replace(/\/?$/, (slash) => `.~${encodeURIComponent(versionId)}~${slash}`);
}
