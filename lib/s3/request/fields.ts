import type { CreateMultipartUploadCommandInput, PutObjectCommandInput } from '@aws-sdk/client-s3';
import type { Place } from '../address.js';

/** Any field of PutObject or CreateMultipartUpload but the target and the body. */
export type ObjectParams = Omit<
  PutObjectCommandInput & CreateMultipartUploadCommandInput,
  'Bucket' | 'Key' | 'Body' | 'WriteOffsetBytes'
>;

/** An object, with the params that may hold its payer, its owner and its customer key. */
export interface ObjectAccess extends Place {
  params?: ObjectParams | undefined;
}

type Fields<Name extends keyof ObjectParams> = Pick<ObjectParams, Name> &
  Record<'Bucket' | 'Key', string>;
type Account = 'RequestPayer' | 'ExpectedBucketOwner';

/** The fields that every request for an object needs. */
export function objectFields({ bucket, key, params = {} }: ObjectAccess): Fields<Account> {
  const { RequestPayer, ExpectedBucketOwner } = params;
  return { Bucket: bucket, Key: key, ...defined({ RequestPayer, ExpectedBucketOwner }) };
}

/** The fields for requests that touch the content, which a customer key may encrypt. */
export function contentFields(
  object: ObjectAccess,
): Fields<Account | `SSECustomer${'Algorithm' | 'Key' | 'KeyMD5'}`> {
  const { SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 } = object.params ?? {};
  const customerKey = defined({ SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 });
  return { ...objectFields(object), ...customerKey };
}

/** The same fields without those that are undefined. */
export function defined<T extends object>(fields: T): T {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as T;
}

/** An ETag without its quotes, as we compare and save it. */
export const unquoted = (etag: string): string => etag.replaceAll('"', '');
