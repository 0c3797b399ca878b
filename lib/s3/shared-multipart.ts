import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { crc32ToBase64 } from '../core/crc32.js';
import { PartwiseError } from '../core/errors.js';
import type { Bucket } from './bucket.js';
import { type ListedPart, partsOf } from './paging.js';
import { ifAbsent } from './request/failures.js';
import { checksumsOf } from './write/checksums.js';

export type { ListedPart };

/** What an object says about itself. */
export interface Description {
  contentType: string;
  metadata: Record<string, string>;
}

/** A multipart upload that many processes work on in turn, each knowing only its key and id. */
export class SharedMultipart {
  private readonly target: { Bucket: string; Key: string; UploadId: string };

  constructor(
    private readonly bucket: Bucket,
    { key, multipartId }: { key: string; multipartId: string },
  ) {
    this.target = { ...bucket.at(key), UploadId: multipartId };
  }

  /** Resolves with the id. With `withCrc32`, S3 insists on a CRC32 for each part. */
  static async create(
    bucket: Bucket,
    key: string,
    { contentType, metadata, withCrc32 }: Description & { withCrc32: boolean },
  ): Promise<string> {
    const input = {
      ...bucket.at(key),
      ContentType: contentType,
      Metadata: metadata,
      ...(withCrc32 && ({ ChecksumAlgorithm: 'CRC32', ChecksumType: 'FULL_OBJECT' } as const)),
    };
    const { UploadId } = await bucket.call(() => new CreateMultipartUploadCommand(input));
    if (!UploadId) throw new PartwiseError('STORE_FAILED', 'The store gave no upload id.');
    return UploadId;
  }

  /** Resolves with false if the upload has ended. */
  async putPart(number: number, body: Buffer): Promise<boolean> {
    const checksums = checksumsOf(this.bucket.name, body);
    const input = { ...this.target, ...checksums, PartNumber: number, Body: body };
    return Boolean(await this.bucket.call(() => new UploadPartCommand(input)).catch(ifAbsent));
  }

  /** Every part in order, or undefined if the upload has ended. */
  async listParts(): Promise<ListedPart[] | undefined> {
    const parts: ListedPart[] = [];
    try {
      for await (const part of partsOf(this.bucket.call, this.target)) parts.push(part);
      return parts;
    } catch (error) {
      return ifAbsent(error);
    }
  }

  /** S3 makes the object only if it has this size and, where one is given, this CRC32. */
  async complete(
    parts: ListedPart[],
    { size, crc32, ifAbsent: mustBeNew }: { size: number; crc32?: number; ifAbsent: boolean },
  ): Promise<void> {
    const withCrc32 = crc32 !== undefined;
    const Parts = parts.map((part) => ({
      PartNumber: part.number,
      ETag: part.etag,
      ChecksumCRC32: withCrc32 ? part.crc32 : undefined,
    }));
    const input = {
      ...this.target,
      MultipartUpload: { Parts },
      MpuObjectSize: size,
      IfNoneMatch: mustBeNew ? '*' : undefined,
      ...(withCrc32 && {
        ChecksumCRC32: crc32ToBase64(crc32),
        ChecksumType: 'FULL_OBJECT' as const,
      }),
    };
    await this.bucket.call(() => new CompleteMultipartUploadCommand(input));
  }

  /** Does nothing to an upload that has ended. */
  async abort(): Promise<void> {
    await this.bucket.call(() => new AbortMultipartUploadCommand(this.target)).catch(ifAbsent);
  }
}
