import { corsAllowedHeaders, corsExposedHeaders, routes } from '../lib/protocol/routes.js';

const maxAgeSeconds = 3600;

/** What the API lets a page on another origin do. */
export const apiCors = {
  methods: [...new Set(routes.map((route) => route.method))],
  allowedHeaders: [...corsAllowedHeaders],
  exposedHeaders: [...corsExposedHeaders],
  maxAgeSeconds,
};

/** What the data bucket lets a page do: send a signed part or form, and read where it went. */
export const bucketCors = {
  methods: ['PUT', 'POST'] as const,
  allowedHeaders: ['*'],
  exposedHeaders: ['etag', 'location'],
  maxAgeSeconds,
};

/** With `allowRead`, it also lets a page read a signed URL in ranges. */
export const bucketReadCors = {
  methods: ['GET'] as const,
  allowedHeaders: ['*'],
  exposedHeaders: ['accept-ranges', 'content-disposition', 'content-range', 'etag'],
  maxAgeSeconds,
};

/** Any page may ask. No cookie is involved, so a page can do nothing without a caller's token. */
export const defaultAllowedOrigins = ['*'];
