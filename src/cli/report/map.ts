/** The prediction over two inputs: a place on the globe, or a model's only two numeric columns. */
import * as Plot from '@observablehq/plot';
import { quantiles } from '../../linalg/vector.js';
import { columnOf, thinned } from '../data.js';
import { KINDS } from '../kinds/index.js';
import type { Estimate } from '../kinds/kind.js';
import type { Findings } from '../summary.js';
import { axisOf, chart, legend, PALETTE, ramp } from './chart.js';
import { labelOf } from './effects.js';
import { section } from './html.js';
import { spaced, varied } from './slices.js';

const [MOST_DOTS, BANDS] = [1000, 12];

interface Grid {
  /** The plot's axes, and a contour mark's extent. */
  frame: Plot.PlotOptions;
  extent: Plot.ContourOptions;
  /** Some of the table's rows, and their places. */
  rows: number[];
  dots: number[][];
}

export async function mapSection(findings: Findings, typical: number): Promise<HTMLElement | undefined> {
  const { problem, model, isSlow } = findings;
  const columns = problem.geographic ?? (problem.numeric === 2 ? [0, 1] : undefined);
  if (!columns) return undefined;
  const values = columns.map((j) => columnOf(problem.data.x, j));
  const ranges = values.map((own) => quantiles(own, 0, 1));
  if (ranges.some(([from, to]) => from === to)) return undefined;

  // The samples are at the cells' centres.
  const [width, height] = [96, 72];
  const [us, vs] = [width, height].map((count, k) =>
    spaced(ranges[k], 2 * count + 1).filter((_, i) => i % 2 === 1),
  );
  const points = varied(
    problem.data.x,
    typical,
    columns,
    vs.flatMap((v) => us.map((u) => [u, v])),
  );
  const estimates = await KINDS[model.kind].estimate(model, points, { meansOnly: isSlow });
  const [[x, across], [y, up]] = columns.map((j) => axisOf(problem, j));
  const [[x1, x2], [y1, y2]] = [ranges[0].map(across), ranges[1].map(up)];
  const rows = thinned(values[0].length, MOST_DOTS);
  // A place keeps its shape at the middle latitude, as far as the page allows.
  const shape = (y2 - y1) / ((x2 - x1) * Math.cos((Math.PI * (y1 + y2)) / 360));
  const tallness = problem.geographic ? Math.max(0.4, Math.min(1.3, shape)) : 0.85;
  const grid = {
    frame: {
      height: 64 + 268 * tallness,
      x: { ...x, domain: [x1, x2] },
      y: { ...y, domain: [y1, y2], grid: false },
    },
    extent: { width, height, x1, x2, y1, y2 },
    rows,
    dots: rows.map((i) => [across(values[0][i]), up(values[1][i])]),
  };

  const figures =
    model.kind === 'classifier'
      ? classMaps(findings, grid, estimates)
      : estimates.flatMap((estimate) => {
          const [label, { mean, variance }] = [labelOf(findings, [estimate]), estimate];
          const spread =
            variance &&
            field(
              'Its standard deviation, and where the rows are',
              grid,
              variance.map(Math.sqrt),
              'ylorrd',
              true,
            );
          return [field(`Predicted ${label}`, grid, mean, 'viridis'), ...(spread ? [spread] : [])];
        });
  const held =
    problem.names.inputs.length > 2
      ? ` The other inputs are those of data row ${problem.kept[typical] + 1}, a typical one.`
      : '';
  const shown =
    rows.length < values[0].length ? ` The dots are ${rows.length.toLocaleString('en-US')} of the rows.` : '';
  return section('The map', `This is the model over the range of the table's rows.${held}${shown}`, figures);
}

/** Filled contours, which unlike a raster need no canvas. */
function field(
  caption: string,
  grid: Grid,
  values: Float64Array,
  scheme: Plot.ColorScheme,
  withDots = false,
): HTMLElement {
  const thresholds = roundSteps(quantiles(values, 0.01, 0.99));
  const scale = Plot.scale({ color: { type: 'linear', domain: [0, thresholds.length], scheme } });
  const colours = Array.from({ length: thresholds.length + 1 }, (_, k): string => scale.apply(k));
  const marks = [
    Plot.frame({ fill: colours[0] }),
    ...thresholds.map((threshold, k) =>
      Plot.contour(values, { ...grid.extent, thresholds: [threshold], fill: colours[k + 1] }),
    ),
    withDots ? Plot.dot(grid.dots, { r: 1, fill: '#222', fillOpacity: 0.55 }) : null,
  ];
  return chart(caption, { ...grid.frame, marks }, ramp(colours, thresholds));
}

/** Round values between these two, or just the one if they agree to six digits. */
function roundSteps([from, to]: number[]): number[] {
  if (to - from <= 1e-6 * Math.abs(to)) return [from];
  const power = 10 ** Math.floor(Math.log10((to - from) / BANDS));
  const step = power * ([1, 2, 5].find((multiple) => multiple * power * BANDS >= to - from) ?? 10);
  const first = Math.floor(from / step) + 1;
  return Array.from({ length: Math.ceil(to / step) - first }, (_, k) => (first + k) * step);
}

function classMaps({ problem: { data } }: Findings, grid: Grid, estimates: Estimate[]): HTMLElement[] {
  const colourOf = (c: number): string => PALETTE[c % PALETTE.length];
  const rival = (c: number, i: number): number =>
    estimates.reduce((most, { mean }, k) => (k === c ? most : Math.max(most, mean[i])), 0);
  const regions = estimates.map(({ mean }, c) => {
    const lead = mean.map((chance, i) => chance - rival(c, i));
    return Plot.contour(lead, { ...grid.extent, thresholds: [0], fill: colourOf(c), fillOpacity: 0.3 });
  });
  const fill = grid.rows.map((i) =>
    colourOf(estimates.findIndex(({ name }) => name === String(data.classes?.[data.y.data[i]]))),
  );
  const key = legend(estimates.map(({ name }, c) => [colourOf(c), name]));
  const chances = estimates[0].mean.map((_, i) => rival(-1, i));
  return [
    chart(
      "The likeliest class, and the rows' own",
      { ...grid.frame, marks: [...regions, Plot.dot(grid.dots, { r: 1.8, fill })] },
      key,
    ),
    field('The probability of that class', grid, chances, 'viridis'),
  ];
}
