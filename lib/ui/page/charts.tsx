import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import { DAY_MS } from '../../types/duration';
import 'uplot/dist/uPlot.min.css';
import { short } from '../../inspect/charts';
import type { DailyTrend } from '../../inspect/report';
import { dayAt, startMs } from '../../planning/days';

/** Each reads well on a light and on a dark ground. */
const INK = '#3b7fd1';
const OTHER = '#d0701c';
const TEXT = '#7b8494';
const RULE = '#8882';
const HEIGHT = 190;
const AXIS = { stroke: TEXT, grid: { stroke: RULE, width: 1 }, ticks: { show: false } };
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const Y_AXIS: uPlot.Axis = { ...AXIS, values: (_, splits) => splits.map(COMPACT.format) };
const FROM_ZERO: uPlot.Scale = { range: (_, low, high) => [Math.min(0, low), Math.max(0, high) * 1.05 || 1] };

function Chart({
  title,
  options,
  data,
}: {
  title: string;
  options: Omit<uPlot.Options, 'width' | 'height'>;
  data: uPlot.AlignedData;
}): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const element = box.current as HTMLDivElement;
    const size = (): { width: number; height: number } => ({ width: element.clientWidth, height: HEIGHT });
    const plot = new uPlot({ ...options, ...size(), cursor: { y: false, drag: { x: false } } }, data, element);
    const observer = new ResizeObserver(() => plot.setSize(size()));
    observer.observe(element);
    return () => {
      observer.disconnect();
      plot.destroy();
    };
  }, [JSON.stringify(data)]);
  return (
    <figure>
      <figcaption>{title}</figcaption>
      <div ref={box} role="img" aria-label={title} />
    </figure>
  );
}

/** A second series is drawn in outline beside the first, so colour is not needed to tell them apart. */
export function Bars({
  title,
  labels,
  series,
}: {
  title: string;
  labels: string[];
  series: Record<string, number[]>;
}): JSX.Element {
  const isPair = Object.keys(series).length > 1;
  const bars = Object.keys(series).map(
    (label, index): uPlot.Series => ({
      label,
      stroke: index ? OTHER : INK,
      fill: index ? undefined : INK,
      width: 2 * index,
      points: { show: false },
      value: (_, value) => short(value),
      paths: uPlot.paths.bars?.(isPair ? { size: [0.42, 40], align: index ? 1 : -1 } : { size: [0.85, 60] }),
    }),
  );
  const options = {
    scales: { x: { time: false, range: [-0.5, labels.length - 0.5] as [number, number] }, y: FROM_ZERO },
    axes: [
      {
        ...AXIS,
        grid: { show: false },
        size: 30,
        space: 100,
        incrs: [1, 2, 3, 4, 5, 10, 20],
        values: (_: uPlot, splits: number[]) => splits.map((index) => labels[index]?.slice(0, 16) ?? ''),
      },
      Y_AXIS,
    ],
    series: [{ label: 'value', value: (_: uPlot, index: number) => labels[index] ?? '-' }, ...bars],
  };
  return <Chart {...{ title, options }} data={[labels.map((_, index) => index), ...Object.values(series)]} />;
}

export function Trend({ title, label, points }: DailyTrend): JSX.Element {
  const options = {
    scales: { x: { time: false }, y: FROM_ZERO },
    axes: [
      {
        ...AXIS,
        size: 30,
        space: 100,
        incrs: [1, 2, 7, 14, 28, 91, 182, 365, 730, 1461].map((days) => days * DAY_MS),
        values: (_: uPlot, splits: number[]) => splits.map(dayAt),
      },
      Y_AXIS,
    ],
    series: [
      { label: 'day', value: (_: uPlot, ms: number | null) => (ms === null ? '-' : dayAt(ms)) },
      { label, stroke: INK, width: 2, value: (_: uPlot, value: number) => short(value) },
    ],
  };
  return (
    <Chart {...{ title, options }} data={[points.map(({ day }) => startMs(day)), points.map(({ value }) => value)]} />
  );
}
