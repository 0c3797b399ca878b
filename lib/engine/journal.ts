import type { Plan } from './plan.js';
import type { OpenUpload, StoredPart } from './store.js';

/** A stored part, with what lets a later run tell that it has the same bytes. */
export interface SavedPart extends StoredPart {
  /** In base64. For a staged part, it is the digest of its pieces' digests. Empty if it is not known. */
  sha256: string;
  /** For a staged part: the SHA-256 of its first piece. */
  firstPiece?: string | undefined;
  /** The identity of the input that this part was read from, where it had one. */
  identity?: string | undefined;
}

export interface SavedUpload {
  upload: OpenUpload;
  plan: Plan;
  /** In any order. A part that was sent more than once may appear more than once. */
  parts: SavedPart[];
  /** Whether it was begun with the settings of this run. */
  sameSettings: boolean;
}

/** Where the engine saves its progress. Failures are `PartwiseError`s. */
export interface Journal {
  /** Gives nothing if nothing is saved. Throws if what is saved is damaged, or another object's. */
  load(): Promise<SavedUpload | undefined>;
  /** Replaces whatever was saved. */
  begin(upload: OpenUpload, plan: Plan): Promise<void>;
  /** Resolves once the part is durable. Calls may overlap. */
  record(upload: OpenUpload, part: SavedPart): Promise<void>;
  clear(): Promise<void>;
}
