import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { messageOf } from '../lib/core/errors.js';
import type { BeforeUpload } from '../lib/service/context.js';
import { thawSafe } from './connections.js';
import { BEFORE_UPLOAD_TIMEOUT_SECONDS } from './settings.js';

/** Calls a Lambda function. It rejects if the function throws, cannot be invoked or is too slow. */
export function lambdaBeforeUpload(
  FunctionName: string,
  client = new LambdaClient({ requestHandler: thawSafe() }),
  timeoutMs = BEFORE_UPLOAD_TIMEOUT_SECONDS * 1000,
): BeforeUpload {
  return async (event, signal) => {
    const timeout = AbortSignal.timeout(timeoutMs);
    try {
      const { FunctionError, Payload } = await client.send(
        new InvokeCommand({ FunctionName, Payload: JSON.stringify(event) }),
        { abortSignal: AbortSignal.any([signal, timeout]) },
      );
      const text = Payload?.transformToString() || 'null';
      if (FunctionError) throw new Error(text);
      return JSON.parse(text);
    } catch (cause) {
      const why = timeout.aborted ? `no answer in ${timeoutMs} ms` : messageOf(cause);
      throw new Error(`beforeUpload failed: ${why}`, { cause });
    }
  };
}
