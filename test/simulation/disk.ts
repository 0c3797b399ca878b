import type { Storage } from '../../lib/checkpoint/storage.js';
import type { SpoolFile } from '../../lib/engine/platform.js';
import type { Process } from './time.js';

/** The checkpoint's file, which outlives every run. */
export interface File {
  text: string;
}

/** One run's way to the file. A kill or a failure in the middle of an append tears it. */
export function storageOf(file: File, process: Process, failures: number): Storage {
  const { chance } = process;
  async function slowly<T>(act: () => T, onBreak = () => undefined as unknown): Promise<T> {
    process.onKill.add(onBreak);
    await process.sleep(chance.between(1, 15));
    process.onKill.delete(onBreak);
    if (!chance.odds(failures)) return act();
    onBreak();
    throw new Error('ENOSPC');
  }
  const add = (text: string) => void (file.text &&= file.text + text);
  const replace = (text: string) =>
    slowly(
      () => void (file.text = text),
      () => chance.odds(0.5) && (file.text = text),
    );

  return {
    name: 'checkpoint',
    readHead: () => slowly(() => file.text),
    readLines: () => slowly(() => file.text.split('\n').slice(1)),
    checkWritable: () => slowly(() => undefined),
    reset: (header) => replace(`${header}\n`),
    remove: () => replace(''),
    append(lines) {
      const text = `${lines.join('\n')}\n`;
      return slowly(
        () => add(text),
        () => add(text.slice(0, chance.between(0, text.length))),
      );
    },
  };
}

/** Stands for a temporary file, whose timing no seed would decide. */
export async function spoolInMemory(): Promise<SpoolFile> {
  const pieces: Buffer[] = [];
  return {
    write: async (bytes) => void pieces.push(Buffer.from(bytes)),
    read: async (target, position) => void Buffer.concat(pieces).copy(target, 0, position),
    close: async () => undefined,
  };
}
