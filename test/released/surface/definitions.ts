import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Facts, Product } from './product';

export const schemaOf = (root: string) => JSON.parse(readFileSync(join(root, 'dist/hindcast.schema.json'), 'utf8'));

/** By the path to each key, the types and the listed values that it takes. `*` is a name that the user chooses. */
export function schemaFacts({ root }: Product): Facts {
  const schema = schemaOf(root);
  const facts: Facts = {};
  function visit(node, path: string): void {
    if (typeof node !== 'object') return;
    const steps = node.$ref?.split('/').slice(1);
    const target = steps?.reduce((parent, step) => parent[step], schema);
    const values = [node.enum ?? [], node.const ?? []].flat().map((value) => JSON.stringify(value));
    facts[path] = [...new Set([...(facts[path] ?? []), ...[node.type ?? []].flat(), ...values])];
    for (const choice of [target, node.anyOf, node.oneOf, node.allOf].flat()) visit(choice, path);
    for (const [key, inner] of Object.entries(node.properties ?? {})) visit(inner, `${path}.${key}`);
    visit(node.additionalProperties, `${path}.*`);
    visit(node.items, `${path}[]`);
  }
  visit(schema, '$');
  return facts;
}

const DAYS = { startDate: '2025-10-01', endDate: '2025-10-02' };

const STAGINGS = [
  { trainingSet: 'fraud', featureGroup: 'card_v1', align: 'latest' },
  { trainingSet: 'fraud', featureGroup: 'card_v1_1' },
  { trainingSet: 'fraud', featureGroup: 'pair_v1', align: 'previous-day', maxAge: '3d' },
  { trainingSet: 'plain', featureGroup: 'card_v1' },
  { trainingSet: 'plain', featureGroup: 'pair_v1', align: 'latest' },
];

/** Stagings and training tables show their fingerprints only in their history, so this computes them in `scratch`. */
export async function fingerprintFacts({ lib }: Product, project: string, scratch: string): Promise<Facts> {
  cpSync(project, scratch, { recursive: true });
  const config = join(scratch, 'hindcast.config.yaml');
  const { sources, versions } = lib.loadProject(config);
  const facts: Facts = {};
  for (const { name, fingerprint } of sources) facts[`source ${name}`] = [fingerprint];
  for (const { table, fingerprint } of versions) facts[`gold.${table}`] = [fingerprint];

  for (const featureGroup of ['card_v1', 'pair_v1'])
    await lib.backfill({ config, ...DAYS, featureGroup, skipOnline: true });
  for (const staging of STAGINGS) await lib.stage({ config, ...DAYS, ...staging });
  for (const trainingSet of ['fraud', 'plain']) await lib.promote({ config, trainingSet });

  const stagings = STAGINGS.map(({ trainingSet, featureGroup }) => `staging.${trainingSet}__${featureGroup}`);
  for (const table of [...stagings, 'training.fraud', 'training.plain'])
    facts[table] = [(await lib.history({ config, table })).commits[0].fingerprint];
  return facts;
}
