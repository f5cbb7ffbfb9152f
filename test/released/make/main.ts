// npx tsx test/released/make/main.ts CHECKOUT OUTPUT [PART...]
import { cpSync, existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { makeLake, makePortable, makeSpark, makeStream } from './stored';

const PARTS = { duckdb: makeLake, stream: makeStream, spark: makeSpark };

async function makePart(checkout: string, part: string, target: string): Promise<void> {
  if (existsSync(target)) throw new Error(`${target} exists. What a release wrote is never written again.`);
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'hindcast-fixture-')));
  try {
    await PARTS[part](checkout, folder);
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
    await makePart(resolve(checkout), part, join(output, part));
}

main(process.argv.slice(2));
