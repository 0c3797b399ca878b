import { join } from 'node:path';
import { bundleBeforeUpload } from '../infra/bundle.js';
import { beforeUploadFunction } from '../infra/functions.js';
import { BEFORE_UPLOAD_VARIABLE } from '../lambdas/settings.js';
import { startInvokeEndpoint } from './lambda/endpoint.js';
import { LocalFunction, type LocalFunctionOptions } from './lambda/function.js';

/** Runs an operator's file as a function. `environment` makes other functions call it. */
export async function startBeforeUpload(
  file: string,
  handlers: string,
  { environment, log }: Pick<LocalFunctionOptions, 'environment' | 'log'>,
): Promise<{ environment: Record<string, string>; close(): Promise<void> }> {
  await bundleBeforeUpload(file, handlers);
  const bundle = join(handlers, 'before-upload', 'index.mjs');
  const timeoutMs = beforeUploadFunction.timeoutSeconds * 1000;
  const { url, close } = await startInvokeEndpoint(
    // The app's id tells its requests from the API's, as its role does on AWS.
    new LocalFunction({
      bundle,
      timeoutMs,
      log,
      environment: { ...environment, AWS_SDK_UA_APP_ID: 'before-upload' },
    }),
  );
  return {
    environment: { [BEFORE_UPLOAD_VARIABLE]: 'before-upload', AWS_ENDPOINT_URL_LAMBDA: url },
    close,
  };
}
