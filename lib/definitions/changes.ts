import type { DefinitionParts } from './model';

/** One line for each part of a version that was added, removed or changed. */
export function describeChanges(before: DefinitionParts, after: DefinitionParts): string[] {
  return [...new Set([...Object.keys(before), ...Object.keys(after)])].flatMap((name) => {
    const was = before[name];
    const now = after[name];
    if (was?.hash === now?.hash) return [];
    if (!was || !now) return [was ? `- ${name}: ${was.text}` : `+ ${name}: ${now?.text}`];
    return was.text === now.text ? [] : [`~ ${name}: ${was.text}  ->  ${now.text}`];
  });
}

/** Whether all that was there is unchanged, and features are the only news. */
export function onlyAddsFeatures(before: DefinitionParts, after: DefinitionParts): boolean {
  const added = Object.keys(after).filter((name) => !before[name]);
  return (
    added.every((name) => name.startsWith('features.')) &&
    Object.entries(before).every(([name, { hash }]) => after[name]?.hash === hash)
  );
}
