/** The points at which the report asks the model: a typical row, with one or two of its columns varied. */
import { row, takeRows, type Matrix } from '../../core/matrix.js';
import { moments, quantiles } from '../../linalg/vector.js';
import { columnOf, thinned } from '../data.js';
import type { Problem } from '../problem.js';
import type { Findings } from '../summary.js';

const SAMPLE = 5000;

export function sampleOf({ data: { x } }: Problem): Matrix {
  return takeRows(x, thinned(x.shape[0], SAMPLE));
}

/** The row nearest the medians and the commonest levels. Those themselves may be a mixture that never occurs. */
export function typicalRow({ problem, relevance }: Findings): number {
  const rows = thinned(problem.data.x.shape[0], SAMPLE);
  const x = takeRows(problem.data.x, rows);
  const distances = new Float64Array(rows.length);
  for (const { columns, value: weight } of relevance) {
    for (const j of columns) {
      const values = columnOf(x, j);
      const isNumeric = j < problem.numeric;
      const [[centre], unit] = [
        isNumeric ? quantiles(values, 0.5) : commonest(values),
        moments(values).deviation || 1,
      ];
      values.forEach(
        (value, i) =>
          (distances[i] += weight * (isNumeric ? ((value - centre) / unit) ** 2 : Number(value !== centre))),
      );
    }
  }
  return rows[distances.indexOf(Math.min(...distances))];
}

/** The codes, from the commonest down. */
export function commonest(codes: Float64Array): number[] {
  const counts = new Map<number, number>();
  for (const code of codes) counts.set(code, (counts.get(code) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1]).map(([code]) => code);
}

export function spaced([from, to]: number[], count: number): number[] {
  return Array.from({ length: count }, (_, k) => from + ((to - from) * k) / (count - 1));
}

/** A copy of one row for each of `values`, which go in its `columns`. */
export function varied(x: Matrix, typical: number, columns: number[], values: number[][]): Matrix {
  const points = takeRows(
    x,
    values.map(() => typical),
  );
  values.forEach((own, i) => columns.forEach((j, k) => (row(points, i)[j] = own[k])));
  return points;
}
