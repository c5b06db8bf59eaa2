// What only many rows bring out.
import { fitGP, matern, rbf } from 'pivchol';
import { expect, test } from 'vitest';
import { randomPoints } from '../../src/check/index.ts';
import { dot, linspace, posteriorError, rowsOf } from '../support/dense.ts';

const normals = randomPoints('normal', 200_000, 1, 7).data;

test('many rows in a lengthscale move a low-rank model to f64', async () => {
  const x = randomPoints('normal', 200_000, 1);
  const y = Float64Array.from(x.data, (t, i) => Math.sin(t) + 0.1 * normals[i]);
  const options = { kernel: rbf(), noise: 0.01, method: 'lowRank' };
  const gp = await fitGP(x, y, options);
  expect(gp).toMatchObject({ backend: { precision: 'f64' }, warnings: [] });
  const exact = await fitGP(x, y, { ...options, precision: 'f64', pivoting: 'greedy', tolerance: 0 });
  const queries = linspace(-3, 3, 13);
  expect(posteriorError(await gp.predict(queries), await exact.predict(queries))).toBeLessThan(0.1);
  expect((await fitGP(x, y, { ...options, precision: 'f32' })).warnings.join()).toContain("precision: 'f64'");
});

test('among many rows, a low-rank model still names one that is wrong, and leaves out any', async () => {
  const x = linspace(0, 10, 40_000);
  const y = x.map((t, i) => Math.sin(t) + (i === 31_007 ? 1.2 : 0.1 * normals[i]));
  const gp = await fitGP(x, y, { kernel: rbf(), noise: 0.01, method: 'lowRank' });
  expect(gp.warnings).toEqual([expect.stringContaining('cannot explain row 31007')]);
  const { mean, variance } = await gp.leaveOneOut();
  expect(Math.abs(mean[31_007] - Math.sin(x[31_007]))).toBeLessThan(0.01);
  expect(variance[31_007]).toBeCloseTo(0.01, 4);
});

test('the rank grows past 512 when that will be enough, and not when it will not', async () => {
  const x = linspace(0, 400, 3000);
  const y = x.map((t, i) => Math.sin(t) + 0.1 * normals[i]);
  const fit = (kernel, method = 'lowRank') => fitGP(x, y, { kernel, noise: 0.01, method });
  const [grown, dense, rough] = [await fit(rbf()), await fit(rbf(), 'exact'), await fit(matern({ nu: 0.5 }))];
  expect(grown.rank).toBeGreaterThan(512);
  expect(grown.warnings).toEqual([]);
  const queries = linspace(0, 400, 50);
  expect(posteriorError(await grown.predict(queries), await dense.predict(queries))).toBeLessThan(0.1);
  expect(rough).toMatchObject({ rank: 512, warnings: [expect.stringContaining('rank 512 is too low')] });
});

test('a model that auto chose draws any number of points, and changes method when it is outgrown', async () => {
  const x = rowsOf(randomPoints('uniform', 3500, 2));
  const y = x.map(([a, b], i) => Math.sin(3 * a) + b + 0.1 * normals[i]);
  const options = { kernel: rbf({ lengthscale: 0.5 }), noise: 0.01, mean: 0 };
  const gp = await fitGP(x.slice(0, 100), y.slice(0, 100), options);
  expect(gp.method).toBe('exact');
  expect((await gp.sample(randomPoints('uniform', 5000, 2, 3))).shape).toEqual([1, 5000]);
  await gp.update(x.slice(100), y.slice(100));
  expect(gp).toMatchObject({ method: 'lowRank', warnings: [] });
  const whole = await fitGP(x, y, options);
  expect(posteriorError(await gp.predict(x.slice(0, 20)), await whole.predict(x.slice(0, 20)))).toBeLessThan(
    0.1,
  );
});

test('a draw at more points than it can correlate still has their whole variance', async () => {
  const gp = await fitGP([0, 1], [1, -1], { kernel: rbf(), noise: 0.1, method: 'lowRank' });
  const { data } = await gp.sample(linspace(100, 60_000, 6000));
  expect(dot(data, data) / data.length).toBeCloseTo(1, 1);
});
