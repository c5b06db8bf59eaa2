// What `fitGP` makes of ordinary data with no help.
import { fitGP, linear, matern, rbf } from 'pivchol';
import { expect, test } from 'vitest';
import { randomPoints } from '../../src/check/index.ts';
import { Random } from '../../src/linalg/random.ts';
import { linspace, rowsOf, sequence } from '../support/dense.ts';
import { searchOf } from '../support/search.ts';
import { fewPoints, ORDINARY_DATA, scoresOf } from './ordinary-data.ts';

const { seed, numRuns } = searchOf(1);
const backend = 'wasm';

test.each(Object.entries(ORDINARY_DATA))('%s', { timeout: 60_000 * numRuns }, async (_, kind) => {
  for (let run = 0; run < numRuns; run++) {
    const { x, y, queries, truth } = kind.make(new Random(seed + run));
    const gp = await fitGP(x, y, { backend, ...kind.options });
    const { rmse, covers } = scoresOf(await gp.predict(queries), truth);
    expect(rmse).toBeLessThan(kind.rmse);
    expect(covers).toBeGreaterThanOrEqual(kind.covers ?? 0);
    expect(gp.warnings).toEqual(kind.warning ? [expect.stringMatching(kind.warning)] : []);
  }
});

test('a few points get intervals that are honest and still of use', async () => {
  const [random, totals, count] = [new Random(seed), { covers: 0, halfWidth: 0 }, 100];
  for (let run = 0; run < count; run++) {
    const { x, y, queries, truth } = fewPoints(random);
    const scores = scoresOf(await (await fitGP(x, y, { backend })).predict(queries), truth);
    for (const name in totals) totals[name] += scores[name] / count;
  }
  expect(totals.covers).toBeGreaterThan(0.85);
  expect(totals.halfWidth).toBeLessThan(1.2);
});

test('ties on a sorted grid are broken in no direction', async () => {
  const grid = (offset, side) =>
    sequence(side * side, (i) => [Math.floor(i / side) + offset, (i % side) + offset]);
  const [x, centres] = [grid(0, 30), grid(0.5, 29)];
  // With one neighbour, each centre takes the value of one of its four corners.
  for (const column of [0, 1]) {
    const y = x.map((point) => point[column]);
    const gp = await fitGP(x, y, {
      kernel: rbf({ lengthscale: 4, variance: 100 }),
      noise: 1,
      neighbours: 1,
      rank: 1,
    });
    const { mean } = await gp.predict(centres);
    const shift = centres.reduce((sum, point, i) => sum + mean[i] - point[column], 0) / centres.length;
    expect(Math.abs(shift)).toBeLessThan(0.06);
  }
});

test('auto takes a low rank for a smooth trend, neighbours for detail, and never neighbours with no distance', async () => {
  const x = rowsOf(randomPoints('uniform', 5000, 2));
  const noise = randomPoints('normal', 5000, 1, 3).data;
  const fit = (waves, options) =>
    fitGP(
      x,
      x.map(([a, b], i) => Math.sin(waves * a) * Math.cos(waves * b) + 0.2 * noise[i]),
      { backend, ...options },
    );
  const smooth = await fit(2);
  expect(smooth).toMatchObject({
    method: 'lowRank',
    kernel: { nu: 2.5, rough: { variance: 0 } },
    warnings: [],
  });
  expect(smooth.noise / 0.04).toBeCloseTo(1, 0.5);
  expect(await fit(80)).toMatchObject({ method: 'neighbours', warnings: [] });
  expect((await fit(80, { kernel: linear() })).method).toBe('lowRank');
});

test('a rough field gets a rough term, and only where the default kernel is fitted for neighbours', async () => {
  const [random, x] = [new Random(seed), linspace(0, 1, 600)];
  let walk = 0;
  const y = x.map((t) => 20 * Math.sin(6 * t) + (walk = 0.9 * walk + random.normal()));
  expect((await fitGP(x, y)).kernel.rough.variance).toBeGreaterThan(1e-3);
  for (const options of [{ method: 'lowRank' }, { rank: 50 }, { optimize: false }]) {
    const { kernel } = await fitGP(x, y, options);
    expect([kernel.nu, kernel.rough]).toEqual([1.5, undefined]);
  }
});

test('intervals that do not cover left-out rows are warned of', async () => {
  const x = linspace(0, 30, 4000);
  const noise = randomPoints('normal', 4000, 1).data;
  const y = x.map((t, i) => Math.sin(t) + 0.3 * noise[i]);
  for (const method of ['neighbours', 'lowRank']) {
    const fit = (variance) =>
      fitGP(x, y, { kernel: matern({ nu: 2.5, lengthscale: 2 }), noise: variance, method });
    expect((await fit(0.01)).warnings).toEqual([expect.stringMatching(/95% intervals cover only [45]\d%/)]);
    expect((await fit(0.09)).warnings).toEqual([]);
  }
});
