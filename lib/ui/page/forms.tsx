import type { ComponentChildren, JSX } from 'preact';
import { useId, useState } from 'preact/hooks';

export interface Binding {
  value: string | undefined;
  set(value: string | undefined): void;
}

type Values<Key extends string> = Record<Key, string | undefined>;

/** A form's values, where an empty field is undefined, and what ties a field to one. */
export function useFields<Key extends string>(initial: Values<Key>): [Values<Key>, (key: Key) => Binding] {
  const [values, setValues] = useState(initial);
  const bind = (key: Key): Binding => ({
    value: values[key],
    set: (value) => setValues((known) => ({ ...known, [key]: value })),
  });
  return [values, bind];
}

export function Field({
  label,
  value,
  set,
  type = 'text',
  required,
  placeholder,
}: Binding & { label: string; type?: 'text' | 'date'; required?: boolean; placeholder?: string }): JSX.Element {
  return (
    <label>
      {label}
      <input
        {...(type === 'date' ? { type } : { placeholder })}
        required={required}
        value={value ?? ''}
        onInput={({ currentTarget }) => set(currentTarget.value || undefined)}
      />
    </label>
  );
}

/** The empty choice is shown as `none`. */
export function Choice({
  label,
  value,
  set,
  choices,
  none,
}: Binding & { label: string; choices: readonly string[]; none?: string }): JSX.Element {
  const id = useId();
  return (
    <div>
      <label for={id}>{label}</label>
      <select id={id} value={value ?? ''} onChange={({ currentTarget }) => set(currentTarget.value || undefined)}>
        {none && <option value="">{none}</option>}
        {choices.map((choice) => (
          <option key={choice} value={choice}>
            {choice}
          </option>
        ))}
      </select>
    </div>
  );
}

export function Check({ label, value, set }: Binding & { label: string }): JSX.Element {
  return (
    <label class="check">
      <input
        type="checkbox"
        checked={value !== undefined}
        onChange={({ currentTarget }) => set(currentTarget.checked ? 'on' : undefined)}
      />
      {label}
    </label>
  );
}

export function Dates({
  bind,
  required,
}: {
  bind(key: 'startDate' | 'endDate'): Binding;
  required?: boolean;
}): JSX.Element {
  return (
    <>
      <Field label="First day" type="date" required={required} {...bind('startDate')} />
      <Field label="Last day" type="date" required={required} {...bind('endDate')} />
    </>
  );
}

export function Form({
  button,
  onSubmit,
  children,
}: {
  button: string;
  onSubmit(): void;
  children: ComponentChildren;
}): JSX.Element {
  function submit(event: Event): void {
    event.preventDefault();
    onSubmit();
  }
  return (
    <form onSubmit={submit}>
      {children}
      <button type="submit" class="primary">
        {button}
      </button>
    </form>
  );
}
