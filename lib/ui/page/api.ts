import { useEffect, useRef, useState } from 'preact/hooks';
import { messageOf } from '../../errors';
import { parseRow } from '../../json-rows';
import type { Actions } from '../actions';

export type ActionInput<Name extends keyof Actions> = Parameters<Actions[Name]>[0];
export type ActionOutput<Name extends keyof Actions> = Awaited<ReturnType<Actions[Name]>>;

const token = new URLSearchParams(location.search).get('token');

async function call<Name extends keyof Actions>(name: Name, input: ActionInput<Name>): Promise<ActionOutput<Name>> {
  const request = { method: 'POST', headers: { authorization: `Bearer ${token}` }, body: JSON.stringify(input) };
  const response = await fetch(`/api/${name}`, request).catch(() =>
    Promise.reject(new Error('The server is gone. Start hindcast ui again, and open its new link.')),
  );
  const text = await response.text();
  if (response.ok) return parseRow<never>(text);
  throw new Error(text.startsWith('{') ? JSON.parse(text).error.message : text);
}

export interface Answer<Value> {
  value?: Value;
  error?: string;
  isLoading?: boolean;
}

export interface ActionHandle<Name extends keyof Actions> extends Answer<ActionOutput<Name>> {
  /** Keeps the last value on show meanwhile. Gives undefined where it fails. */
  run(input: ActionInput<Name>): Promise<ActionOutput<Name> | undefined>;
  reset(): void;
}

/** An answer that a later request has overtaken is dropped. */
export function useAction<Name extends keyof Actions>(name: Name): ActionHandle<Name> {
  const [answer, setAnswer] = useState<Answer<ActionOutput<Name>>>({});
  const latest = useRef(0);
  async function run(input: ActionInput<Name>): Promise<ActionOutput<Name> | undefined> {
    latest.current++;
    const own = latest.current;
    setAnswer(({ value }) => ({ value, isLoading: true }));
    const next: Answer<ActionOutput<Name>> = await call(name, input).then(
      (value) => ({ value }),
      (error) => ({ error: messageOf(error) }),
    );
    if (own === latest.current) setAnswer(next);
    return next.value;
  }
  function reset(): void {
    latest.current++;
    setAnswer({});
  }
  return { ...answer, run, reset };
}

/** Asks at once, and again when the input or `revision` changes. */
export function useQuery<Name extends keyof Actions>(
  name: Name,
  input: ActionInput<Name>,
  revision = 0,
): ActionHandle<Name> {
  const action = useAction(name);
  const key = JSON.stringify(input);
  useEffect(action.reset, [key]);
  useEffect(() => void action.run(input), [key, revision]);
  return action;
}
