import { refuse } from '../problems';
import { inputsOf, type Source } from './model';

/** These sources, then all that they are computed from, each once. It refuses a source that reads itself. */
export function withInputs(wanted: readonly Source[], all: readonly Source[]): Source[] {
  const found = new Set(wanted);
  // Computed sources can lead to one source by very many paths.
  const visited = new Set<string>();
  const visit = (source: Source, readers: string[]): void => {
    const { name } = source;
    if (visited.has(name)) return;
    const chain = [...readers, name];
    if (readers.includes(name)) {
      refuse(['sources', name, 'sql'], `reads itself: ${chain.join(' -> ')}. Break the cycle, or list its inputs.`);
    }
    for (const input of all.filter((other) => inputsOf(source).includes(other.name))) {
      found.add(input);
      visit(input, chain);
    }
    visited.add(name);
  };
  for (const source of wanted) visit(source, []);
  return [...found];
}
