// A spreadsheet saves an inventory's `true` and `false` in its own language.
const TRUE_WORDS =
  'true|wahr|vrai|verdadero|verdadeiro|vero|waar|sant|sann|sand|tosi|prawda|pravda|igaz|doğru|истина';
const FALSE_WORDS =
  'false|falsch|faux|falso|onwaar|falskt|usann|falsk|epätosi|fałsz|nepravda|hamis|yanl[iı]ş|ложь';

/** Cannot be any other field, and so marks a column of flags where there is no header. */
export const FLAG = new RegExp(`^(${TRUE_WORDS}|${FALSE_WORDS})$`, 'i');
export const TRUE = new RegExp(`^(${TRUE_WORDS}|t|y|yes|1)$`, 'i');
export const FALSE = new RegExp(`^(${FALSE_WORDS}|f|n|no|0)$`, 'i');
