import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';

function makeCertificate(directory) {
  const key = join(directory, 'key.pem');
  const certificate = join(directory, 'certificate.pem');
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=127.0.0.1'.split(' ');
  const output = ['-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', key, '-out', certificate];
  execFileSync('openssl', [...request, ...output], { stdio: 'pipe' });
  return { key, certificate };
}

/** Starts the discarding server in its own process, with a new certificate in `directory`. */
export async function startServer(directory) {
  const { key, certificate } = makeCertificate(directory);
  const child = fork(new URL('main.js', import.meta.url), [key, certificate], { execArgv: [] });
  const died = once(child, 'exit').then(() => undefined);

  async function nextMessage() {
    const received = await Promise.race([once(child, 'message'), died]);
    if (!received) throw new Error('The benchmark server has ended.');
    return received[0];
  }

  const { port } = await nextMessage();
  return {
    url: `https://127.0.0.1:${port}`,
    certificate,
    /**
     * Empties the store and sets the `link`. With `gzip`, bodies are kept, to be inflated once the
     * run is over. Resolves with the tally since the last reset.
     */
    reset({ link, gzip } = {}) {
      child.send({ link, gzip });
      return nextMessage();
    },
    close: () => child.kill(),
  };
}
