import { type Address, isAccessPointArn, isArn, parseAddress } from '../s3/address.js';
import { UsageError } from './usage-error.js';

/** The `s3://` address in an operand. Throws a `UsageError` for anything else. */
export function readAddress(text: string): Address {
  const address = parseAddress(text);
  if (address && isArn(address.bucket)) {
    if (isAccessPointArn(address.bucket)) return address;
    throw new UsageError("Only a bucket's name or the ARN of an access point can follow s3://.");
  }
  if (address && /^[\w.:-]+$/.test(address.bucket)) return address;
  throw new UsageError(
    address
      ? 'A bucket name of letters, digits, dots and hyphens must follow s3://.'
      : `Expected an address such as s3://bucket/key, but got "${text}".`,
  );
}

/** Whether an operand was not meant as a local path. `path.join` turns `s3://` into `s3:/`. */
export const looksRemote = (text: string): boolean =>
  /^([a-z][a-z\d+.-]+:\/\/|(s3|partwise):\/)/i.test(text);
