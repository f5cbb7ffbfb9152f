// The `path` of a source whose files a shell has spelled out one by one.
import { type BronzeStore, listBronze } from '../lake/bronze';

const FEWEST_FOR_A_GLOB = 3;

function commonStart(names: readonly string[][]): string[] {
  const [first = []] = names;
  const differsAt = first.findIndex((part, index) => names.some((name) => name[index] !== part));
  return differsAt < 0 ? first : first.slice(0, differsAt);
}

/** What the names start and end with, around a star. No number is kept, so that later days and years match too. */
function patternOf(names: readonly string[]): string {
  if (new Set(names).size === 1) return names[0] ?? '';
  const parts = names.map((name) => name.split(/(?<=[\W_])|(?=[\W_])|(?<=\D)(?=\d)|(?<=\d)(?=\D)/));
  const start = commonStart(parts).join('').replace(/\d.*/s, '');
  const end = commonStart(parts.map((each) => each.toReversed()));
  return `${start}*${end.reverse().join('').replace(/.*\d/s, '')}`;
}

/** One glob, where there is one that matches just these files. `store` is at the project's folder. */
export async function sourcePath(store: BronzeStore, paths: string[]): Promise<string | string[] | undefined> {
  if (paths.length < FEWEST_FOR_A_GLOB) return paths.length > 1 ? paths : paths[0];
  const levels = paths.map((path) => path.split('/'));
  const glob = levels[0]?.map((_, level) => patternOf(levels.map((names) => names[level] ?? ''))).join('/') ?? '';
  const { files } = await listBronze(store, [glob]);
  const given = new Set(paths);
  return files.length === given.size && files.every(({ key }) => given.has(key)) ? glob : paths;
}
