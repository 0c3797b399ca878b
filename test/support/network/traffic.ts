import type { Headers, Reply } from '../../../dev/s3/http/reply.js';
import type { Operation, S3Request } from '../../../dev/s3/http/request.js';
import type { Fault } from '../faults.js';

/** One request, logged when its headers arrive. */
export interface LoggedRequest {
  operation: Operation;
  key: string;
  partNumber?: number;
  uploadId?: string;
  /** As they were sent, by lower-case name. */
  headers: Headers;
  /** Set once the reply is ready, whether or not it reaches the client. */
  status?: number;
}

/** Which requests are meant. Every field that is given must fit, and `{}` means all requests. */
export interface Match {
  operation?: Operation | Operation[];
  key?: string | RegExp;
  partNumber?: number;
  where?: (request: LoggedRequest) => boolean;
}

/** Which of the matching requests get a fault. With none of these, all of them do. */
export interface Rule extends Match {
  /** Only the nth, counted from 1. */
  nth?: number;
  /** Only the first so many. */
  times?: number;
  /** Every nth. */
  every?: number;
}

/** A fault that has been put in place. */
export interface Injected {
  /** How many requests it has struck. */
  hits: number;
  /** Resolves when it first strikes. */
  reached: Promise<void>;
  remove(): void;
}

function matches(match: Match, request: LoggedRequest): boolean {
  const { operation = request.operation, key = request.key, partNumber, where } = match;
  return (
    [operation].flat().includes(request.operation) &&
    (typeof key === 'string' ? key === request.key : key.test(request.key)) &&
    (partNumber === undefined || partNumber === request.partNumber) &&
    (where?.(request) ?? true)
  );
}

const asRule = (rule: Rule | Operation): Rule =>
  typeof rule === 'string' ? { operation: rule } : rule;

/** Logs the requests to an embedded S3, and runs them through the injected faults. */
export function createTraffic() {
  const log: LoggedRequest[] = [];
  const selectors = new Set<(request: LoggedRequest) => Fault | undefined>();
  let parts = { inFlight: 0, peak: 0 };

  async function intercept(request: S3Request, proceed: () => Promise<Reply>): Promise<Reply> {
    const { operation, key, query } = request;
    const entry: LoggedRequest = {
      operation,
      key,
      partNumber: Number(query.get('partNumber')) || undefined,
      uploadId: query.get('uploadId') ?? undefined,
      headers: { ...request.headers },
    };
    log.push(entry);
    const run = [...selectors]
      .flatMap((select) => select(entry) ?? [])
      .reduceRight((next, fault) => () => fault(request, next), proceed);

    // A request that outlives its test must not count in the next one's figures.
    const counts = operation === 'UploadPart' ? parts : { inFlight: 0, peak: 0 };
    counts.peak = Math.max(counts.peak, ++counts.inFlight);
    const reply = await run().finally(() => counts.inFlight--);
    entry.status = reply.status;
    return reply;
  }

  return {
    intercept,

    /** The requests so far, in order of arrival: all, those of one operation, or those that match. */
    requests: (match: Match | Operation = {}) => log.filter((it) => matches(asRule(match), it)),

    /** The most UploadPart requests that the server has had in hand at once. */
    peakPartsInFlight: () => parts.peak,

    /** Puts a fault from faults.ts in place. Where several strike, the earliest is outermost. */
    inject(when: Rule | Operation, fault: Fault): Injected {
      const rule = asRule(when);
      let seen = 0;
      let reach: () => void;
      const injected = {
        hits: 0,
        reached: new Promise<void>((resolve) => (reach = resolve)),
        remove: () => void selectors.delete(select),
      };
      function select(request: LoggedRequest) {
        if (!matches(rule, request)) return undefined;
        seen++;
        const { nth = seen, times = Infinity, every = 1 } = rule;
        if (seen !== nth || seen > times || seen % every !== 0) return undefined;
        injected.hits++;
        reach();
        return fault;
      }
      selectors.add(select);
      return injected;
    },

    /** Removes every fault, and forgets the requests and the peak. */
    reset() {
      log.length = 0;
      selectors.clear();
      parts = { inFlight: 0, peak: 0 };
    },
  };
}
