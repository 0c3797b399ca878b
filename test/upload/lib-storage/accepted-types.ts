// Compiled by types.test.ts: code that was typed against lib-storage must compile against the drop-in.
import type * as theirs from '@aws-sdk/lib-storage';
import * as ours from '../../../lib/upload/lib-storage/index.js';

export function program(options: theirs.Options, listener: (progress: theirs.Progress) => void) {
  const upload = new ours.Upload(options).on('httpUploadProgress', listener);
  upload satisfies Pick<theirs.Upload, 'done' | 'abort' | 'uploadId'>;
  options satisfies Partial<ours.Configuration>;
  options.params.Body satisfies ours.BodyDataTypes;
}
