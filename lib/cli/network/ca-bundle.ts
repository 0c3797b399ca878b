import { X509Certificate } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import tls, { type SecureContext } from 'node:tls';
import { invalidOption, messageOf } from '../../core/errors.js';

/** A file of certificate authorities in PEM. */
export interface CaBundle {
  path: string;
  /** The flag, variable or setting that names it. */
  setting: string;
}

/**
 * Gives the authorities to trust. Nothing means Node's own. The file is read for the first TLS
 * connection, so as in the AWS CLI a bad one does not stop a command that makes none.
 */
export type Trust = () => SecureContext | undefined;

/** Trusts the bundle and nothing else, as the AWS CLI does. */
export function trustOnly(bundle: CaBundle): Trust {
  let context: SecureContext | undefined;
  return () => (context ??= tls.createSecureContext({ ca: read(bundle) }));
}

/** Trusts the bundle besides Node's own authorities. */
export function trustAlso(bundle: CaBundle): Trust {
  let context: SecureContext | undefined;
  return () => (context ??= tls.createSecureContext({ ca: [...nodeAuthorities(), read(bundle)] }));
}

function nodeAuthorities(): string[] {
  // Node has this from 22.15.
  const { getCACertificates } = tls as { getCACertificates?: () => string[] };
  if (getCACertificates) return getCACertificates();
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  const extras = extra && existsSync(extra) ? [readFileSync(extra, 'utf8')] : [];
  return [...tls.rootCertificates, ...extras];
}

function read({ path, setting }: CaBundle): string {
  let pem: string;
  try {
    pem = readFileSync(path.replace(/^~(?=\/)/, homedir), 'utf8');
  } catch (error) {
    throw invalidOption(`The file named by ${setting} cannot be read (${messageOf(error)}).`);
  }
  try {
    // TLS takes any text without complaint, and then trusts nobody.
    new X509Certificate(pem);
  } catch {
    throw invalidOption(`The file named by ${setting}, ${path}, holds no certificate in PEM.`);
  }
  return pem;
}
