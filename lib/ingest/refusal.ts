/** Why a request was not carried out. The HTTP layer gives each a status. */
export type RefusalReason =
  | 'invalid'
  | 'anonymous'
  | 'not-found'
  | 'already-exists'
  | 'wrong-offset'
  | 'overtaken'
  | 'gone'
  | 'wrong-version'
  | 'too-large'
  | 'wrong-type'
  | 'busy'
  | 'wrong-checksum';

/** A failure that is the caller's to know about: its message is fit to be sent. */
export class Refusal extends Error {
  override readonly name = 'Refusal';

  constructor(
    readonly reason: RefusalReason,
    message: string,
  ) {
    super(message);
  }
}
