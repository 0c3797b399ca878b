/** A stage's limits over all callers, as `IngestApi` takes them. With both at 0, nothing passes. */
export interface ThrottleLimits {
  /** Requests a second. */
  rateLimit: number;
  /** Requests in one burst. */
  burstLimit: number;
}

/** API Gateway's token bucket, full at first. Each call says whether one more request may pass. */
export function createThrottle(limits: ThrottleLimits | undefined): () => boolean {
  if (!limits) return () => true;
  const { rateLimit, burstLimit } = limits;
  let [tokens, filledAtMs] = [burstLimit, performance.now()];
  return () => {
    const nowMs = performance.now();
    tokens = Math.min(burstLimit, tokens + ((nowMs - filledAtMs) * rateLimit) / 1000);
    filledAtMs = nowMs;
    if (tokens < 1) return false;
    tokens--;
    return true;
  };
}
