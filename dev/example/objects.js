import { buttonsFor, formatBytes, fromTemplate } from './view.js';

const ROWS_AT_ONCE = 100;
const time = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

const [table, filter, more, note, failure, heading] = [
  'objects',
  'filter',
  'more',
  'objects-note',
  'objects-error',
  'objects-heading',
].map((id) => document.getElementById(id));
const [rows] = table.tBodies;

/** Lists the caller's objects, each with Download and Delete. Returns a function that lists them again. */
export function showObjects(api) {
  let listing;

  /** The table keeps its rows until the new ones are there, so that it does not flicker. */
  async function showRows(own, earlier) {
    const added = [];
    for (let next; added.length < ROWS_AT_ONCE && !(next = await own.next()).done;) {
      added.push(rowOf(next.value));
    }
    if (own !== listing) return;
    rows.replaceChildren(...earlier, ...added);
    more.hidden = added.length < ROWS_AT_ONCE;
    showWhetherEmpty();
  }

  function rowOf({ name, size, lastModified }) {
    const { element, part } = fromTemplate('object');
    part('name').textContent = name;
    part('size').textContent = formatBytes(size);
    part('time').textContent = time.format(new Date(lastModified));
    const actions = {
      // The browser's own downloader writes to disk, so no size is too large for the page.
      Download: reporting(async () => save(await api.downloadUrl(name))),
      Delete: reporting(async () => {
        if (!confirm(`Delete ${name}? This cannot be undone.`)) return;
        await api.delete(name);
        element.remove();
        heading.focus();
        showWhetherEmpty();
      }),
    };
    part('actions').append(...buttonsFor(name, actions));
    return element;
  }

  const refresh = reporting(() => {
    listing = api.list({ prefix: filter.elements.prefix.value });
    return showRows(listing, []);
  });
  more.onclick = reporting(() => {
    more.hidden = true;
    return showRows(listing, rows.children);
  });
  filter.onsubmit = (event) => {
    event.preventDefault();
    refresh();
  };
  refresh();
  return refresh;
}

/** In a frame, so that neither the download nor an error from the store takes the page's place. */
function save(url) {
  document.body.append(Object.assign(document.createElement('iframe'), { src: url, hidden: true }));
}

function showWhetherEmpty() {
  table.hidden = rows.children.length === 0;
  note.textContent = table.hidden ? 'No objects.' : '';
}

/** The same action, which shows its failure under the table. */
function reporting(action) {
  return async () => {
    failure.textContent = '';
    await action().catch((error) => (failure.textContent = error.message));
  };
}
