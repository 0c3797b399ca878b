export { archive, type ArchiveOptions } from './archive/archive.js';
export type { PackingProgress } from './archive/options.js';
export { extract, type Extracted, type ExtractOptions } from './archive/read/extract.js';
export { listArchive, type ListArchiveOptions } from './archive/read/list.js';
export type { ArchiveMember } from './archive/read/member.js';
export type { RestoreOptions } from './archive/restore/options.js';
export { restore, type RestoreResult } from './archive/restore/restore.js';
export {
  verifyArchive,
  type VerifyArchiveOptions,
  type VerifyArchiveResult,
} from './archive/verify/verify.js';
export type { ArchiveResult } from './archive/job.js';
export type { MemoryBudget } from './engine/parts/budget.js';
export { type Failure, IncompleteError } from './core/batch.js';
export { type ErrorCode, PartwiseError } from './core/errors.js';
export type { Progress } from './engine/progress.js';
export type { RetryNotice } from './core/retry.js';
export type { Checked } from './get/check.js';
export { download, type DownloadResult } from './get/download.js';
export type { DownloadOptions, DownloadProgress, DownloadStreamOptions } from './get/options.js';
export { createDownloadStream, type DownloadStream } from './get/stream.js';
export { type Difference, MismatchError } from './get/differences.js';
export { verify, type VerifyOptions, type VerifyResult } from './get/verify.js';
export type { Checkpoint } from './checkpoint/checkpoint.js';
export { fileCheckpoint } from './checkpoint/file.js';
export { s3Checkpoint } from './checkpoint/s3.js';
export type { ObjectParams } from './s3/request/fields.js';
export { type Destination, uploadToAll } from './upload/fan-out/fan-out.js';
export { type FolderResult, uploadFolder } from './upload/folder/folder.js';
export type { FolderOptions } from './upload/folder/options.js';
export { uploadRolling } from './upload/rolling/rolling.js';
export type { RollingOptions } from './upload/rolling/options.js';
export type { SegmentResult } from './upload/rolling/segment-queue.js';
export { fromCommand } from './sources/files/command.js';
export { concat } from './sources/concat.js';
export { fromFile } from './sources/files/file.js';
export { ndjson } from './sources/ndjson.js';
export { fromObject } from './sources/remote/object.js';
export { fromStdin } from './sources/files/pipe.js';
export { createPushSource, type PushSource, type PushSourceOptions } from './sources/push/push.js';
export type { Source, UploadSource } from './sources/source.js';
export { fromUrl, type UrlInit } from './sources/remote/url.js';
export type { StagingPlace } from './s3/write/staging.js';
export { createMemoryBudget, type UploadOptions } from './upload/options.js';
export { createUploadStream, type UploadStream } from './upload/stream.js';
export { upload, type UploadResult } from './upload/upload.js';
