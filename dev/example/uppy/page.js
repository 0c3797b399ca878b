import '@uppy/core/css/style.css';
import '@uppy/dashboard/css/style.css';
import './style.css';
import Dashboard from '@uppy/dashboard';
import { readSettings } from '../settings.js';
import { createUploader, keyOf } from './uploader.js';

const form = document.querySelector('#settings');
const stored = document.querySelector('#stored');
const failed = document.querySelector('#failed');

const settings = readSettings(form, { mode: 'tus' });

const uppy = createUploader(settings).use(Dashboard, {
  target: '#uploader',
  inline: true,
  width: '100%',
  height: 340,
  singleFileFullScreen: false,
  hideProgressDetails: false,
  proudlyDisplayPoweredByUppy: false,
});

// An upload under way can take a fresh token, but no other mode or API.
uppy.on('state-update', (_, { currentUploads }) => {
  const busy = Object.keys(currentUploads).length > 0;
  for (const input of [...form.elements.mode, form.elements.api]) input.disabled = busy;
});

// Uppy itself shows the reason only in the tooltip of a question mark.
uppy.on('state-update', (_, { files }) => {
  const reasons = Object.values(files)
    .filter(({ error }) => error)
    .map(({ name, error }) => `${name} was not stored. ${error}`);
  // Progress changes the state often, and a screen reader would read each new list aloud.
  if (reasons.join('') !== failed.textContent) failed.replaceChildren(...reasons.map(listItem));
});

uppy.on('upload-success', async (file, response) => {
  const key = await keyOf(settings, response).catch(() => file.name);
  stored.querySelector('ul').append(listItem(key));
  stored.hidden = false;
});

function listItem(text) {
  const item = document.createElement('li');
  item.textContent = text;
  return item;
}
