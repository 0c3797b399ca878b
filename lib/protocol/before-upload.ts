// What passes between the service and an operator's `beforeUpload` function.

/** The event of a `beforeUpload` function. It is called more than once for most objects. */
export interface BeforeUploadEvent {
  /** Who asks, as in its key prefix: `user/ada`, `iam/USER_ID` and so on. */
  caller: string;
  /** The name that the caller gave. */
  name: string;
  /** As the caller or an import's server states it. An archive has none, nor an import at first. */
  contentType?: string;
  /** In bytes. Absent while it is unknown. No object is made without a size or a `maxSize`. */
  size?: number;
  /** How the bytes arrive. `direct` is in presigned parts, and `form` by a presigned POST. */
  via: 'tus' | 'put' | 'direct' | 'form' | 'import' | 'archive';
  /** The data bucket. */
  bucket: string;
  /** All the caller's keys start with this. */
  prefix: string;
  /** The key that the object will have. */
  key: string;
}

/** What a `beforeUpload` function returns. Anything else, like an error, stops the upload. */
export type BeforeUploadResult =
  /** `maxSize`, in bytes, also holds for content whose size is not known yet. */
  | { allow: true; maxSize?: number }
  /** The caller is shown `message`. */
  | { allow: false; message: string };
