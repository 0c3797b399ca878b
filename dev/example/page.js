import './style.css';
import { createClient } from 'partwise/client';
import { showJobs } from './jobs.js';
import { showObjects } from './objects.js';
import { readSettings } from './settings.js';
import { showUploads } from './uploads.js';

const { api: endpoint, token } = readSettings(document.querySelector('#settings'));

try {
  const api = createClient({ endpoint, token });
  const refresh = showObjects(api);
  showUploads(api, refresh);
  showJobs(api, refresh);
} catch (error) {
  document.querySelector('#objects-error').textContent = error.message;
}
