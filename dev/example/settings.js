/** Fills the form from this tab's saved settings, and returns them. A change reloads the page. */
export function readSettings(form, defaults = {}) {
  const settings = {
    api: location.origin,
    token: form.elements.token.value,
    ...defaults,
    ...JSON.parse(sessionStorage.getItem('settings')),
  };
  // Both pages share the settings, and only one has a mode.
  for (const input of Object.keys(settings).filter((name) => name in form.elements)) {
    form.elements[input].value = settings[input];
  }

  form.addEventListener('change', () => form.requestSubmit());
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    const chosen = { ...settings, ...Object.fromEntries(new FormData(form)) };
    chosen.api = chosen.api.replace(/\/+$/, '');
    sessionStorage.setItem('settings', JSON.stringify(chosen));
    location.reload();
  });
  return settings;
}
