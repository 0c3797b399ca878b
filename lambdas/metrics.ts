/** The CloudWatch namespace of the custom metrics. */
export const metricNamespace = 'Partwise';

/**
 * The name of their one dimension. Its value is the work bucket's name, which tells two deployments
 * in one account apart.
 */
export const metricDimension = 'service';

/** The custom metrics, as alarms and the dashboard name them. */
export const metricNames = {
  /** Ingest, Bytes: request bodies that were accepted. */
  bytesReceived: 'BytesReceived',
  /** Ingest, Count: objects that were stored. */
  uploadsCompleted: 'UploadsCompleted',
  /** Ingest, Count: requests answered 5xx. The function replies, so Lambda counts no error. */
  requestsFailed: 'RequestsFailed',
  /** Sweeper, Count: 1 for each run. */
  sweepRuns: 'SweepRuns',
  /** Sweeper, Count: expired uploads that it removed. */
  uploadsSwept: 'UploadsSwept',
  /** Sweeper, Bytes: what live, unfinished uploads hold. Past 200 uploads, from a sample. */
  heldBytes: 'HeldBytes',
  /** Sweeper, Bytes: what expired uploads still hold after the run. Above 0, something is wrong. */
  staleBytes: 'StaleBytes',
} as const;
