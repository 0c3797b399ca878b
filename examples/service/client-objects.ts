// node client-objects.mjs API_URL, with a token in PARTWISE_TOKEN
import { createClient } from 'partwise/client';

const [endpoint = ''] = process.argv.slice(2);
const api = createClient({ endpoint, token: process.env.PARTWISE_TOKEN });

for await (const { name } of api.list({ prefix: 'inbox/' })) {
  const text = await new Response(await api.download(name)).text();
  console.log(`${name}: ${text}`);
  await api.delete(name);
}
