// What a table's rows at one commit were made from.

import { grouped } from '../collections';
import type { DefinitionParts, Source } from '../definitions/model';
import { labelsOf } from '../definitions/staging';
import type { TableProvenance } from '../lake/commits';
import { type TableId, trainingTable } from '../lake/store';
import { outcomeHash, outcomeLists } from '../planning/outcomes';
import type { GoldDay, StoredDefinition, VersionState } from '../planning/table-state';
import { describeSource } from '../sources/resolve-source';
import { stampOf } from '../training/promotion';
import type { Deployment } from '../workspace/workspace';

type SourceCommits = GoldDay['silver'];

const inWords = (parts: DefinitionParts = {}, prefix = ''): [string, string][] =>
  Object.entries(parts).map(([key, { text }]) => [prefix + key, text]);

/** Where a staging lacks its version's parts, the definitions have them for as long as the version stays as it was. */
function stagedParts({ project }: Deployment, staged: StoredDefinition | undefined): DefinitionParts {
  const version = project.versions.find(({ fingerprint }) => fingerprint === staged?.parts.version?.text);
  return { ...staged?.parts, ...(staged?.versionParts ?? version?.parts) };
}

/** The commits that the staged days of a promoted group read. Its staging may have moved on since. */
async function stagedCommits(
  { ledger }: Deployment,
  staging: TableId,
  group: string,
  training: VersionState,
  at: string,
): Promise<SourceCommits[]> {
  const byDay = new Map<string, SourceCommits>();
  for (const commit of await ledger.history(staging)) {
    if (commit.kind !== 'compute' || commit.at > at) continue;
    for (const [day, record] of Object.entries(commit.days)) {
      const stamp = stampOf({ ...record, fingerprint: commit.fingerprint });
      if (stamp && stamp === training.days.get(day)?.groups?.[group]) byDay.set(day, commit.silver);
    }
  }
  return [...byDay.values()];
}

/** The sources of a training table's labels and outcomes, where the table was made by their present definitions. */
function ownSources({ project }: Deployment, table: TableId, { parts }: StoredDefinition): Source[] {
  const set = project.trainingSets.find(({ name }) => trainingTable(name) === table);
  if (!set) return [];
  const labels = labelsOf(project, set);
  const lists = outcomeLists(project, set).filter((list) =>
    list.features.some((outcome) => parts[`outcomes.${outcome.name}`]?.hash === outcomeHash(list, outcome)),
  );
  const names = [...(parts.labels?.hash === labels.fingerprint ? [labels] : []), ...lists].flatMap(({ sources }) =>
    sources.map(({ name }) => name),
  );
  return project.sources.filter(({ name }) => names.includes(name));
}

export async function provenanceOf(
  deployment: Deployment,
  table: TableId,
  state: VersionState,
): Promise<TableProvenance | undefined> {
  const { ledger } = deployment;
  const definition = state.definitions.get(state.fingerprint ?? '');
  if (!definition) return undefined;
  const read = [...state.days.values()].map(({ silver }) => silver);
  const definitions = inWords(table.startsWith('staging.') ? stagedParts(deployment, definition) : definition.parts);
  if (table.startsWith('training.')) {
    const at = (await ledger.history(table))[state.commit - 1]?.at ?? '';
    definitions.push(...ownSources(deployment, table, definition).flatMap(describeSource));
    for (const group of Object.keys(definition.groups ?? {})) {
      const staging: TableId = `staging.${table.slice('training.'.length)}__${group}`;
      const { definitions: staged } = await ledger.days(staging);
      const parts = stagedParts(deployment, staged.get(definition.parts[`groups.${group}`]?.hash ?? ''));
      definitions.push(...inWords(parts, `groups.${group}.`));
      read.push(...(await stagedCommits(deployment, staging, group, state, at)));
    }
  }
  const commits = grouped(
    read.flatMap((each) => Object.entries(each)),
    ([source]) => source,
  );
  const sources = [...commits].map(([source, own]) => [
    source,
    [...new Set(own.map(([, commit]) => commit))].sort((a, b) => a - b),
  ]);
  return { definitions: Object.fromEntries(definitions), sources: Object.fromEntries(sources) };
}
