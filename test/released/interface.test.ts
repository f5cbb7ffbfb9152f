// Today's interface has all that the release had. It may have more.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import * as aws from 'aws-cdk-lib';
import { parse } from 'yaml';
import * as lib from '../../lib';
import * as cdk from '../../lib/cdk';
import { ROOT } from '../support/needs';
import { tempFolder } from '../support/sandbox';
import { newApp } from '../support/stacks';
import { Fixture, pinned } from './fixtures';
import { commandFacts } from './surface/commands';
import { fingerprintFacts, schemaFacts, schemaOf } from './surface/definitions';
import { packageFacts, typeErrors } from './surface/package';
import { lostFacts } from './surface/product';
import { stackFacts } from './surface/stacks';

const FORMAT = join(__dirname, 'format-1');
const USER = join(FORMAT, 'user');
const today = { root: ROOT, lib, cdk, aws };

const definitionsIn = (name) => parse(readFileSync(join(FORMAT, name, 'hindcast.config.yaml'), 'utf8'));

function hasKey(value, [step, ...rest]) {
  if (step === undefined) return value !== undefined;
  const inner = step === '*' ? Object.values(value ?? {}) : [value?.[step]];
  return inner.some((each) => hasKey(each, rest));
}

test('the package has every released export, program and Lambda', () => {
  expect(lostFacts(pinned('package'), packageFacts(today))).toEqual([]);
});

test('programs written against the release type-check, and every released name can be imported', () => {
  expect(typeErrors(ROOT, USER, pinned('names'), tempFolder())).toBe('');
});

test('every released command takes its released flags and arguments', () => {
  const released = pinned('commands');
  expect(lostFacts(released, commandFacts(today, Object.keys(released)))).toEqual([]);
});

test('the JSON Schema has every released key, and accepts released definitions', () => {
  expect(lostFacts(pinned('schema'), schemaFacts(today))).toEqual([]);
  const validate = new Ajv({ strict: false }).compile(schemaOf(ROOT));
  for (const name of ['duckdb', 'user']) {
    validate(definitionsIn(name));
    expect(validate.errors).toBeNull();
  }
});

test('definitions that use every released key keep their fingerprints, staged and promoted too', async () => {
  const keys = Object.keys(pinned('schema')).filter((path) => !path.includes('[]'));
  const definitions = definitionsIn('user');
  expect(keys.filter((path) => !hasKey(definitions, path.split('.').slice(1)))).toEqual([]);
  expect(await fingerprintFacts(today, USER, tempFolder())).toEqual(pinned('fingerprints'));
});

test('a deploy over a released stack replaces no stateful resource, and loses no output', () => {
  expect(lostFacts(pinned('stacks'), stackFacts(today, FORMAT, tempFolder()))).toEqual([]);
});

test('a lock file of format 1 lets its own definitions through synth, and stops changed ones', () => {
  const { config } = new Fixture('format-1/duckdb').options;
  const newStack = () => new cdk.HindcastStack(newApp(), 'Shop', { project: cdk.loadProject(config) });
  expect(newStack).not.toThrow();
  expect(lib.lock({ config })).toMatchObject({ added: [], accepted: [] });

  const changed = new Fixture('format-1/duckdb').options.config;
  writeFileSync(changed, readFileSync(changed, 'utf8').replace('k: 2', 'k: 3'));
  const newChangedStack = () => new cdk.HindcastStack(newApp(), 'Shop', { project: cdk.loadProject(changed) });
  expect(newChangedStack).toThrow(/features\.recent[\s\S]*--accept card_v2/);
  expect(lib.lock({ config: changed, accept: ['card_v2'] }).accepted).toMatchObject([
    { table: 'card_v2', kind: 'breaking' },
  ]);
  expect(newChangedStack).not.toThrow();
});
