import type { ObjectName } from '../address.js';
import { Bucket } from '../bucket.js';
import type { RetryingClient } from '../request/retrying-client.js';
import { type Range, readObject, type ReadObject } from './get.js';
import { GetTemplates } from './get-template.js';
import type { ObjectHead } from './head.js';

/** Reads many objects, from any bucket, under one retry policy. */
export class Objects {
  readonly #templates: GetTemplates;

  constructor(readonly s3: RetryingClient) {
    this.#templates = new GetTemplates(s3.client);
  }

  in(bucket: string): Bucket {
    return new Bucket(this.s3, bucket);
  }

  head({ bucket, key, versionId }: ObjectName): Promise<ObjectHead | undefined> {
    return this.in(bucket).head(key, versionId);
  }

  /** An object's bytes, or a range of them. With an `etag`, any other object fails with status 412. */
  read(name: ObjectName & { etag?: string }, range?: Range): Promise<ReadObject> {
    const { bucket, key, versionId, etag } = name;
    const object = { client: this.s3.client, bucket, key, versionId };
    const options = { etag, start: range?.start, end: range?.end, templates: this.#templates };
    return this.s3.run((attempt) => readObject(object, options, attempt));
  }
}
