// K + noise = L Lᵀ + R with Vecchia's R, stated with dense matrices and apart from the library.
import { Random } from '../../src/linalg/random.ts';
import { apply, dense, dot, eliminate, plusDiagonal, sequence } from './dense.ts';

/** Each row in turn swaps with one up to itself. A saved model's answers depend on this order. */
export function vecchiaOrder(count, seed) {
  const [rows, random] = [sequence(count), new Random(seed)];
  for (let i = 0; i < count; i++) {
    const j = Math.floor(random.uniform() * (i + 1));
    [rows[i], rows[j]] = [rows[j], i];
  }
  return rows;
}

/** The rows are in Vecchia's order, and distances are Euclidean. `pivots` are the points of the global factor. */
export function denseNeighbours({ x, y, kernel, noise }, queries, { neighbours, candidates }, pivots = []) {
  const [n, all] = [x.length, [...x, ...queries]];
  const cross = pivots.length > 0 ? dense(all, pivots, kernel) : all.map(() => []);
  const inner = pivots.length > 0 ? dense(pivots, pivots, kernel) : [];
  const solved = cross.map(eliminate(inner).solve);
  const r = dense(all, all, kernel).map((u, i) => u.map((value, j) => value - dot(cross[i], solved[j])));

  const distance = (i, j) => Math.hypot(...all[i].map((value, c) => value - all[j][c]));
  const nearest = (i, before, count) =>
    sequence(before)
      .sort((a, b) => distance(i, a) - distance(i, b))
      .slice(0, count);
  function regression(i, set) {
    const own = set.map((j) => r[i][j]);
    const weights = eliminate(
      plusDiagonal(
        set.map((j) => set.map((k) => r[j][k])),
        noise,
      ),
    ).solve(own);
    const through = (entry) => dot(weights, set.map(entry));
    return {
      fitted: through((j) => y[j]),
      variance: r[i][i] - dot(weights, own),
      remainder: pivots.map((_, p) => cross[i][p] - through((j) => cross[j][p])),
    };
  }

  // The weights on the pivots' columns of the kernel have the prior precision k(pivots, pivots).
  const [precision, pull] = [inner.map((u) => [...u]), pivots.map(() => 0)];
  for (let i = 0; pivots.length > 0 && i < n; i++) {
    const { fitted, variance, remainder } = regression(i, nearest(i, i, neighbours / 2));
    remainder.forEach((value, p) => {
      pull[p] += (value * (y[i] - fitted)) / (variance + noise);
      remainder.forEach((other, q) => (precision[p][q] += (value * other) / (variance + noise)));
    });
  }
  const { solve } = eliminate(precision);

  const results = queries.map((_, q) => {
    const [pool, set] = [nearest(n + q, n, candidates), []];
    while (set.length < neighbours) {
      const left = pool.map((j) => regression(n + q, [...set, j]).variance);
      set.push(...pool.splice(left.indexOf(Math.min(...left)), 1));
    }
    return regression(n + q, set);
  });
  const shifts = apply(
    results.map(({ remainder }) => remainder),
    solve(pull),
  );
  return {
    mean: results.map(({ fitted }, q) => fitted + shifts[q]),
    variance: results.map(({ variance, remainder }) => variance + dot(remainder, solve(remainder))),
  };
}
