// Random kernels, shapes, scales, rules and calls, with each fast backend held to the reference.
import fc from 'fast-check';
import * as pivchol from 'pivchol';
import { describe, expect, test } from 'vitest';
import { randomPoints, replay, REPLAY_TOLERANCE, RULE_NAMES, worst } from '../../src/check/index.ts';
import { flat, near } from '../support/assert.ts';
import { dense, largest, rowsOf, timesTransposed } from '../support/dense.ts';
import { kernels, magnitude } from '../support/arbitrary.ts';
import { searchOf } from '../support/search.ts';

const problems = fc
  .record({
    rows: fc.integer({ min: 1, max: 280 }),
    columns: fc.integer({ min: 1, max: 5 }),
    unit: magnitude(-8, 8),
    offset: fc.constantFrom(0, 3, 1e3),
    distinct: fc.integer({ min: 1, max: 400 }),
    seed: fc.nat(),
  })
  .chain(({ rows, columns, unit, offset, distinct, seed }) => {
    const drawn = rowsOf(randomPoints('normal', rows, columns, seed));
    const x = {
      data: Float64Array.from(
        drawn.flatMap((_, i) => drawn[i % distinct].map((value) => (value + offset) * unit)),
      ),
      shape: [rows, columns],
    };
    const options = fc.record({
      rank: fc.nat(90),
      pivoting: fc.constantFrom('greedy', ...RULE_NAMES),
      schedule: fc.constantFrom('stepwise', 'blocked'),
      tolerance: fc.constantFrom(0, 1e-6, 1e-2),
      seed: fc.nat(),
    });
    return fc.record({ x: fc.constant(x), kernel: kernels(columns, unit), options });
  });

const calls = fc.array(
  fc.record({
    call: fc.constantFrom('extend', 'extend', 'abort', 'transform', 'matrix', 'dispose'),
    more: fc.nat(70),
    wait: fc.boolean(),
  }),
  { maxLength: 6 },
);

/** K − L Lᵀ has the reported residuals on its diagonal, and no entry above the reported bound. */
async function expectConsistent(x, kernel, factor, slack) {
  const k = dense(x, x, kernel);
  const size = largest(flat(k));
  const l = rowsOf(await factor.matrix());
  const rest = timesTransposed(l, l).map((u, i) => u.map((value, j) => k[i][j] - value));
  near(
    await factor.residuals(),
    rest.map((u, i) => u[i]),
    slack * size,
  );
  expect(largest(flat(rest))).toBeLessThanOrEqual(factor.maxResidual + slack * size);
  expect(new Set(factor.pivots).size).toBe(factor.rank);
}

describe.each([
  { backend: 'wasm', precision: 'f32', runs: 100 },
  { backend: 'wasm', precision: 'f64', runs: 40 },
  { backend: 'webgpu', precision: 'f32', runs: 6 },
])('$backend in $precision', ({ runs, ...where }) => {
  const search = { ...searchOf(runs), endOnFailure: true };
  // The reference's own differences lose digits when the points are a hundred thousand lengthscales from the origin.
  const tolerance = Math.max(REPLAY_TOLERANCE[where.precision], 1e-9);

  test('any factor is consistent with its kernel, and a greedy one passes replay', async () => {
    const property = fc.asyncProperty(problems, async ({ x, kernel, options }) => {
      const factor = await pivchol.pivotedCholesky(x, kernel, { ...where, ...options });
      await expectConsistent(x, kernel, factor, 10 * tolerance);
      if (options.pivoting === 'greedy')
        expect(worst(await replay(x, kernel, factor))).toBeLessThan(tolerance);
      factor.dispose();
    });
    await fc.assert(property, search);
  });

  test('calls in any order, awaited or not, end in a whole factor or a disposed one', async () => {
    const property = fc.asyncProperty(problems, calls, async ({ x, kernel, options }, script) => {
      const factor = await pivchol.pivotedCholesky(x, kernel, { ...where, ...options });
      let { rank } = factor;
      const actions = {
        extend: (more) => factor.extend({ rank: (rank += more) }),
        abort(more) {
          const controller = new AbortController();
          return factor.extend({
            rank: (rank += more),
            signal: controller.signal,
            onProgress: () => controller.abort(),
          });
        },
        transform: () => factor.transform(x),
        matrix: () => factor.matrix(),
        dispose: async () => factor.dispose(),
      };
      const disposes = script.some(({ call }) => call === 'dispose');
      const outcomes = [];
      for (const { call, more, wait } of script) {
        const allowed = (error) =>
          (call === 'abort' && error.name === 'AbortError') ||
          (disposes && error.code === 'disposed') ||
          error;
        outcomes.push(
          actions[call](more).then((result) => !result || result.data.every(Number.isFinite), allowed),
        );
        if (wait) await outcomes.at(-1);
      }
      expect(await Promise.all(outcomes)).toEqual(script.map(() => true));
      if (!disposes) await expectConsistent(x, kernel, factor, 10 * tolerance);
      factor.dispose();
    });
    await fc.assert(property, search);
  });
});
