import { linear, matern, precomputed, rbf } from 'pivchol';
import { pivotColumnError, randomPoints, RULE_NAMES } from '../../../src/check/index.ts';
import { flat, near, ok, same } from '../../support/assert.ts';
import { dense, largest, linspace, rowsOf, sequence, timesTransposed } from '../../support/dense.ts';

const x = randomPoints('normal', 300, 2);

const eachRule = RULE_NAMES.flatMap((pivoting) =>
  Object.entries({
    async 'is repeatable, extends, and reproduces its columns'({ factor, tolerance }) {
      const [f, again] = await Promise.all(
        [0, 1].map(() => factor(x, matern(), { pivoting, rank: 20, seed: 3 })),
      );
      same(again.pivots, f.pivots, 'pivots');
      await f.extend({ rank: 90 });
      same([new Set(f.pivots).size, ...f.pivots.subarray(0, 20)], [90, ...again.pivots]);
      near(await pivotColumnError(x, matern(), f), 0, tolerance);
    },

    async 'takes each duplicate once'({ factor }) {
      const f = await factor(
        sequence(1000, (i) => i % 10),
        rbf(),
        { pivoting, rank: 50 },
      );
      same(f.pivots.map((p) => p % 10).sort(), sequence(10));
    },

    async 'stops at the first rank that meets a tolerance'({ factor, tolerance }) {
      const byTrace = await factor(x, rbf(), { pivoting, traceTolerance: 0.02 });
      ok(
        byTrace.traceError <= 0.02 && byTrace.history.traceError[byTrace.rank - 2] > 0.02,
        'the first rank by trace',
      );
      const f = await factor(x, rbf(), { pivoting, tolerance: 0.05 });
      const shorter = await factor(x, rbf(), { pivoting: f.pivots.subarray(0, -1) });
      ok(
        f.stopReason === 'tolerance' && f.maxResidual < 0.05 && shorter.maxResidual >= 0.05,
        'the first rank by residual',
      );
      await f.extend({ rank: f.rank + 5 });
      const l = rowsOf(await f.matrix());
      near(
        await f.residuals(),
        timesTransposed(l, l).map((u, i) => 1 - u[i]),
        pivoting === 'greedy' ? tolerance : 10 * tolerance,
      );
    },

    async 'stays accurate down to rounding noise'({ factor, single }) {
      const l = rowsOf(await (await factor(x, rbf({ lengthscale: 2 }), { pivoting, tolerance: 0 })).matrix());
      near(timesTransposed(l, l), dense(x, x, rbf({ lengthscale: 2 })), single ? 5e-5 : 1e-10);
    },

    async 'never takes a row of weight 0'({ factor }) {
      const f = await factor(x, matern({ nu: 0.5 }), {
        pivoting,
        weights: sequence(300, (i) => (i % 10 === 3 ? 1 + i : 0)),
      });
      same([...f.pivots.sort(), f.stopReason], [...sequence(30, (i) => 10 * i + 3), 'exhausted']);
    },
  }).map(([name, run]) => [`${pivoting} ${name}`, run]),
);

/** The Gram matrix of Kahan's triangle, graded a little so that greedy pivoting keeps its order. */
function kahan(n, c) {
  const s = Math.sqrt(1 - c * c);
  const columns = sequence(n, (j) =>
    sequence(n, (i) => (i > j ? 0 : s ** i * (i === j ? 1 : -c) * 0.999 ** j)),
  );
  return timesTransposed(columns, columns);
}

/** Gonzalez's loop, as a check that each pick was as far as any. */
function expectFarthest({ indices, distances }, n, squared, slack) {
  const nearest = sequence(n, (i) => squared(i, indices[0]));
  indices.subarray(1).forEach((p, k) => {
    near([nearest[p], distances[k + 1] ** 2], [largest(nearest), nearest[p]], slack, 'squared distances');
    for (let i = 0; i < n; i++) nearest[i] = Math.min(nearest[i], squared(i, p));
  });
}

export default {
  ...Object.fromEntries(eachRule),

  async 'weighted greedy takes the largest weight × residual'({ factor, tolerance }) {
    const weights = sequence(300, (i) => 1e40 * (1 + (i % 7)));
    for (const schedule of ['stepwise', 'blocked']) {
      const f = await factor(x, matern(), { weights, rank: 40, schedule });
      const l = rowsOf(await f.matrix());
      const d = l.map(() => 1);
      f.pivots.forEach((p, m) => {
        near(
          (weights[p] * d[p]) / 1e40,
          largest(d.map((value, i) => weights[i] * value)) / 1e40,
          7 * tolerance,
        );
        l.forEach((u, i) => (d[i] -= u[m] ** 2));
      });
    }
  },

  async 'trace takes the pivot that lowers the trace most, when it can see every row'({ factor }) {
    const few = randomPoints('normal', 40, 2);
    let rest = dense(few, few, matern());
    const f = await factor(few, matern(), { pivoting: 'trace', rank: 8 });
    for (const p of f.pivots) {
      const gains = rest.map((u, i) =>
        u[i] > 1e-9 ? u.reduce((sum, value) => sum + value ** 2, 0) / u[i] : 0,
      );
      near(gains[p] / largest(gains), 1, 1e-3);
      rest = rest.map((u) => u.map((value, j) => value - (u[p] * rest[p][j]) / rest[p][p]));
    }
  },

  async 'leverage finds the rare rows that uniform misses'({ factor }) {
    const points = [...linspace(0, 1, 990), ...linspace(20, 200, 10)];
    const rare = async (pivoting) =>
      (await factor(points, matern({ nu: 0.5, lengthscale: 3 }), { pivoting, rank: 60 })).pivots.filter(
        (p) => p >= 990,
      ).length;
    ok((await rare('leverage')) >= 6 && (await rare('uniform')) <= 3, 'most of them, against few');
  },

  async 'with a narrow kernel, greedy is farthest point sampling'({ factor }) {
    // Each pick is over a lengthscale from the others, so only the nearest matters; yet residuals still differ from 1.
    const points = [0, 1.7, -2.3, 4.5, -3.6, 5.7, 3.3];
    const order = async (pivoting) =>
      (await factor(points, matern({ nu: 0.5 }), { rank: 4, pivoting })).pivots;
    same(await order('greedy'), await order('farthest'));
  },

  async 'with a linear kernel, a distant point in the span is never a greedy pivot'({ factor, farthest }) {
    const points = [
      [10, 0],
      [-9, 0],
      [0, 1],
    ];
    same((await factor(points, linear())).pivots, [0, 2]);
    same((await farthest(points, 2, { kernel: linear() })).indices, [0, 1]);
  },

  async 'farthestPoints follows Gonzalez, in either metric'({ farthest, tolerance }) {
    for (const columns of [3, 5]) {
      const cloud = rowsOf(randomPoints('uniform', 2500, columns)).map((u) =>
        u.map((value) => 1e6 + 10 * value),
      );
      const result = await farthest(cloud, 100, { start: 7 });
      same([result.indices[0], result.distances[0]], [7, Infinity]);
      expectFarthest(
        result,
        2500,
        (i, j) => cloud[i].reduce((sum, value, c) => sum + (value - cloud[j][c]) ** 2, 0),
        100 * tolerance,
      );
    }
    const kernel = rbf({ lengthscale: 2, variance: 5 });
    const k = dense(x, x, kernel);
    expectFarthest(await farthest(x, 70, { kernel }), 300, (i, j) => 10 - 2 * k[i][j], 10 * tolerance);
    const repeats = await farthest([5, 5, 8, 8], 9);
    same(repeats.indices, [0, 2, 1, 3]);
    near(repeats.distances.subarray(1), [3, 0, 0], 3 * tolerance);
  },

  async 'farthestPoints tells near points apart beside far ones'({ farthest }) {
    const near = Array.from(randomPoints('uniform', 50, 1).data, (value) => 10 * value);
    for (const points of [
      [...near, 1e9],
      [...near.slice(25).map((value) => value + 1e7), ...near.slice(0, 25)],
    ]) {
      const picks = [0];
      while (picks.length < 30) {
        const gaps = points.map((t) => Math.min(...picks.map((p) => Math.abs(t - points[p]))));
        picks.push(gaps.indexOf(Math.max(...gaps)));
      }
      same((await farthest(points, 30)).indices, picks);
    }
  },

  async 'swaps bound the interpolation of a Kahan matrix, which greedy alone does not'({
    factor,
    tolerance,
  }) {
    const k = kahan(16, 0.4);
    const plain = await factor(k, precomputed(), { rank: 15 });
    ok(largest(flat(await plain.interpolation())) > 20, 'large entries');
    const f = await factor(k, precomputed(), { rank: 15, volumeSwaps: 1.5 });
    const w = rowsOf(await f.interpolation());
    ok(
      f.rank === 15 && largest(flat(w)) <= 1.5 && f.maxResidual < plain.maxResidual / 100,
      'entries within the bound',
    );
    near(
      timesTransposed(
        w,
        k.map((u) => Array.from(f.pivots, (p) => u[p])),
      ),
      k,
      f.maxResidual + 10 * tolerance,
    );
  },

  async 'swaps hold for any starting rule, and after extend'({ factor }) {
    const f = await factor(x, matern(), { pivoting: 'uniform', rank: 10, volumeSwaps: 1.05 });
    await f.extend({ rank: 25 });
    ok(f.rank === 25 && largest(flat(await f.interpolation())) <= 1.05, 'entries within the bound');
  },
};
