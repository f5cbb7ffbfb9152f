// The columns that a training table has after a promotion, and the parts of its definition.
import { fingerprint } from '../definitions/fingerprint';
import type { DefinitionParts, DerivedColumn, TrainingSet } from '../definitions/model';
import { promotedName } from '../definitions/roles';
import { BUCKET, DAY, describeAlignment, type Labels, type Staging } from '../definitions/staging';
import { HindcastError } from '../errors';
import { type OutcomeList, outcomeHash } from '../planning/outcomes';
import type { StoredDefinition, VersionState } from '../planning/table-state';
import type { Column } from '../types/columns';
import { labelLayout } from './staged-days';

export interface TableInputs {
  labels: Labels;
  outcomes: readonly OutcomeList[];
  training: VersionState;
  drop: readonly string[];
}

const plain = ({ name, type }: Column): Column => ({ name, type });

/** The definitions that the table's days have, the accepted one last. */
function heldDefinitions({ days, definitions, fingerprint: accepted }: VersionState): StoredDefinition[] {
  const used = new Set([...days.values()].map((day) => day.fingerprint));
  return [...used]
    .sort((a, b) => Number(a === accepted) - Number(b === accepted))
    .flatMap((each) => definitions.get(each) ?? []);
}

/** Those of the set's derived columns whose features these groups have. */
export function derivedFrom({ derived = [] }: TrainingSet, groups: StoredDefinition['groups'] = {}): DerivedColumn[] {
  return derived.filter(({ reads }) =>
    reads.every(({ group, name, type }) => groups[group]?.some((held) => held.name === name && held.type === type)),
  );
}

/** The parts of the columns that a promotion computes itself. */
function ownParts(derived: readonly DerivedColumn[], outcomes: readonly OutcomeList[]): DefinitionParts {
  return Object.fromEntries([
    ...derived.map(({ name, expr, text }) => [`derived.${name}`, { hash: fingerprint(expr), text }]),
    ...outcomes.flatMap((list) =>
      list.features.map((outcome) => [
        `outcomes.${outcome.name}`,
        { hash: outcomeHash(list, outcome), text: outcome.text },
      ]),
    ),
  ]);
}

function refuseTwins({ name: set }: TrainingSet, columns: readonly Column[]): void {
  const names = columns.map(({ name }) => name.toLowerCase());
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice)
    throw new HindcastError('definition', `training.${set} would have two columns named ${twice}. Rename one.`);
}

export function definitionOf(
  { labels, outcomes, training, drop }: TableInputs,
  promoted: readonly Staging[],
): StoredDefinition {
  const { set } = labels;
  const held = heldDefinitions(training);
  const groups: Record<string, Column[]> = Object.assign({}, ...held.map((each) => each.groups));
  const groupParts: DefinitionParts = Object.assign({}, ...held.map((each) => each.parts));
  for (const staging of promoted) {
    groups[staging.role.table] = staging.version.features.map(plain);
    groupParts[`groups.${staging.role.table}`] = { hash: staging.fingerprint, text: describeAlignment(staging) };
  }
  for (const group of drop) delete groups[group];
  const derived = derivedFrom(set, groups);
  const parts = {
    labels: { hash: labels.fingerprint, text: labels.source },
    ...Object.fromEntries(Object.keys(groups).map((group) => [`groups.${group}`, groupParts[`groups.${group}`]])),
    ...ownParts(derived, outcomes),
  };

  const layout = labelLayout(labels);
  const features = Object.entries(groups).flatMap(([group, own]) =>
    own.map(({ name, type }) => ({ name: promotedName(group, name), type })),
  );
  const outcomeColumns = (set.outcomes ?? []).map(plain);
  const columns = [...(layout?.columns ?? []), ...features, ...derived.map(plain), ...outcomeColumns, BUCKET, DAY];
  refuseTwins(set, columns);
  const withGroups = (column: DerivedColumn): Column & { groups: string[] } => ({
    ...plain(column),
    groups: [...new Set(column.reads.map(({ group }) => group))],
  });
  return {
    group: set.name,
    version: '',
    columns,
    parts,
    labels: layout,
    groups,
    ...(derived.length > 0 && { derived: derived.map(withGroups) }),
    ...(outcomeColumns.length > 0 && { outcomes: outcomeColumns }),
  };
}

export const fingerprintOf = ({ parts }: StoredDefinition): string =>
  fingerprint(
    Object.entries(parts)
      .map(([key, { hash }]) => [key, hash])
      .sort(),
  );
