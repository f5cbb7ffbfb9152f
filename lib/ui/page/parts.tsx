// Pieces that the views are made of.
import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import { stringifyRow } from '../../json-rows';
import type { Account } from '../../text/accounts';
import { commandLine, type Flags } from '../../text/command-line';
import type { Answer } from './api';
import { useShared } from './shared';

export const MARKS: Record<string, string> = {
  done: '✓',
  succeeded: '✓',
  computed: '✓',
  stale: '↻',
  failed: '✕',
  damaged: '!',
  missing: '·',
  waiting: '·',
  running: '…',
  computing: '…',
  interrupted: '■',
  cancelled: '■',
};

export function State({ state, count }: { state: string; count?: number }): JSX.Element {
  return (
    <span class={`state ${state}`}>
      <span aria-hidden="true">{MARKS[state]}</span> {count} {state}
    </span>
  );
}

export function Command({ words, flags = {} }: { words: string[]; flags?: Flags }): JSX.Element {
  const text = commandLine(words, flags, useShared().project.lake);
  const [copied, setCopied] = useState('');
  return (
    <div class="command">
      <code>{text}</code>
      <button
        type="button"
        aria-label="Copy the command"
        onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(text))}
      >
        {copied === text ? 'Copied' : 'Copy'}
      </button>
    </div>
  );
}

export function Problem({ text }: { text?: string }): JSX.Element | null {
  return text ? (
    <p class="problem" role="alert">
      {text}
    </p>
  ) : null;
}

export function Empty({ children }: { children: ComponentChildren }): JSX.Element {
  return <p class="empty">{children}</p>;
}

/** The error, the value, or that it is on its way. */
export function Answered<Value>({
  answer,
  children,
}: {
  answer: Answer<Value>;
  children(value: Value): ComponentChildren;
}): JSX.Element | null {
  if (answer.error) return <Problem text={answer.error} />;
  if (answer.value !== undefined) return <div aria-busy={answer.isLoading}>{children(answer.value)}</div>;
  return answer.isLoading ? (
    <p class="empty" role="status">
      Loading…
    </p>
  ) : null;
}

export const shown = (value: unknown): string =>
  typeof value === 'object' ? stringifyRow(value) : String(value ?? '');

const isElement = (value: unknown): value is JSX.Element =>
  typeof value === 'object' && value !== null && 'props' in value;

export function Table({ label, rows }: { label: string; rows: readonly Record<string, unknown>[] }): JSX.Element {
  const names = Object.keys(rows[0] ?? {});
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: so that the keyboard can scroll it
    <section class="scrolls" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {names.map((name) => (
              <th key={name} scope="col">
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={index}>
              {names.map((name) => (
                <td key={name}>{isElement(row[name]) ? row[name] : shown(row[name])}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

export function Facts({ facts }: { facts: readonly (readonly string[])[] }): JSX.Element {
  return <dl>{facts.flatMap(([name, value]) => [<dt key={name}>{name}</dt>, <dd key={`${name}=`}>{value}</dd>])}</dl>;
}

export function AccountOf({ account: { title, facts, chunks, notes } }: { account: Account }): JSX.Element {
  return (
    <>
      <p>{title}</p>
      <Facts facts={facts} />
      {chunks.length > 0 && (
        <Table label="Planned chunks" rows={chunks.map(([chunk, length, input]) => ({ chunk, length, input }))} />
      )}
      {notes.map((note) => (
        <p key={note} class="note">
          {note}
        </p>
      ))}
    </>
  );
}
