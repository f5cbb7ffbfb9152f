import type { JSX } from 'preact';
import { useMemo, useRef, useState } from 'preact/hooks';
import { grouped } from '../../collections';
import { addDays, type Day, type DayRange, daysOf, startMs } from '../../planning/days';
import type { DayStatus } from '../../planning/staleness';
import { MARKS, State } from './parts';

const STEPS: Record<string, number> = {
  ArrowLeft: -1,
  ArrowRight: 1,
  ArrowUp: -7,
  ArrowDown: 7,
  PageUp: -364,
  PageDown: 364,
};
const MONTH = new Intl.DateTimeFormat('en', { month: 'long', year: 'numeric', timeZone: 'UTC' });
const WHY: Record<string, string> = { done: 'up to date', missing: 'never computed' };

const needsWork = ({ state }: DayStatus): boolean => state !== 'done' && state !== 'missing';
const columnOf = (day: Day): number => new Date(startMs(day)).getUTCDay() || 7;

/** A year at a time, so that ten are as quick as one. It is one stop for Tab, and the arrow keys move within it. */
export function Calendar({ ranges }: { ranges: readonly (DayRange & DayStatus)[] }): JSX.Element {
  const days = useMemo(
    () => new Map(ranges.flatMap((range) => daysOf(range).map((day) => [day, range] as const))),
    [ranges],
  );
  const years = useMemo(() => grouped(days, ([day]) => day.slice(0, 4)), [days]);
  const [picked, setPicked] = useState('');
  const isMoving = useRef(false);
  const chosen = days.has(picked) ? picked : (ranges.findLast(needsWork)?.start ?? ranges.at(-1)?.end ?? '');
  const status = days.get(chosen);
  const months = grouped(years.get(chosen.slice(0, 4)) ?? [], ([day]) => day.slice(0, 7));

  function move(event: KeyboardEvent): void {
    const step = STEPS[event.key];
    if (step === undefined) return;
    event.preventDefault();
    const next = addDays(chosen, step);
    isMoving.current = days.has(next);
    if (isMoving.current) setPicked(next);
  }

  function follow(button: HTMLButtonElement | null): void {
    if (!button || !isMoving.current) return;
    isMoving.current = false;
    button.focus();
  }

  return (
    <>
      {years.size > 1 && (
        <div class="row">
          {[...years].map(([year, own]) => (
            <button
              key={year}
              type="button"
              aria-pressed={chosen.startsWith(year)}
              onClick={() => setPicked(own[0]?.[0] ?? '')}
            >
              {year}
              {own.some(([, each]) => needsWork(each)) && ' (to mend)'}
            </button>
          ))}
        </div>
      )}
      <div class="months">
        {[...months].map(([month, own]) => (
          <div key={month} class="month">
            <h3>{MONTH.format(startMs(`${month}-01`))}</h3>
            {[...'MTWTFSS'].map((letter, index) => (
              <small key={index} aria-hidden="true">
                {letter}
              </small>
            ))}
            {own.map(([day, { state }]) => (
              <button
                key={day}
                type="button"
                class={`day ${state}`}
                style={{ gridColumn: `${columnOf(day)}` }}
                aria-label={`${day}, ${state}`}
                aria-pressed={day === chosen}
                tabIndex={day === chosen ? 0 : -1}
                ref={day === chosen ? follow : undefined}
                onClick={() => setPicked(day)}
                onKeyDown={move}
              >
                {Number(day.slice(8))}
                <span>{MARKS[state]}</span>
              </button>
            ))}
          </div>
        ))}
      </div>
      {status && (
        <p role="status">
          {chosen} <State state={status.state} /> {status.reason ?? WHY[status.state]}
        </p>
      )}
    </>
  );
}
