import { MAX_PARTS } from '../engine/plan.js';

/** What must be known of a store beforehand, because its replies would tell too late or not at all. */
export interface Quirks {
  maxParts: number;
  /** All parts but the last must have one size. */
  equalParts: boolean;
  /** The most that it takes of the `x-amz-checksum-*` headers. */
  checksums: 'whole' | 'parts' | 'none';
  /** What it does with `If-None-Match` and `If-Match` on a write. */
  conditions: 'enforced' | 'unknown' | 'unsupported';
}

const UNKNOWN: Quirks = {
  maxParts: MAX_PARTS,
  equalParts: false,
  checksums: 'whole',
  conditions: 'unknown',
};

const BY_DOMAIN: Record<string, Partial<Quirks>> = {
  'amazonaws.com': { conditions: 'enforced' },
  'r2.cloudflarestorage.com': { equalParts: true, checksums: 'parts' },
  'storage.googleapis.com': { checksums: 'none', conditions: 'unsupported' },
  'backblazeb2.com': { conditions: 'unsupported' },
  'scw.cloud': { maxParts: 1000 },
};

export function quirksOf(host = 's3.amazonaws.com'): Quirks {
  const known = Object.entries(BY_DOMAIN).find(([domain]) => `.${host}`.endsWith(`.${domain}`));
  return { ...UNKNOWN, ...known?.[1] };
}
