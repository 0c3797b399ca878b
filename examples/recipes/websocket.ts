import { createPushSource, upload, type UploadOptions } from 'partwise';
import { WebSocket } from 'ws';

export function recordSocket(url: string, target: UploadOptions) {
  const source = createPushSource();
  const socket = new WebSocket(url);
  socket.on('message', (data: Buffer) => source.push(data));
  socket.on('error', source.fail);
  socket.on('close', (code: number) => {
    if (code === 1000) source.end();
    else source.fail(new Error(`the socket closed with code ${code}`));
  });
  source.signal.addEventListener('abort', () => socket.terminate());
  return upload(source, target);
}
