/** The posterior over one input: its mean, band and samples, with the data and the pivots. */
import * as Plot from '@observablehq/plot';
import { columnOf, extent, labelOf, type Dataset, type Interval } from '../data/dataset.js';
import type { Estimate } from '../regression/estimate.js';
import { ACCENT, OTHER } from './chart.js';
import { place, scaleOf, tickLabel } from './ticks.js';

/** More dots than this only slow the page down. */
const MOST_DOTS = 1500;
const Z_95 = 1.96;

export function seriesPlot(
  dataset: Dataset,
  estimate: Estimate,
  [from, to]: Interval,
  height: number,
): Plot.PlotOptions {
  const [axis] = dataset.inputs;
  const { mean, deviation, samples, pivots } = estimate;
  const [grid, observed] = [columnOf(estimate.grid.x, 0), columnOf(dataset.x, 0)];
  const inView = (value: number): boolean => value >= from && value <= to;
  const indices = (length: number, stride = 1): number[] =>
    Array.from({ length: Math.ceil(length / stride) }, (_, k) => k * stride);

  const steps = indices(grid.length).filter((i) => inView(grid[i]));
  const dots = indices(observed.length, Math.ceil(observed.length / MOST_DOTS)).filter((i) =>
    inView(observed[i]),
  );
  const x = (i: number): number | Date => place(grid[i], axis);
  const lower = (i: number): number => mean[i] - Z_95 * deviation[i];
  const upper = (i: number): number => mean[i] + Z_95 * deviation[i];
  const [low, high] = extent([...steps.map(lower), ...steps.map(upper), ...dots.map((i) => dataset.y[i])]);
  const floor = low - 0.08 * (high - low);
  return {
    height,
    marginLeft: 48,
    ariaLabel: `${dataset.target.name} against ${axis.name}`,
    x: { ...scaleOf(axis, [from, to]), tickSpacing: axis.isDate ? 110 : 70 },
    y: {
      domain: [floor, high],
      label: labelOf(dataset.target),
      labelArrow: 'none',
      grid: true,
      insetBottom: 6,
      tickFormat: (value: number) => tickLabel(value),
    },
    marks: [
      Plot.areaY(steps, { x, y1: lower, y2: upper, fill: ACCENT, fillOpacity: 0.18 }),
      samples.map((sample) =>
        Plot.line(steps, {
          x,
          y: (i) => sample[i],
          stroke: OTHER,
          strokeWidth: 0.8,
          strokeOpacity: 0.7,
          clip: true,
        }),
      ),
      Plot.line(steps, { x, y: (i) => mean[i], stroke: ACCENT, strokeWidth: 1.5 }),
      Plot.dot(dots, {
        x: (i) => place(observed[i], axis),
        y: (i) => dataset.y[i],
        r: dots.length > 300 ? 1 : 2,
        fill: 'currentColor',
      }),
      Plot.ruleX(pivots.map(([at]) => at).filter(inView), {
        x: (value) => place(value, axis),
        y1: floor,
        y2: low - 0.05 * (high - low),
        stroke: 'var(--ink)',
        strokeOpacity: 0.6,
      }),
    ],
  };
}
