// The real handlers behind the local gateway, in this process, with faults that a test can put between them.
import { onTestFinished } from 'vitest';
import { startGateway } from '../../dev/gateway/server.js';
import { createClient } from '../../lib/client/index.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { sha256 } from '../support/data.js';

/** What the gateway itself would answer. */
export const gatewayReply =
  (statusCode, message, headers = {}) =>
  async () => ({ statusCode, headers, body: JSON.stringify({ message }) });

/** The function does its work, but the gateway has given up on it. */
export const loseApiReply = async (_event, proceed) => {
  await proceed();
  return gatewayReply(503, 'Service Unavailable')();
};

/** A deployment for the running test, and a client of it for the caller `ada`. */
export async function serveApi(store, settings = {}, pages = undefined) {
  const deployment = await deploy(store, settings);
  const calls = [];
  const faults = [];
  function invoke(event) {
    calls.push({ route: event.routeKey, atMs: performance.now(), event });
    const found = faults.find((it) => it.route === event.routeKey && it.times-- > 0);
    const proceed = () => deployment.invoke(event);
    return found ? found.fault(event, proceed) : proceed();
  }
  const gateway = await startGateway({ invoke, pages });
  onTestFinished(gateway.close);

  const clientWith = (options = {}) =>
    createClient({ endpoint: gateway.url, token: 'ada', retry: { maxDelayMs: 5 }, ...options });
  return {
    ...deployment,
    gateway,
    client: clientWith(),
    clientWith,
    /** `fault` is `(event, proceed) => reply`. */
    inject: (route, fault, times = 1) => void faults.push({ route, fault, times }),
    calls: (route) => calls.filter((it) => !route || it.route === route),
    digestOf: async (name) => sha256(await deployment.data.read(`uploads/user/ada/${name}`)),
    /** Objects and open uploads. */
    leftovers: async () => [
      ...(await deployment.data.keys()),
      ...(await deployment.data.openUploads()),
    ],
  };
}
