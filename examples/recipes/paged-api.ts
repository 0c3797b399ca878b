import { ndjson, upload, type UploadOptions } from 'partwise';

async function* items(firstPage: string) {
  for (let url: string | undefined = firstPage; url;) {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`${url} answered ${response.status}`);
    const page = (await response.json()) as { items: object[]; next?: string };
    yield* page.items;
    url = page.next;
  }
}

export function exportApi(firstPage: string, target: UploadOptions) {
  return upload(ndjson(items(firstPage)), target);
}
