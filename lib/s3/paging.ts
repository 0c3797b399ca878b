import { ListPartsCommand, type ListPartsCommandInput } from '@aws-sdk/client-s3';
import { PartwiseError } from '../core/errors.js';
import type { S3Command } from './request/fast-path.js';

/** A part as the store lists it. */
export interface ListedPart {
  number: number;
  size: number;
  etag: string;
  crc32?: string | undefined;
}

/** The store says that a listing goes on, but gives no way to its next page. */
export class StuckListing extends PartwiseError {
  constructor() {
    super('STORE_FAILED', 'The store cut a listing short, and gave no way to its next page.');
  }
}

/** The marker of the page after a truncated one. Without a new one, a listing would never end. */
export function advanced<Marker>(marker: Marker | undefined, next: Marker | undefined): Marker {
  if (!next || JSON.stringify(next) === JSON.stringify(marker)) throw new StuckListing();
  return next;
}

/** An upload's parts, in order. */
export async function* partsOf(
  call: <Output>(makeCommand: () => S3Command<Output>) => Promise<Output>,
  upload: ListPartsCommandInput,
): AsyncGenerator<ListedPart> {
  for (let marker: string | undefined; ;) {
    const page = await call(() => new ListPartsCommand({ ...upload, PartNumberMarker: marker }));
    for (const { PartNumber = 0, Size = 0, ETag = '', ChecksumCRC32 } of page.Parts ?? []) {
      yield { number: PartNumber, size: Size, etag: ETag, crc32: ChecksumCRC32 };
    }
    if (!page.IsTruncated) return;
    marker = advanced(marker, page.NextPartNumberMarker);
  }
}
