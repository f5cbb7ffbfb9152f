// npx tsx test/released/make/main.ts CHECKOUT OUTPUT [PART...]
import { cpSync, existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { makeInterface } from './interface';
import { makeLake, makePortable, makeSpark, makeStream } from './stored';

const PARTS = { duckdb: makeLake, stream: makeStream, spark: makeSpark, interface: makeInterface };

async function makePart(checkout: string, part: string, output: string): Promise<void> {
  const target = join(output, part);
  if (existsSync(target)) throw new Error(`${target} exists. What a release wrote is never written again.`);
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'hindcast-fixture-')));
  try {
    await PARTS[part](checkout, folder, output);
    makePortable(folder, [folder, checkout, homedir()]);
    cpSync(folder, target, { recursive: true });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function main([checkout, output, ...parts]: string[]): Promise<void> {
  if (!checkout || !output || parts.some((part) => !Object.hasOwn(PARTS, part)))
    throw new Error(`Give a built checkout, the folder to write, and optionally some of ${Object.keys(PARTS)}.`);
  for (const part of parts.length > 0 ? parts : Object.keys(PARTS))
    await makePart(resolve(checkout), part, resolve(output));
}

main(process.argv.slice(2));
