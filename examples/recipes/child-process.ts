import { fromCommand, upload, type UploadOptions } from 'partwise';

export function backUpDirectory(directory: string, target: UploadOptions) {
  return upload(fromCommand('tar', ['-cf', '-', '-C', directory, '.']), { ...target, gzip: true });
}
