// Textbook answers to check the page against. Nothing here uses the library.

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
export const distance = (a, b) => Math.hypot(...a.map((value, j) => value - b[j]));
const dot = (a, b) => a.reduce((sum, value, j) => sum + value * b[j], 0);
const argmax = (values) => values.reduce((best, value, i) => (value > values[best] ? i : best), 0);

/** L⁻¹ b, for L given as its rows. */
function forward(rows, b) {
  const solution = [];
  rows.forEach((row, i) => solution.push((b[i] - dot(solution, row)) / row[i]));
  return solution;
}

/** The exact posterior's mean and standard deviation at a point, by dense Cholesky. */
export function exactPosterior(points, y, kernel, noiseVariance) {
  const rows = [];
  const features = (point) =>
    forward(
      rows,
      points.map((other) => kernel(point, other)),
    );
  for (const point of points) {
    const row = features(point);
    rows.push([...row, Math.sqrt(kernel(point, point) + noiseVariance - dot(row, row))]);
  }
  const prior = mean(y);
  const whitened = forward(
    rows,
    y.map((value) => value - prior),
  );
  return (point) => {
    const row = features(point);
    return { mean: prior + dot(row, whitened), sd: Math.sqrt(kernel(point, point) - dot(row, row)) };
  };
}

/** Pivoted Cholesky of a kernel with a unit diagonal: greedy, unless the pivots are given. */
export function eliminate(points, kernel, rank, given) {
  const [rows, residuals, pivots] = [points.map(() => []), points.map(() => 1), []];
  while (pivots.length < rank) {
    const pivot = given?.[pivots.length] ?? argmax(residuals);
    const [pivotRow, root] = [[...rows[pivot]], Math.sqrt(residuals[pivot])];
    points.forEach((point, i) => {
      const entry = (kernel(point, points[pivot]) - dot(pivotRow, rows[i])) / root;
      rows[i].push(entry);
      residuals[i] -= entry ** 2;
    });
    pivots.push(pivot);
  }
  return { pivots, traceError: mean(residuals) };
}

/** Nearest-neighbour farthest point sampling, from the first point. */
export function farthest(points, count) {
  const picks = [];
  let gaps = points.map(() => Infinity);
  while (picks.length < count) {
    picks.push(argmax(gaps));
    gaps = gaps.map((gap, i) => Math.min(gap, distance(points[i], points[picks.at(-1)])));
  }
  return picks;
}

/** The three held-out figures, from the lines of a downloaded file of predictions. */
export function scores(lines, target, noise) {
  const held = lines.filter((line) => line.held_out === 1);
  const miss = (line) => Math.abs(line[target] - line.predicted_mean);
  const centre = mean(held.map((line) => line[target]));
  const squares = mean(held.map((line) => miss(line) ** 2));
  return {
    rmse: Math.sqrt(squares),
    explained: 100 * (1 - squares / mean(held.map((line) => (line[target] - centre) ** 2))),
    coverage:
      100 * mean(held.map((line) => Number(miss(line) <= 1.96 * Math.hypot(line.predicted_sd, noise)))),
  };
}
