const SCHEME = 'partwise://';

/** Whether an operand names an object of a deployment. */
export function isDeploymentAddress(text = ''): boolean {
  return text.slice(0, SCHEME.length).toLowerCase() === SCHEME;
}

/** The name in a `partwise://NAME` address. It is taken literally, with no percent-decoding. */
export function nameIn(address: string): string {
  return address.slice(SCHEME.length);
}

export function addressOf(name: string): string {
  return SCHEME + name;
}
