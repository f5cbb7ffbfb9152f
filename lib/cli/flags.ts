// Flags that several commands share.
import { Command, InvalidArgumentError, Option } from 'commander';

export function wholeNumber(text: string): number {
  if (!/^-?\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export const AS_OF = ['--as-of <commit|tag>', 'read as of a commit or a tag'] as const;
export const REPORT = ['--output <file>', 'write a self-contained .html report'] as const;

/** Adds the shared groups of flags as links in Commander's chain of calls. */
export class HindcastCommand extends Command {
  override createCommand(name?: string): HindcastCommand {
    return new HindcastCommand(name);
  }

  versionOptions(): this {
    return this.option(
      '--feature-group <name>',
      'the group, or <group>_<version> for both; optional where there is one',
    ).option('--feature-version <name>', 'the version; optional where there is one');
  }

  dateOptions(): this {
    return this.option('--start-date <day>', 'the first UTC day, as YYYY-MM-DD').option(
      '--end-date <day>',
      'the last day, included',
    );
  }

  choiceOption(flags: string, description: string, choices: readonly string[]): this {
    return this.addOption(new Option(flags, description).choices(choices));
  }
}

export const fieldList = (text: string): string[] =>
  text === 'none' ? [] : text.split(',').map((name) => name.trim());
