import { PartwiseError } from '../core/errors.js';

/** The store says that a listing goes on, but gives no way to its next page. */
export class ListingStuckError extends PartwiseError {
  constructor() {
    super('STORE_FAILED', 'The store cut a listing short, and gave no way to its next page.');
  }
}

/** The marker of the page after a truncated one. Without a new one, a listing would never end. */
export function nextMarker<Marker>(marker: Marker | undefined, next: Marker | undefined): Marker {
  if (!next || JSON.stringify(next) === JSON.stringify(marker)) throw new ListingStuckError();
  return next;
}
