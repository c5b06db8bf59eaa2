/** The charts of how the model did on rows that it had not seen. */
import * as Plot from '@observablehq/plot';
import { total } from '../../linalg/vector.js';
import type { LabelAssessment, TargetAssessment } from '../assess.js';
import { thinned } from '../data.js';
import type { Findings } from '../summary.js';
import { ACCENT, chart, namedAxis, shortened, tick } from './chart.js';
import { section } from './html.js';

const [MOST_DOTS, MOST_CLASSES, BINS] = [1500, 12, 10];
const SHARES = { domain: [0, 1], tickFormat: '%' };

export function heldOutSection({ assessment, model, levels }: Findings): HTMLElement | undefined {
  if (!assessment) return undefined;
  const introduction =
    `These charts are of ${assessment.rows.toLocaleString('en-US')} rows that were drawn at random and kept from the fit. ` +
    'A good model lies along the diagonal in each.';
  const figures =
    'labels' in assessment
      ? [
          confusion(assessment.labels, 'classes' in model ? model.classes.map(String) : []),
          reliability(assessment.labels),
        ]
      : assessment.targets
          .filter(({ score }) => score.coverageRows > 0)
          .flatMap((target) => [againstActual(target), calibration(target, levels)]);
  return section('On held-out rows', introduction, figures);
}

function diagonal(from: number, to: number): Plot.Markish {
  return Plot.line([from, to], {
    x: Plot.identity,
    y: Plot.identity,
    strokeWidth: 1,
    strokeDasharray: '4 3',
  });
}

function againstActual({ name, actual, predicted }: TargetAssessment): HTMLElement {
  const dots = thinned(actual.length, MOST_DOTS).map((i) => [actual[i], predicted[i]]);
  const domain = [Math.min(...dots.flat()), Math.max(...dots.flat())];
  return chart(`Predicted against actual ${name}`, {
    x: { label: 'actual', domain, nice: true, tickFormat: tick },
    y: { label: 'predicted', domain, nice: true, tickFormat: tick },
    marks: [
      Plot.dot(dots, { r: 2, fill: ACCENT, fillOpacity: dots.length > 200 ? 0.35 : 0.8 }),
      diagonal(domain[0], domain[1]),
    ],
  });
}

function calibration({ name, coverages }: TargetAssessment, levels: readonly number[]): HTMLElement {
  const points = levels.map((level, k) => [level, coverages[k]]);
  return chart(`Calibration of the intervals for ${name}`, {
    x: { label: 'promised', ...SHARES },
    y: { label: 'covered', ...SHARES },
    marks: [diagonal(0, 1), Plot.line(points, { stroke: ACCENT, marker: 'dot' })],
  });
}

function confusion({ actual, predicted }: LabelAssessment, classes: string[]): HTMLElement {
  const sizes = classes.map((_, c) => actual.filter((own) => own === c).length);
  const shown = [...classes.keys()]
    .sort((a, b) => sizes[b] - sizes[a])
    .slice(0, MOST_CLASSES)
    .sort((a, b) => a - b);
  const cells = shown.flatMap((a, y) =>
    shown.map((p, x) => {
      const count = actual.filter((own, i) => own === a && predicted[i] === p).length;
      return { x, y, count, share: count / (sizes[a] || 1) };
    }),
  );
  const { axis, margin } = namedAxis(shown.map((c) => shortened(classes[c], 12)));
  const isCrowded = shown.length * margin > 280;
  return chart(
    `Predicted against actual class${shown.length < classes.length ? `, for the ${shown.length} commonest` : ''}`,
    {
      height: isCrowded ? 300 : 260,
      marginLeft: margin + 16,
      marginBottom: isCrowded ? 0.75 * margin + 26 : 38,
      x: { ...axis, label: 'predicted', tickRotate: isCrowded ? -45 : 0 },
      y: { ...axis, label: 'actual' },
      marks: [
        Plot.cell(cells, { x: 'x', y: 'y', fill: ACCENT, fillOpacity: ({ share }) => 0.04 + 0.46 * share }),
        Plot.text(cells, { x: 'x', y: 'y', text: 'count' }),
      ],
    },
  );
}

/** Every class's probability on every row, in bins, against how often that was the row's class. */
function reliability({ actual, probabilities }: LabelAssessment): HTMLElement {
  const bins = Array.from({ length: BINS }, () => ({ chances: [] as number[], hits: 0 }));
  probabilities.forEach((own, i) =>
    own.forEach((chance, c) => {
      // Of two classes, one says all that the other would.
      if (own.length === 2 && c === 0) return;
      const bin = bins[Math.min(BINS - 1, Math.floor(BINS * chance))];
      bin.chances.push(chance);
      bin.hits += Number(actual[i] === c);
    }),
  );
  const points = bins
    .filter(({ chances }) => chances.length > 0)
    .map(({ chances, hits }) => ({
      x: total(chances) / chances.length,
      y: hits / chances.length,
      r: chances.length,
    }));
  return chart('Calibration: a larger dot stands for more cases', {
    x: { label: 'probability given', ...SHARES },
    y: { label: 'came true', ...SHARES },
    r: { range: [1.5, 8] },
    marks: [diagonal(0, 1), Plot.dot(points, { x: 'x', y: 'y', r: 'r', fill: ACCENT })],
  });
}
