import { serve } from '../../../lambdas/ingest/handler.js';
import { defaultSettings } from '../../../lambdas/settings.js';
import { runSweep } from '../../../lambdas/sweep/handler.js';
import { type Api, createApi } from '../../service/uploads/support/api.js';
import { Connection } from './connection.js';
import { BUCKETS, type World } from './world.js';

const START_MS = Date.UTC(2026, 0);
const invocation = { getRemainingTimeInMillis: () => 29_000 };
/** A handler makes no request after this. */
const USABLE_MS = 27_500;
/** The reply of a gateway whose function died, or of a connection that dropped. */
const NO_REPLY = { statusCode: 502, headers: {} };

/** The real handlers, each invocation in a process of its own. */
export class Service {
  readonly api: Api = createApi((event) => this.#invoke(event));
  #clockReads = 0;

  constructor(readonly world: World) {}

  /** Says whether the sweep ended without a failure. */
  async sweep(): Promise<boolean> {
    const connection = new Connection(this.world);
    const sweeping = runSweep(this.#runtimeOf(connection), invocation);
    return !!(await connection.run(sweeping.catch(() => undefined)));
  }

  async #invoke(event) {
    const { world } = this;
    const connection = new Connection(world);
    const startMs = world.timeline.nowMs;
    const serving = serve(this.#runtimeOf(connection), event, invocation);
    const reply = (await connection.run(serving)) ?? NO_REPLY;
    world.log.push(`${event.routeKey} ${reply.statusCode}`);
    world.insist(reply.statusCode !== 500, "the store's faults are never taken for our own");
    const isOutOfTime = world.timeline.nowMs - startMs >= USABLE_MS;
    if (isOutOfTime || connection.hasAbortFault) connection.excuseUploads();
    return !world.isCalm && world.chance.odds(0.05) ? NO_REPLY : reply;
  }

  #runtimeOf({ client }: Connection) {
    const { allowReplace, timeline } = this.world;
    return {
      settings: { ...defaultSettings, ...BUCKETS, allowReplace },
      client,
      logger: { info() {}, error() {} },
      publish() {},
      // No two ids get the same time, or their random ends would decide the order of a listing.
      now: () => START_MS + timeline.nowMs + this.#clockReads++,
    };
  }
}
