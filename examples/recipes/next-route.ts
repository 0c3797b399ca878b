// app/upload/route.ts
import { randomUUID } from 'node:crypto';
import { S3Client } from '@aws-sdk/client-s3';
import { createMemoryBudget, PartwiseError, upload } from 'partwise';

const MAX_BYTES = 100 * 1024 * 1024;
const options = {
  client: new S3Client(),
  bucket: process.env.UPLOAD_BUCKET!,
  maxMemory: createMemoryBudget(128 * 1024 * 1024),
  idleTimeoutMs: 60_000,
};

export async function PUT(request: Request) {
  // Not from Content-Length: when Next.js cuts a body short, it changes that header to match.
  const stated = new URL(request.url).searchParams.get('size') ?? '';
  if (!/^\d+$/.test(stated)) return new Response(null, { status: 400 });
  const size = Number(stated);
  if (size > MAX_BYTES) return new Response(null, { status: 413 });

  const key = `incoming/${randomUUID()}`;
  try {
    // A body of any other size fails, and creates no object.
    await upload(request.body ?? '', { ...options, key, size });
    return new Response(key, { status: 201 });
  } catch (error) {
    console.error(error);
    const isWrongSize = error instanceof PartwiseError && error.code === 'SIZE_MISMATCH';
    return new Response(null, { status: isWrongSize ? 400 : 502 });
  }
}
