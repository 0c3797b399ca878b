import { PartwiseError } from '../../core/errors.js';
import type { SavedPart } from '../journal.js';
import type { Part } from '../parts/part.js';
import type { Cut } from '../parts/splitter.js';
import { sizeOfPart } from '../plan.js';
import type { Send } from '../scheduler.js';
import type { OpenUpload } from '../store.js';
import { StagedPart } from './staged-part.js';
import type { Staging } from './staging.js';
import type { Work } from './work.js';

/** A part is staged if the budget holds fewer like it than this: too few would be in flight. */
const PARTS_IN_BUDGET = 4;
/** A part of no more pieces than this is not worth the further requests, as long as it fits. */
const FEW_PIECES = 2;

/** The part whose pieces are arriving. */
interface Assembly {
  number: number;
  size: number;
  /** Where the pieces go: to a temporary object, or nowhere if they look like those of a saved part. */
  destination: Promise<StagedPart | SavedPart>;
  /** The SHA-256 of each piece, if there is a journal. Each resolves once its piece is dealt with. */
  digests: Promise<string>[];
}

/** Decides which parts are staged, takes their pieces, and sees that nothing staged is left. */
export class Stager {
  readonly #staging: Staging;
  readonly #work: Work;
  readonly #unfinished = new Set<StagedPart>();
  #current: Assembly | undefined;

  constructor(staging: Staging, work: Work) {
    this.#staging = staging;
    this.#work = work;
  }

  /** The size of the pieces in which to read a part, or nothing if it is to be read whole. */
  pieceSizeFor(number: number, capacity: number): number | undefined {
    // A saved part can be recognised only if it is cut as it was then.
    const saved = this.#work.earlier.get(number);
    const isStaged = saved?.sha256 ? saved.firstPiece !== undefined : this.#isTooLarge(capacity);
    return isStaged ? this.#staging.pieceSize : undefined;
  }

  /** Staging may begin gigabytes into the input, so it is tried before the upload is created. */
  tryOut(): Promise<string | undefined> | undefined {
    const { spec, plan, signal } = this.#work;
    if (spec.input.rereader || !this.#isTooLarge(sizeOfPart(plan, plan.maxParts))) return undefined;
    return this.#staging.tryOut({ signal, throttle: spec.throttle });
  }

  /** Takes the next piece, which ends at `offset` of the input. */
  add(piece: Part, { number, isLast }: NonNullable<Cut['piece']>, offset: number): void {
    const { scheduler, plan } = this.#work;
    if (number === 1) {
      const destination = this.#destinationOf(piece);
      this.#current = { number: piece.number, size: 0, destination, digests: [] };
    }
    const assembly = this.#current!;
    assembly.size += piece.size;
    const storing = scheduler.start(piece, (send) => this.#store(assembly, number, piece, send));
    assembly.digests.push(storing.then((sha256) => sha256 ?? ''));
    if (!isLast) return;
    const endsAt = assembly.size < sizeOfPart(plan, assembly.number) ? offset : Infinity;
    scheduler.startTask(() => this.#finish(assembly, endsAt));
  }

  /** After a failure, once no request is in flight: removes what is staged, or else says so in `error`. */
  async discard(error: PartwiseError): Promise<void> {
    const outcomes = await Promise.allSettled([...this.#unfinished].map((it) => it.discard()));
    if (outcomes.every(({ status }) => status === 'fulfilled')) return;
    error.message += ` Staged data could not be removed from ${this.#staging.name}.`;
  }

  #isTooLarge(partSize: number): boolean {
    const { bytes } = this.#work.spec.budget;
    const few = this.#staging.pieceSize * FEW_PIECES;
    return partSize > Math.min(Math.max(bytes / PARTS_IN_BUDGET, few), bytes);
  }

  /**
   * A replayed part cannot be kept until its end shows whether it is the saved one. So its first piece
   * decides whether to send it, and `#confirm` checks that guess.
   */
  async #destinationOf(firstPiece: Part): Promise<StagedPart | SavedPart> {
    const { spec, earlier, session } = this.#work;
    const saved = earlier.get(firstPiece.number);
    const mayBeSame = saved?.firstPiece && saved.identity === spec.input.identity;
    if (mayBeSame && saved.firstPiece === (await firstPiece.digest('sha256'))) return saved;

    const object = this.#staging.objectFor(await session.open(), firstPiece.number);
    const staged = new StagedPart(object, this.#work);
    this.#unfinished.add(staged);
    return staged;
  }

  /** Gives the piece's SHA-256, if there is a journal. */
  async #store(
    assembly: Assembly,
    number: number,
    piece: Part,
    send: Send,
  ): Promise<string | undefined> {
    const { spec, progress } = this.#work;
    const destination = await piece.idle(assembly.destination);
    const hashing = spec.journal && piece.digest('sha256');
    if (destination instanceof StagedPart) {
      await destination.putPiece(number, piece, (request) =>
        send((attempt) => {
          progress.follow(piece, attempt);
          return request(attempt);
        }),
      );
      progress.arrived(piece);
      progress.uploaded(piece.size);
    }
    return hashing;
  }

  async #finish(assembly: Assembly, endsAt: number): Promise<void> {
    const { spec, earlier, session, parts, signal } = this.#work;
    const digests = await Promise.all(assembly.digests);
    signal.throwIfAborted();
    earlier.checkInputEnd(endsAt);
    const [upload, destination] = await Promise.all([session.open(), assembly.destination]);
    const sha256 = spec.journal ? await spec.platform.digest('sha256', asBytes(digests)) : '';
    if (!(destination instanceof StagedPart)) return this.#confirm(upload, destination, sha256);

    await parts.add(upload, await destination.join(), { sha256, firstPiece: digests[0] }, 0);
    await destination.remove();
    this.#unfinished.delete(destination);
  }

  /** If the guess was wrong, the bytes are gone. The next run must then guess at no later part either. */
  async #confirm(upload: OpenUpload, saved: SavedPart, sha256: string): Promise<void> {
    const { spec, earlier, parts } = this.#work;
    if (saved.sha256 === sha256) return parts.skip(saved);
    const unproven = { sha256: '', firstPiece: undefined, identity: undefined };
    const later = earlier.stagedFrom(saved.number);
    await Promise.all(later.map((it) => spec.journal!.record(upload, { ...it, ...unproven })));
    throw new PartwiseError(
      'SOURCE_CHANGED',
      `Part ${saved.number} began as in the earlier run but then differed, too late to be sent. ` +
        'Run again: the staged parts from there on will be sent anew.',
    );
  }
}

async function* asBytes(digests: string[]): AsyncIterable<Uint8Array> {
  yield new TextEncoder().encode(digests.join(''));
}
