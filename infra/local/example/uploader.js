// All that a page needs to upload to Partwise with stock Uppy.
import AwsS3 from '@uppy/aws-s3';
import Uppy from '@uppy/core';
import GoldenRetriever from '@uppy/golden-retriever';
import Tus from '@uppy/tus';

const MiB = 2 ** 20;

/** An Uppy that sends files to `api` by tus or directly, and remembers them across a reload. */
export function createUploader({ api, token, mode }) {
  const authorization = `Bearer ${token}`;
  const uppy = new Uppy({ id: `partwise-${mode}` });

  if (mode === 'tus') {
    uppy.use(Tus, {
      endpoint: `${api}/uploads`,
      headers: { authorization },
      // The most that one request may carry.
      chunkSize: 4 * MiB,
      retryDelays: [0, 1000, 3000, 5000, 10_000, 20_000],
      removeFingerprintOnSuccess: true,
    });
  } else {
    // By default a file of up to 100 MiB goes in one request, which cannot resume.
    uppy.use(AwsS3, { companionEndpoint: api, shouldUseMultipart: true });
    authorizeFetch(`${api}/s3/`, authorization);
  }

  // Its default keeps only files of up to 10 MiB. One that is not kept must be chosen again.
  const kept = { maxFileSize: 1024 * MiB, maxTotalSize: 2048 * MiB };
  return uppy.use(GoldenRetriever, { indexedDB: kept });
}

/** Uppy's S3 plugin has no option for headers, so the token is added to its calls of `fetch`. */
function authorizeFetch(prefix, authorization) {
  const plainFetch = window.fetch;
  window.fetch = (url, init) =>
    String(url).startsWith(prefix)
      ? plainFetch(url, { ...init, headers: { ...init?.headers, authorization } })
      : plainFetch(url, init);
}

/** The key of a file that has been uploaded. */
export async function keyOf({ mode, token }, { body, uploadURL }) {
  if (mode === 'direct') return body.key;
  const reply = await fetch(uploadURL, { headers: { authorization: `Bearer ${token}` } });
  if (!reply.ok) throw new Error(`The API answered ${reply.status}.`);
  return (await reply.json()).key;
}
