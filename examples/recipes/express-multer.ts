import { randomUUID } from 'node:crypto';
import { DeleteObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import express from 'express';
import multer, { MulterError, type StorageEngine } from 'multer';
import { createMemoryBudget, upload, type UploadOptions } from 'partwise';

type Target = Omit<UploadOptions, 'key'> & { client: S3Client };

function partwiseStorage(target: Target): StorageEngine {
  const options = {
    maxMemory: createMemoryBudget(128 * 1024 * 1024),
    idleTimeoutMs: 60_000,
    ...target,
  };
  return {
    _handleFile(_request, file, done) {
      upload(file.stream, { ...options, key: `incoming/${randomUUID()}` }).then(
        ({ key, size }) => done(null, { path: key, size }),
        done,
      );
    },
    // multer calls this for a file that was stored, when the rest of its form fails.
    _removeFile(_request, file, done) {
      const command = new DeleteObjectCommand({ Bucket: target.bucket, Key: file.path });
      target.client.send(command).then(() => done(null), done);
    },
  };
}

export function createExpressApp(target: Target, maxBytes: number) {
  const storage = partwiseStorage(target);
  const receive = multer({ storage, limits: { fileSize: maxBytes } }).single('file');
  return express().post('/upload', (request, response) => {
    receive(request, response, (error: unknown) => {
      if (error instanceof MulterError)
        response.sendStatus(error.code === 'LIMIT_FILE_SIZE' ? 413 : 400);
      else if (error) response.sendStatus(502);
      else if (request.file) response.status(201).send(request.file.path);
      else response.sendStatus(400);
    });
  });
}
