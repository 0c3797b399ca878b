import { browserCheckpoint } from 'partwise/client';
import { addTaskRow, formatBytes } from './view.js';

const drop = document.querySelector('#drop');
const picker = drop.querySelector('input');

/** Uploads the files that are chosen or dropped, and offers to resume those that a reload cut short. */
export function showUploads(api, onStored) {
  /** The unfinished ones, by name. */
  const uploads = new Map();
  const keyPrefix = `upload ${api.endpoint} `;

  function uploadOf(name) {
    if (uploads.has(name)) return uploads.get(name);
    const onEnd = () => uploads.delete(name);
    uploads.set(name, new Upload({ api, name, storageKey: keyPrefix + name, onStored, onEnd }));
    return uploads.get(name);
  }
  const start = (files) => [...files].forEach((file) => uploadOf(file.name).start(file));

  for (const key of Object.keys(localStorage).filter((it) => it.startsWith(keyPrefix))) {
    uploadOf(key.slice(keyPrefix.length)).askForFile();
  }
  picker.addEventListener('change', () => {
    start(picker.files);
    picker.value = '';
  });
  for (const type of ['dragover', 'dragleave', 'drop']) {
    drop.addEventListener(type, (event) => {
      event.preventDefault();
      drop.classList.toggle('over', type === 'dragover');
      if (type === 'drop') start(event.dataTransfer.files);
    });
  }
}

/** One file and its row. A pause is a `stop`, which keeps the parts; a resume is the same call again. */
class Upload {
  #options;
  #row;
  #target;
  #isRunning = false;

  constructor(options) {
    const { name, storageKey } = (this.#options = options);
    this.#row = addTaskRow(document.querySelector('#uploads'), name);
    this.#target = { name, checkpoint: browserCheckpoint(storageKey) };
  }

  /** A browser gives a page no way to open a file again after a reload, so its user must choose it. */
  askForFile() {
    this.#showProgress(JSON.parse(localStorage.getItem(this.#options.storageKey)));
    const actions = { Resume: () => picker.click(), Cancel: () => this.#discard() };
    this.#row.show('Unfinished. Choose the file again to resume.', actions);
  }

  async start(file) {
    if (this.#isRunning) return;
    this.#isRunning = true;
    const { api, onStored } = this.#options;
    const [pause, cancel] = [new AbortController(), new AbortController()];
    const actions = { Pause: () => pause.abort(), Cancel: () => cancel.abort() };
    let isRetrying = false;
    this.#row.show('Uploading', actions);
    this.#showProgress({ uploaded: 0, total: file.size });

    try {
      const { size, resumedBytes } = await api.upload(file, {
        ...this.#target,
        stop: pause.signal,
        signal: cancel.signal,
        onRetry: ({ error }) => {
          isRetrying = true;
          this.#row.show(`Retrying. ${error.message}`, actions);
        },
        onProgress: (progress) => {
          if (isRetrying) this.#row.show('Uploading', actions);
          isRetrying = false;
          this.#showProgress(progress);
        },
      });
      const earlier = resumedBytes > 0 ? `, ${formatBytes(resumedBytes)} of it earlier` : '';
      this.#end('done', `Stored ${formatBytes(size)}${earlier}`);
      onStored();
    } catch (error) {
      const choices = { Resume: () => this.start(file), Cancel: () => this.#discard() };
      if (error.code === 'STOPPED') this.#row.show('Paused', choices);
      else if (error.code === 'ABORTED') this.#end('cancelled', 'Cancelled');
      // An error names an upload only if its parts are kept.
      else if (error.uploadId) this.#row.end('failed', error.message, choices);
      else this.#end('failed', `Not stored. ${error.message}`);
    } finally {
      this.#isRunning = false;
    }
  }

  async #discard() {
    this.#isRunning = true;
    this.#row.show('Cancelling');
    try {
      await this.#options.api.discardUpload(this.#target);
      this.#end('cancelled', 'Cancelled');
    } catch (error) {
      this.#row.end('failed', error.message, { Cancel: () => this.#discard() });
    } finally {
      this.#isRunning = false;
    }
  }

  #showProgress({ uploaded, sending = 0, total }) {
    localStorage.setItem(this.#options.storageKey, JSON.stringify({ uploaded, total }));
    const share = (uploaded + sending) / total || 0;
    this.#row.progress(`${formatBytes(uploaded)} of ${formatBytes(total)}`, share);
  }

  #end(outcome, state) {
    localStorage.removeItem(this.#options.storageKey);
    this.#row.progress('');
    this.#row.end(outcome, state);
    this.#options.onEnd();
  }
}
