import { browserCheckpoint, createClient } from 'partwise/client';

globalThis.send = (endpoint, file) =>
  createClient({ endpoint, token: 'ada' }).upload(file, {
    name: file.name,
    partSize: 5 * 2 ** 20,
    checkpoint: browserCheckpoint(file.name),
  });
