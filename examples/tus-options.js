/** What tus-js-client needs for this API, beside its address and the caller's identity. */
export const tusOptions = {
  chunkSize: 4 * 1024 * 1024,
  retryDelays: [0, 1000, 3000, 5000, 10_000, 20_000],
  // Left alone, it gives up at a 429, and starts from zero at any error to HEAD. A throw makes it retry.
  onAfterResponse(request, response) {
    const status = response.getStatus();
    const isGone = status === 404 || status === 410;
    if (status === 429 || (request.getMethod() === 'HEAD' && status >= 400 && !isGone)) {
      throw new Error(`The API answered ${status}.`);
    }
  },
};
