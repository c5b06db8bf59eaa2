/** The charts of each input: how much it matters, and how the prediction follows it. */
import * as Plot from '@observablehq/plot';
import { quantiles } from '../../linalg/vector.js';
import { columnOf, thinned } from '../data.js';
import { percent } from '../format.js';
import { KINDS } from '../kinds/index.js';
import type { Estimate, Request } from '../kinds/kind.js';
import { nameOf, type Findings } from '../summary.js';
import { ACCENT, axisOf, chart, legend, namedAxis, PALETTE, shortened, tick, wideChart } from './chart.js';
import { section, type Child } from './html.js';
import { commonest, sampleOf, spaced, varied } from './slices.js';

const [MOST_BARS, MOST_COLUMNS, MOST_LEVELS, MOST_DOTS] = [20, 6, 12, 2000];
/** A column below this relevance has no effect to draw. */
const NEGLIGIBLE = 0.02;

type Band = Required<Pick<Estimate, 'name' | 'mean' | 'lower' | 'upper'>> & { colour: string };

export function relevanceSection({ relevance, problem }: Findings): HTMLElement | undefined {
  if (relevance.length === 1) return undefined;
  const values = relevance.slice(0, MOST_BARS).map(({ value }) => value);
  const { axis, margin } = namedAxis(relevance.slice(0, MOST_BARS).map((own) => nameOf(own, problem)));
  const bars = chart(relevance.length > MOST_BARS ? `The ${MOST_BARS} most relevant inputs` : 'Every input', {
    height: 46 + 22 * values.length,
    marginTop: 8,
    marginLeft: margin,
    marginRight: 40,
    x: { label: 'relevance', domain: [0, Math.max(1, ...values)], tickFormat: '%', grid: true },
    y: axis,
    marks: [
      Plot.barX(values, { x: Plot.identity, y: Plot.indexOf, fill: ACCENT }),
      Plot.text(values, {
        x: Plot.identity,
        y: Plot.indexOf,
        text: (value) => percent(value, 0),
        textAnchor: 'start',
        dx: 4,
      }),
    ],
  });
  const introduction =
    'This is how far the predictions move when one input is shuffled among the rows. At 100% they move as far as when ' +
    'every input is shuffled, and at 0 the model ignores that input. Inputs that repeat each other share their credit.';
  return section('Relevance', introduction, [bars]);
}

export async function effectsSection(findings: Findings, typical: number): Promise<HTMLElement | undefined> {
  const { problem, relevance, isSlow } = findings;
  if (relevance.length === 1 && problem.numeric > 0) return undefined;
  const main = relevance.filter(({ columns, value }) => columns.length === 1 && value >= NEGLIGIBLE);
  const [figures, sample] = [[] as HTMLElement[], sampleOf(problem)];
  for (const { columns } of main.slice(0, MOST_COLUMNS)) {
    const [j] = columns;
    const [column, levels, name] = [columnOf(sample, j), problem.names.levels?.[j], problem.names.inputs[j]];
    const values = levels
      ? commonest(column).slice(0, MOST_LEVELS)
      : spaced(quantiles(column, 0.01, 0.99), isSlow ? 10 : 48);
    for (const bands of await bandsAt(findings, [typical, j, values], {})) {
      if (!levels) figures.push(chart(name, curve(findings, j, values, bands), keyOf(bands)));
      else {
        const caption =
          values.length < levels.length ? `${name}: its ${values.length} commonest levels` : name;
        figures.push(
          chart(
            caption,
            byLevel(
              findings,
              values.map((code) => levels[code]),
              bands,
            ),
            keyOf(bands),
          ),
        );
      }
    }
  }
  const introduction =
    `Each chart varies one input of a typical row, data row ${problem.kept[typical] + 1}, and holds its other inputs. ` +
    "The band is the 95% interval of the model's function, without the noise. It widens where few rows are like the " +
    'varied one. These are patterns in the table, which need not be causes.';
  return section('The effect of each main input', introduction, figures);
}

export async function curveSection(findings: Findings): Promise<HTMLElement | undefined> {
  const { problem, model, isSlow } = findings;
  if (model.columns > 1 || problem.numeric === 0) return undefined;
  const [{ x, y, exposure }, [, place]] = [problem.data, axisOf(problem, 0)];
  const values = spaced(quantiles(columnOf(x, 0), 0, 1), isSlow ? 64 : 800);
  const isMeasured = model.kind === 'regression' || model.kind === 'outputs';
  const figures = (await bandsAt(findings, [0, 0, values], { includeNoise: isMeasured })).map((bands, k) => {
    const { marks = [], ...options } = curve(findings, 0, values, bands);
    const dots = thinned(model.kind === 'classifier' ? 0 : x.shape[0], MOST_DOTS).map((i) => [
      place(x.data[i]),
      y.data[i * y.shape[1] + k] / (exposure?.[i] ?? 1),
    ]);
    const rows = Plot.dot(dots, { r: 1.5, fill: 'currentColor', fillOpacity: dots.length > 300 ? 0.3 : 0.7 });
    return wideChart(
      `${labelOf(findings, bands)} by ${problem.names.inputs[0]}`,
      { ...options, marks: [rows, ...marks] },
      keyOf(bands),
    );
  });
  const band = isMeasured
    ? 'a new observation'
    : model.kind === 'counts'
      ? 'the expected count'
      : 'the probability';
  return section('The fitted curve', `The band is the 95% interval of ${band}.`, figures);
}

/** The bands of each chart: one chart for each target, or one for all the classes. */
async function bandsAt(
  { model, problem }: Findings,
  [typical, j, values]: [number, number, number[]],
  request: Request,
): Promise<Band[][]> {
  const points = varied(
    problem.data.x,
    typical,
    [j],
    values.map((value) => [value]),
  );
  const estimates = (await KINDS[model.kind].estimate(model, points, {
    interval: 0.95,
    ...request,
  })) as Band[];
  if (model.kind !== 'classifier') return estimates.map((estimate) => [{ ...estimate, colour: ACCENT }]);
  if (estimates.length === 2) return [[{ ...estimates[1], colour: ACCENT }]];
  const peak = ({ mean }: Band): number => Math.max(...mean);
  const likeliest = estimates.toSorted((a, b) => peak(b) - peak(a)).slice(0, PALETTE.length);
  return [
    estimates.filter((own) => likeliest.includes(own)).map((own, c) => ({ ...own, colour: PALETTE[c] })),
  ];
}

export function labelOf({ model }: Findings, bands: Pick<Estimate, 'name'>[]): string {
  const name = shortened(bands[0].name, 30);
  if (model.kind === 'classifier') return bands.length > 1 ? 'probability' : `probability of ${name}`;
  return model.names?.exposure === undefined
    ? name
    : `${name} per unit of ${shortened(model.names.exposure, 16)}`;
}

function valueAxis(findings: Findings, bands: Band[]): Plot.ScaleOptions {
  const own =
    findings.model.kind === 'classifier'
      ? { domain: [0, 1], tickFormat: '%' }
      : { nice: true, tickFormat: tick };
  return { label: labelOf(findings, bands), grid: true, ...own };
}

function keyOf(bands: Band[]): Child {
  return bands.length > 1 && legend(bands.map(({ colour, name }) => [colour, name]));
}

function curve(findings: Findings, j: number, values: number[], bands: Band[]): Plot.PlotOptions {
  const [axis, place] = axisOf(findings.problem, j);
  const x = values.map(place);
  const marks = bands.flatMap(({ mean, lower, upper, colour }) => [
    Plot.areaY(x, { x, y1: lower, y2: upper, fill: colour, fillOpacity: 0.2 }),
    Plot.line(x, { x, y: mean, stroke: colour }),
  ]);
  return { x: axis, y: valueAxis(findings, bands), marks };
}

function byLevel(findings: Findings, levels: string[], bands: Band[]): Plot.PlotOptions {
  const { axis, margin } = namedAxis(levels);
  const y = [...levels.keys()];
  const marks = bands.flatMap(({ mean, lower, upper, colour }, c) => {
    const dy = (14 * (c - (bands.length - 1) / 2)) / bands.length;
    return [
      Plot.ruleY(y, { y, x1: lower, x2: upper, dy, stroke: colour, strokeWidth: 5, strokeOpacity: 0.3 }),
      Plot.dot(y, { y, x: mean, dy, fill: colour }),
    ];
  });
  const order = bands.length === 1 ? y.toSorted((a, b) => bands[0].mean[b] - bands[0].mean[a]) : y;
  const height = Math.max(260, 64 + 22 * levels.length);
  return { height, marginLeft: margin, x: valueAxis(findings, bands), y: { ...axis, domain: order }, marks };
}
