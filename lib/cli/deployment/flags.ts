import type { Option } from 'commander';
import { UsageError } from '../usage-error.js';

/** Refuses the first flag of `table` that was given and is not in `accepted`, so that none is ignored. */
export function refuseOtherFlags<Table extends Record<string, Option>>(
  table: Table,
  accepted: (keyof Table)[],
  given: Partial<Record<keyof Table, unknown>>,
): void {
  for (const [name, flag] of Object.entries(table)) {
    if (given[name] === undefined || accepted.includes(name)) continue;
    throw new UsageError(`${flag.long} works with s3:// addresses, but not with partwise://.`);
  }
}

/** `--endpoint-url` is easily taken for `--api`. */
export function refuseEndpoint({ endpoint }: { endpoint?: string | undefined }): void {
  if (endpoint === undefined) return;
  throw new UsageError('--endpoint-url names an S3 store. For partwise://, give the URL in --api.');
}

/** For a command line that has no `partwise://` address. */
export function refuseApi({ api }: { api?: string | undefined }): void {
  if (api !== undefined) throw new UsageError('--api needs an address such as partwise://NAME.');
}
