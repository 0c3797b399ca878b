import { isIP } from 'node:net';

const HOST_AND_PORT = /^(\[[\da-f:.]+\]|[^\s:/\\@?#*,[\]]+)(?::(\d{1,5}))?$/i;

/** What a deployment lets its imports do. */
export interface ImportRules {
  /** Hosts that may be reached although they are not public, as `HOST` or `HOST:PORT`. */
  allowedHosts: string[];
  maxImportBytes: number;
}

/** An entry of an allow-list, `HOST` or `HOST:PORT`, spelt as a URL would spell it. */
export function allowedHostOf(text: string): string {
  const [, host, port] = HOST_AND_PORT.exec(isIP(text) === 6 ? `[${text}]` : text) ?? [];
  const hostname = host && URL.parse(`http://${host}`)?.hostname;
  if (hostname) return port ? `${hostname}:${Number(port)}` : hostname;
  throw new Error(`An allowed host is written HOST or HOST:PORT, not ${JSON.stringify(text)}.`);
}
