// Any posterior agrees with the dense GP to a tenth of its standard deviation, or warns; and few have to warn.
import fc from 'fast-check';
import { fitGP, matern, rbf } from 'pivchol';
import { describe, expect, test } from 'vitest';
import { Random } from '../../src/linalg/random.ts';
import { kernels, magnitude } from '../support/arbitrary.ts';
import { dense, denseGP, dot, largest, posteriorError, sequence } from '../support/dense.ts';
import { searchOf } from '../support/search.ts';

const problems = (mostRows) =>
  fc
    .record({
      rows: fc.integer({ min: 2, max: mostRows }),
      columns: fc.integer({ min: 1, max: 3 }),
      unit: magnitude(-4, 4),
      offset: fc.constantFrom(0, 3, 1e3),
      ratio: magnitude(0, 10),
      seed: fc.nat(),
    })
    .chain((sizes) => kernels(sizes.columns, sizes.unit, -1).map((kernel) => ({ ...sizes, kernel })));

/** y is a sum of the kernel's own columns, of about the prior's size, and noise. Some queries lie past the edge. */
function regression({ rows, columns, unit, offset, ratio, seed, kernel }) {
  const random = new Random(seed);
  const point = (width) => sequence(columns, () => unit * (offset + width * (random.uniform() - 0.5)));
  const [x, queries] = [sequence(rows, () => point(4)), sequence(12, () => point(4.8))];
  const k = dense(x, x, kernel);
  const prior = largest(k.map((entries, i) => entries[i]));
  const weights = sequence(rows, (i) => (i < 8 ? random.normal() / Math.sqrt(8 * prior) : 0));
  const [noise, mean] = [prior / ratio, 1e3 * Math.sqrt(prior)];
  const y = k.map((entries) => mean + dot(entries, weights) + Math.sqrt(noise) * random.normal());
  return { x, y, noise, mean, queries: [...queries, x[0]] };
}

// Naming the preconditioner's rule limits nothing, but takes 'exact' through the solver however few the rows.
const WAYS = {
  auto: {},
  lowRank: { method: 'lowRank' },
  exact: { method: 'exact' },
  'exact, by the solver': { method: 'exact', pivoting: 'trace' },
};

describe.each([
  { backend: 'wasm', runs: 40, rows: 200 },
  { backend: 'reference', runs: 20, rows: 80 },
  { backend: 'webgpu', runs: 6, rows: 120 },
])('on $backend', ({ backend, runs, rows }) => {
  const search = { ...searchOf(runs), endOnFailure: true, unbiased: true };

  async function check(problem, options) {
    const { kernel } = problem;
    const { x, y, noise, mean, queries } = regression(problem);
    const expected = denseGP(x, y, kernel, noise, queries, mean);
    const gp = await fitGP(x, y, { kernel, noise, mean, backend, ...options });
    const error = posteriorError(await gp.predict(queries), expected);
    if (gp.warnings.length > 0) return gp;
    expect(error).toBeLessThanOrEqual(0.1);
    // The dense likelihood has rounding of its own.
    const rounding = 1e-9 + 1e-15 * problem.ratio * problem.rows;
    expect(gp.logLikelihood.lower).toBeLessThanOrEqual(expected.logLikelihood + rounding);
    expect(gp.logLikelihood.upper).toBeGreaterThanOrEqual(expected.logLikelihood - rounding);
    return gp;
  }

  test.each(Object.keys(WAYS))(
    '%s is accurate enough or warns, and seldom warns',
    { timeout: 20_000 * search.numRuns },
    async (way) => {
      let warned = 0;
      const property = fc.asyncProperty(problems(rows), async (problem) => {
        const gp = await check(problem, WAYS[way]);
        warned += Math.sign(gp.warnings.length);
        if (way !== 'auto' && problem.ratio <= 1e3) expect(gp.backend.kind).toBe(backend);
      });
      await fc.assert(property, search);
      expect(warned).toBeLessThanOrEqual(search.numRuns / 20);
    },
  );

  test(
    'under any limit, it keeps the limit and is accurate enough or warns',
    { timeout: 20_000 * search.numRuns },
    async () => {
      const limits = fc.record(
        {
          method: fc.constantFrom('lowRank', 'exact'),
          rank: fc.integer({ min: 5, max: 60 }),
          precision: fc.constant('f32'),
        },
        { requiredKeys: ['method'] },
      );
      const property = fc.asyncProperty(problems(rows / 2), limits, async (problem, options) => {
        const gp = await check(problem, options);
        expect(gp.rank).toBeLessThanOrEqual(options.rank ?? Infinity);
        if (options.precision && backend !== 'reference')
          expect(gp.backend).toMatchObject({ kind: backend, precision: 'f32' });
      });
      await fc.assert(property, search);
    },
  );
});

test('at every rank on the way to enough, a low-rank model is accurate enough or warns', async () => {
  const random = new Random(searchOf(1).seed);
  for (const kernel of [rbf({ lengthscale: 0.7 }), matern({ nu: 2.5, lengthscale: 2 })]) {
    const problem = {
      rows: 200,
      columns: 2,
      unit: 1,
      offset: 0,
      ratio: 30,
      seed: Math.floor(1e6 * random.uniform()),
      kernel,
    };
    const { x, y, noise, mean, queries } = regression(problem);
    const [expected, warned] = [denseGP(x, y, kernel, noise, queries, mean), new Set()];
    for (let rank = 10; rank <= 200; rank += 5) {
      const gp = await fitGP(x, y, { kernel, noise, mean, rank });
      warned.add(gp.warnings.length > 0);
      if (gp.warnings.length === 0)
        expect(posteriorError(await gp.predict(queries), expected)).toBeLessThanOrEqual(0.1);
    }
    expect(warned.size).toBe(2);
  }
});
