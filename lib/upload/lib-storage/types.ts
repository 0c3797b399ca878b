import type {
  CompleteMultipartUploadCommandInput,
  CreateMultipartUploadCommandInput,
  PutObjectCommandInput,
  S3Client,
  S3ClientConfig,
  Tag,
  UploadPartCommandInput,
} from '@aws-sdk/client-s3';

/** What `httpUploadProgress` gives, once for each stored part. */
export interface Progress {
  loaded?: number;
  total?: number;
  part?: number;
  Key?: string;
  Bucket?: string;
}

export type BodyDataTypes = PutObjectCommandInput['Body'];
export type ServiceClients = S3Client;

/** The SDK's own AbortController, whose signal has `onabort` and no listeners. */
export interface SdkAbortController {
  readonly signal: { readonly aborted: boolean; onabort: unknown };
  abort(): void;
}

export interface Configuration {
  /** The most parts in flight. By default it adapts. */
  queueSize: number;
  /** In bytes. By default 5 MiB, or more if a known length needs that to fit the store's limit on parts. */
  partSize: number;
  /** Do not abort the multipart upload after a failure. */
  leavePartsOnError: boolean;
  /** Put on the object once it exists. */
  tags: Tag[];
  abortController?: AbortController | SdkAbortController;
}

type MultipartInput = CreateMultipartUploadCommandInput &
  UploadPartCommandInput &
  CompleteMultipartUploadCommandInput;

export interface Options extends Partial<Configuration> {
  params: PutObjectCommandInput & Partial<MultipartInput>;
  /** A client, or the config for one that lasts as long as the upload. */
  client: S3Client | S3ClientConfig;
}
