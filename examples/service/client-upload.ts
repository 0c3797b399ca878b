// node client-upload.mjs API_URL FILE, with a token in PARTWISE_TOKEN
import { basename } from 'node:path';
import { createClient, fileCheckpoint, fromFile } from 'partwise/client';

const [endpoint = '', path = ''] = process.argv.slice(2);
const api = createClient({ endpoint, token: process.env.PARTWISE_TOKEN });

const { key, size } = await api.upload(fromFile(path), {
  name: `backups/${basename(path)}`,
  checkpoint: fileCheckpoint(`${path}.checkpoint`),
});
console.log(`${size} bytes are at ${key}`);
