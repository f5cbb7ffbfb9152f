import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import type { Facts, Product } from './product';

/** Stands for any number of arguments. */
const MANY = 3;

/** The entries of a help text, each on one line. */
const entriesOf = (help: string): string[] => help.replace(/\n {3,}/g, ' ').match(/(?<=^ {2})\S.*/gm) ?? [];

function flagFacts(help: string): string[] {
  return entriesOf(help).flatMap((entry) => {
    const [, spellings, value] = /^(-[\w-]+(?:, -[\w-]+)*)(?: ([<[]))?/.exec(entry) ?? [];
    const choices = /choices: ((?:"[^"]*"(?:, )?)+)/.exec(entry)?.[1] ?? '';
    return (spellings?.split(', ') ?? []).flatMap((flag) => [
      ...(value === '<' ? [] : [flag]),
      ...(value ? [`${flag} VALUE`] : []),
      ...JSON.parse(`[${choices}]`).map((choice) => `${flag} ${choice}`),
    ]);
  });
}

function argumentFacts(help: string): string[] {
  const usage = help.split('\n')[0].replace('[options]', '');
  const given = usage.match(/[<[][^>\]]+/g) ?? [];
  const fewest = given.filter((name) => name.startsWith('<')).length;
  const most = usage.includes('...') ? Math.max(MANY, given.length) : given.length;
  return Array.from({ length: most - fewest + 1 }, (_, more) => `arguments: ${fewest + more}`);
}

/** Without `commands`, of all that the help lists. The program's own flags count for each command. */
export function commandFacts({ root }: Product, commands?: string[]): Facts {
  const helpOf = (...args) =>
    execFileSync(process.execPath, [join(root, 'dist/bin/hindcast.js'), ...args, '--help'], { encoding: 'utf8' });
  const overview = helpOf();
  const listed = entriesOf(overview).flatMap((entry) => /^(?!help\b)[a-z][\w-]*/.exec(entry) ?? []);
  const facts = {};
  for (const command of commands ?? listed) {
    const help = helpOf(command);
    // A command that is gone shows the overview.
    if (help !== overview)
      facts[command] = [...new Set([...argumentFacts(help), ...flagFacts(help), ...flagFacts(overview)])];
  }
  return facts;
}
