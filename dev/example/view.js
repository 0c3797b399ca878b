// Names and messages come from users, so they only ever go into `textContent` and attributes.
export { formatBytes } from '../../lib/core/units.js';

/** A new element from one of the page's templates, and a way to find its parts by class. */
export function fromTemplate(id) {
  const element = document.getElementById(id).content.firstElementChild.cloneNode(true);
  return { element, part: (name) => element.querySelector(`.${name}`) };
}

/** A button for each of `{ label: onClick }`. A screen reader also hears what it acts on. */
export function buttonsFor(name, actions) {
  return Object.entries(actions).map(([label, onClick]) => {
    const button = document.createElement('button');
    button.textContent = label;
    button.ariaLabel = `${label} ${name}`;
    button.classList.toggle('destructive', ['Cancel', 'Delete'].includes(label));
    button.addEventListener('click', onClick);
    return button;
  });
}

/** The row of one upload or job: its name, state, progress and buttons. */
export function addTaskRow(list, name) {
  const { element, part } = fromTemplate('task');
  const bar = element.querySelector('progress');
  part('name').textContent = bar.ariaLabel = name;
  list.append(element);

  function show(state, actions = {}, outcome = '') {
    const hadFocus = element.contains(document.activeElement);
    element.className = outcome;
    bar.hidden = outcome !== '';
    part('state').textContent = state;
    part('actions').replaceChildren(...buttonsFor(name, actions));
    // The button that had the focus is gone.
    if (hadFocus) (element.querySelector('button') ?? element).focus();
  }
  const remove = () => element.remove();

  return {
    show,
    remove,
    /** `outcome` is `done`, `failed` or `cancelled`. */
    end: (outcome, state, actions = { Dismiss: remove }) => show(state, actions, outcome),
    /** Without a `share` from 0 to 1, the bar only shows that work is under way. */
    progress(text, share) {
      part('amount').textContent = text;
      if (share !== undefined) bar.value = share;
    },
  };
}
