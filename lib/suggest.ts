import { distance } from 'fastest-levenshtein';

const MOST_LISTED = 20;

/** The sentence that follows "X is unknown": the nearest choice if one is near, else the choices. */
export function suggest(received: string, choices: readonly string[]): string {
  if (choices.length === 0) return 'There are none.';
  const gap = (choice: string): number => distance(received.toLowerCase(), choice.toLowerCase());
  const nearest = choices.reduce((best, choice) => (gap(choice) < gap(best) ? choice : best));
  if (gap(nearest) <= Math.floor(received.length / 3)) return `Did you mean "${nearest}"?`;
  return `Choose from: ${choices.slice(0, MOST_LISTED).join(', ')}${choices.length > MOST_LISTED ? ', ...' : ''}.`;
}
