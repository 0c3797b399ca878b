import { addTaskRow, formatBytes } from './view.js';

/** Starts an import or an archive from its form, and follows it to its end. */
export function showJobs(api, onStored) {
  const forms = {
    import: { doing: 'Importing', start: api.importUrl },
    archive: { doing: 'Archiving', start: api.archive },
  };

  async function follow({ doing, start }, fields) {
    const row = addTaskRow(document.querySelector('#jobs'), fields.name);
    row.show(doing);
    try {
      const { id } = await start(fields);
      function cancel() {
        row.show('Cancelling');
        api.cancelJob(id).catch((error) => row.show(error.message, { Cancel: cancel }));
      }
      row.show(doing, { Cancel: cancel });
      const { result } = await api.waitForJob(id, {
        onProgress: ({ bytes }) => row.progress(bytes > 0 ? formatBytes(bytes) : ''),
      });
      row.end('done', `Stored ${formatBytes(result.size)}`);
      onStored();
    } catch (error) {
      if (error.code === 'ABORTED') row.end('cancelled', 'Cancelled');
      else row.end('failed', `Not stored. ${error.message}`);
    }
    row.progress('');
  }

  for (const [id, job] of Object.entries(forms)) {
    document.getElementById(id).addEventListener('submit', (event) => {
      event.preventDefault();
      follow(job, Object.fromEntries(new FormData(event.target)));
    });
  }
}
