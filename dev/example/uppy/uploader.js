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
      onAfterResponse: retryRefusedHead,
      // Uppy takes every 409 for a wrong offset, but a name that is taken stays taken.
      onShouldRetry: (error, _attempt, _options, byDefault) =>
        tusProblemOf(error)?.code !== 'already-exists' && byDefault(error),
      onError: (error) => (error.message = tusProblemOf(error)?.detail ?? error.message),
    });
  } else {
    // By default a file of up to 100 MiB goes in one request, which cannot resume.
    uppy.use(AwsS3, { companionEndpoint: api, shouldUseMultipart: true });
    wrapFetch(`${api}/s3/`, authorization);
  }

  // Its default keeps only files of up to 10 MiB. One that is not kept must be chosen again.
  const kept = { maxFileSize: 1024 * MiB, maxTotalSize: 2048 * MiB };
  return uppy.use(GoldenRetriever, { indexedDB: kept });
}

/** On any error to HEAD, such as the gateway's 429, tus would start from zero. A throw makes it retry. */
function retryRefusedHead(request, response) {
  const status = response.getStatus();
  const isGone = status === 404 || status === 410;
  if (request.getMethod() === 'HEAD' && status >= 400 && !isGone) {
    throw new Error(`The API answered ${status}.`);
  }
}

/**
 * Uppy's S3 plugin has no option for headers, and drops the body of a refusal. So its calls of
 * `fetch` get the token, and fail with the API's own message.
 */
function wrapFetch(prefix, authorization) {
  const plainFetch = window.fetch;
  window.fetch = async (url, init) => {
    if (!String(url).startsWith(prefix)) return plainFetch(url, init);
    const reply = await plainFetch(url, { ...init, headers: { ...init?.headers, authorization } });
    if (reply.ok) return reply;
    throw new Error(problemIn(await reply.text())?.detail ?? `The API answered ${reply.status}.`);
  };
}

const tusProblemOf = (error) => problemIn(error.originalResponse?.getBody());

/** The API's `{ code, detail }`. A gateway or a proxy may answer with anything else. */
function problemIn(body) {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}

/** The key of a file that has been uploaded. */
export async function keyOf({ mode, token }, { body, uploadURL }) {
  if (mode === 'direct') return body.key;
  const reply = await fetch(uploadURL, { headers: { authorization: `Bearer ${token}` } });
  if (!reply.ok) throw new Error(`The API answered ${reply.status}.`);
  return (await reply.json()).key;
}
