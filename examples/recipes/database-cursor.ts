import { ndjson, upload, type UploadOptions } from 'partwise';

interface Cursor {
  read(rows: number): Promise<object[]>;
  close(): Promise<void>;
}

export function exportRows(cursor: Cursor, target: UploadOptions) {
  async function* rows() {
    try {
      for (let batch; (batch = await cursor.read(1000)).length > 0;) yield* batch;
    } finally {
      await cursor.close();
    }
  }
  return upload(ndjson(rows()), { ...target, gzip: true });
}
