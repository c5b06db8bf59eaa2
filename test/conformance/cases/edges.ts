// Inputs of the kinds that have broken other libraries.
import {
  customKernel,
  linear,
  matern,
  periodic,
  precomputed,
  product,
  rationalQuadratic,
  rbf,
} from 'pivchol';
import { randomPoints } from '../../../src/check/index.ts';
import { near, ok, rejects, same } from '../../support/assert.ts';
import { dense, dot, rowsOf, sequence, timesTransposed } from '../../support/dense.ts';
import { replays, SCHEDULES } from './factor.ts';

async function between({ factor }, a, b, kernel) {
  const [u, v] = rowsOf(await (await factor([a, b], kernel)).matrix());
  return dot(u, v);
}

export default {
  async 'a rank above N means N'({ factor }) {
    for (const rank of [50, Infinity]) same((await factor(sequence(5), rbf(), { rank })).rank, 5);
  },

  async 'singular matrices are no error'({ factor }) {
    const zero = await factor([[0]], precomputed());
    same(
      [zero.rank, zero.traceError, zero.stopReason, ...(await zero.matrix()).shape],
      [0, 0, 'exhausted', 1, 0],
    );
    near(await zero.solve([3], 2), [1.5], 1e-12);
    same(
      await (
        await factor(
          [
            [1, 0],
            [0, 0],
          ],
          precomputed(),
        )
      ).matrix(),
      [1, 0],
    );
    same((await factor([1, 2], rbf({ variance: 0 }))).rank, 0);
  },

  async 'tolerance 0 stops at rounding noise'({ factor }) {
    for (const schedule of SCHEDULES) {
      const f = await factor(randomPoints('normal', 100, 2), linear(), { tolerance: 0, schedule });
      same([f.rank, f.stopReason], [2, 'exhausted']);
      ok((await f.matrix()).data.every(Number.isFinite), 'finite entries');
    }
  },

  async 'a custom kernel that is not finite is refused, naming the row'({ factor }) {
    const x = sequence(12);
    const onDiagonal = customKernel({ js: (a, b) => (a[0] === 7 && b[0] === 7 ? NaN : 1), wgsl: '1.0' });
    await rejects(factor(x, onDiagonal), 'invalid-input', /row 7/);
    const offDiagonal = customKernel({
      js: (a, b) => (a[0] === b[0] ? 1 : a[0] + b[0] === 7 ? Infinity : 0),
      wgsl: 'select(select(0, 1 / (a[0] + b[0] - 7), a[0] + b[0] == 7), 1, a[0] == b[0])',
    });
    await rejects(factor(x, offDiagonal, { rank: 1 }), 'invalid-input', /row 7/);
  },

  async 'a function that is not a kernel is reported'({ factor }) {
    const growing = customKernel({
      js: (a, b) => Math.exp((a[0] - b[0]) ** 2),
      wgsl: 'exp((a[0] - b[0]) * (a[0] - b[0]))',
    });
    for (const options of [
      { schedule: 'stepwise' },
      { schedule: 'blocked' },
      { pivoting: 'random' },
      { pivoting: 'trace' },
    ]) {
      await rejects(factor([-1, 0, 1], growing, options), 'not-positive-semidefinite', /row \d/);
    }
    for (const matrix of [
      [
        [1, 2],
        [2, 1],
      ],
      [
        [1, 0],
        [0, -1],
      ],
      [
        [0, 1],
        [1, 0],
      ],
      [
        [1, 1e300],
        [1e300, 1],
      ],
    ]) {
      await rejects(factor(matrix, precomputed()), 'not-positive-semidefinite');
    }
  },

  async 'a large offset loses nothing'(context) {
    near(
      await between(context, [1.7e9], [1.7e9 + 60], rbf({ lengthscale: 60 })),
      Math.exp(-0.5),
      context.tolerance,
    );
    near(
      await between(context, [1.7e9], [1.7e9 + 15], periodic({ period: 60 })),
      Math.exp(-1),
      context.tolerance,
    );
  },

  async 'neighbours are told apart across a billion lengthscales'({ factor, single }) {
    const x = [0, 0.3, 1e9, 1e9 + 0.5, 1e9 + 1];
    const l = rowsOf(await (await factor(x, matern())).matrix());
    near(timesTransposed(l, l), dense(x, x, matern()), single ? 1e-5 : 1e-6);
  },

  async 'extreme variances and exponents are scaled out'(context) {
    for (const variance of [1e-200, 1e200]) {
      near(
        (await between(context, [0], [1], rbf({ variance }))) / variance,
        Math.exp(-0.5),
        context.tolerance,
      );
    }
    const opposed = product(rbf({ variance: 1e60 }), rbf({ variance: 1e-60 }));
    near(await between(context, [0], [1], opposed), Math.exp(-1), context.tolerance);
    near(
      await between(context, [0], [1], rationalQuadratic({ alpha: 1e14 })),
      Math.exp(-0.5),
      context.tolerance,
    );
  },

  async 'Matérn is Euclidean, and finite at distance 0'(context) {
    near(await between(context, [1, 1], [2, 2], matern({ nu: 2.5 })), 0.317283, 2e-6);
    for (const nu of [0.5, 1.5, 2.5])
      near(await between(context, [1, 1], [1, 1], matern({ nu })), 1, context.tolerance);
  },

  async 'a periodic kernel in 2-D sees through whole periods'({ factor }) {
    same(
      (
        await factor(
          sequence(16, (i) => [(i % 4) / 3, (i >> 2) / 3]),
          periodic({ period: 1 }),
        )
      ).rank,
      9,
    );
  },

  async 'sizes around each vector, tile, pool and span agree with the reference'(context) {
    for (const size of [4, 8, 32, 64, 256, 1024, 8192, 16384]) {
      for (const n of [size - 1, size, size + 1]) {
        for (const schedule of SCHEDULES)
          await replays(context, randomPoints('normal', n, 2, n), matern(), { rank: 5, schedule }, 100);
      }
    }
    for (const rank of [15, 16, 17, 63, 64, 65, 129]) {
      await replays(context, randomPoints('normal', 300, 9), rbf({ lengthscale: 2 }), {
        rank,
        schedule: 'blocked',
      });
    }
  },

  async 'sizes around a shard agree with the reference'(context) {
    for (const n of [131_071, 131_072, 131_073]) {
      await replays(
        context,
        randomPoints('normal', n, 2, n),
        matern(),
        { rank: 3, schedule: n % 2 ? 'stepwise' : 'auto' },
        100,
      );
    }
  },

  async 'points may have thousands of columns'(context) {
    await replays(context, randomPoints('normal', 20, 5000), rbf({ lengthscale: 70 }), { rank: 6 });
  },
};
