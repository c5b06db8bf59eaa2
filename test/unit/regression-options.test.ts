// Default fits of regressions with outliers, transforms, categories and places, on data whose truth is known.
import { fitGP, fitHyperparameters, loadModel } from 'pivchol';
import { describe, expect, test } from 'vitest';
import { near } from '../support/assert.ts';
import { linspace, rowsOf, sequence } from '../support/dense.ts';
import { average, columnOf, drawsFrom, rms } from '../support/draws.ts';
import { searchOf } from '../support/search.ts';

const { seed } = searchOf(1);
const grid = linspace(0.1, 9.9, 200);

describe('a regression', () => {
  test("is not dragged by outliers under Student's t, which the warning names", async () => {
    const [{ uniform, normal }, x] = [drawsFrom(seed), linspace(0, 10, 210)];
    const y = x.map((t, i) => Math.sin(t) + 0.1 * normal() + (i % 7 === 3 ? uniform(3, 33) : 0));
    const gp = await fitGP(x, y, { likelihood: 'studentT' });
    const error = async () => rms((await gp.predict(grid)).mean.map((value, i) => value - Math.sin(grid[i])));
    expect(await error()).toBeLessThan(0.07);
    await gp.update([2.01, 5.01], [-500, Math.sin(5.01)]);
    expect(await error()).toBeLessThan(0.07);
    expect(gp.warnings).toEqual([]);
    near(Math.sqrt((await gp.leaveOneOut()).variance[3]), 0.1, 0.06);
    near((await fitHyperparameters(x, y, { likelihood: 'studentT' })).mean, average(x.map(Math.sin)), 0.05);
    expect((await fitGP(x, x.map(Math.sin).with(9, 99))).warnings[0]).toContain("likelihood: 'studentT'");
  });

  test.each([
    ['log', Math.log, Math.exp],
    ['sqrt', Math.sqrt, (f) => Math.max(f, 0) ** 2],
  ])('under %s is the plain one on that scale, in the units of y', async (transform, forward, back) => {
    const [{ normal }, x] = [drawsFrom(seed), linspace(0, 10, 80)];
    const y = x.map((t) => back(1 + Math.sin(t) + 0.3 * normal()));
    const [gp, plain] = [await fitGP(x, y, { transform }), await fitGP(x, y.map(forward))];
    expect([gp.kernel, gp.noise, gp.mean]).toEqual([plain.kernel, plain.noise, plain.mean]);
    await Promise.all([gp.update([3], [back(2)]), plain.update([3], [2])]);
    const [points, copy] = [[1, 4.7, 12], await loadModel(await gp.save())];
    for (const includeNoise of [false, true]) {
      const [own, inner] = await Promise.all(
        [copy, plain].map((model) => model.predict(points, { interval: 0.9, includeNoise })),
      );
      near(
        inner.upper,
        inner.mean.map((mean, i) => mean + 1.6448536 * Math.sqrt(inner.variance[i])),
        1e-6,
      );
      near(
        [own.median, own.lower, own.upper],
        [inner.mean, inner.lower, inner.upper].map((f) => f.map(back)),
        1e-8,
      );
    }
    const { mean, variance, meanGradient, varianceGradient } = await gp.predict(points, { gradient: true });
    const draws = await gp.sample(points, { count: 20_000 });
    near(
      points.map((_, i) => (average(columnOf(draws, i)) - mean[i]) / Math.sqrt(variance[i])),
      [0, 0, 0],
      0.04,
    );
    const [a, b] = await Promise.all([1e-5, -1e-5].map((step) => gp.predict(points.map((t) => t + step))));
    const slopes = (key) => a[key].map((value, i) => (value - b[key][i]) / 2e-5);
    near([meanGradient, varianceGradient], [slopes('mean'), slopes('variance')], 1e-4);
    expect(await gp.predict(points, { variance: false })).toEqual({ mean, median: expect.any(Float64Array) });
  });

  test('gives an unseen category the shared curve, with a wide interval and draws of its own', async () => {
    const { uniform, normal } = drawsFrom(seed);
    const [offsets, x] = [
      [1, -1, 0.5, -0.5, 1.5, -1.5, 0.2, -0.2],
      sequence(240, (i) => [uniform(0, 10), i % 8]),
    ];
    const gp = await fitGP(
      x,
      x.map(([t, code]) => 2 * Math.sin(t) + offsets[code] + 0.1 * normal()),
      { categories: [1] },
    );
    const [known, a, b] = await Promise.all(
      [4, 8, -99].map((code) => gp.predict(grid.map((t) => [t, code]))),
    );
    expect(rms(grid.map((t, i) => known.mean[i] - 2 * Math.sin(t) - 1.5))).toBeLessThan(0.08);
    expect(rms(grid.map((t, i) => a.mean[i] - 2 * Math.sin(t)))).toBeLessThan(0.25);
    expect(b).toEqual(a);
    expect(Math.min(...a.variance)).toBeGreaterThan(0.25);
    const draws = await gp.sample(
      [
        [5, 8],
        [5, -99],
      ],
      { count: 500 },
    );
    expect(rms(rowsOf(draws).map(([u, v]) => u - v))).toBeGreaterThan(Math.sqrt(a.variance[100]));
    expect(gp.kernel.lengthscale).toHaveLength(2);
  });

  test('gives one place on the globe one prediction', async () => {
    const { uniform, normal } = drawsFrom(seed);
    const [x, points] = [300, 100].map((n) => sequence(n, () => [uniform(-90, 90), uniform(0, 360)]));
    const field = ([lat, lon]) => Math.cos(lat / 57.29578) * Math.cos(lon / 57.29578) + Math.sin(lat / 30);
    const gp = await fitGP(
      x,
      x.map((place) => field(place) + 0.05 * normal()),
      { geographic: [1, 0] },
    );
    expect(rms((await gp.predict(points)).mean.map((value, i) => value - field(points[i])))).toBeLessThan(
      0.05,
    );
    expect(
      await gp.predict([
        [5, 180],
        [5, 350],
        [90, 7],
        [-90, 0],
      ]),
    ).toEqual(
      await gp.predict([
        [5, -180],
        [5, -10],
        [90, 200],
        [-90, 33],
      ]),
    );
    expect(gp.kernel.lengthscale[0]).toBe(gp.kernel.lengthscale[1]);
  });
});
