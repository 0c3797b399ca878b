import { createClient } from '../../dist/client.js';
import { startApi } from './api.js';
import { measure } from './measure.js';
import { source } from './source.js';

const { endpoint, token } = await startApi(8);
const api = createClient({ endpoint, token });

await measure((name, bytes) => api.upload(source(bytes), { name }));
