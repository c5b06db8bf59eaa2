// Default fits of each kind of model, on data whose truth is known.
import { fitClassifier, fitCounts, fitGP, fitHyperparameters, fitOutputs, loadModel, rbf } from 'pivchol';
import { describe, expect, test } from 'vitest';
import { near, rejects } from '../support/assert.ts';
import { linspace, rowsOf, sequence } from '../support/dense.ts';
import { average, columnOf, drawsFrom, rms } from '../support/draws.ts';
import { searchOf } from '../support/search.ts';

const { seed } = searchOf(1);
const grid = linspace(0.1, 9.9, 200);

async function logLoss(model, points, labelOf) {
  const rows = rowsOf((await model.predict(points)).probabilities);
  near(
    rows.map((row) => row.reduce((a, b) => a + b)),
    rows.map(() => 1),
    1e-12,
  );
  return -average(rows.map((row, i) => Math.log(row[model.classes.indexOf(labelOf(points[i]))])));
}

describe('a classifier', () => {
  test('separates classes in raw units, and its settings can be passed back', async () => {
    const { uniform } = drawsFrom(seed);
    const [x, points] = [150, 500].map((n) => sequence(n, () => [uniform(20, 70), uniform(2e4, 12e4)]));
    const labelOf = ([age, income]) => age / 50 + income / 1e5 > 1.6;
    const model = await fitClassifier(x, x.map(labelOf));
    const { labels, probabilities } = await model.predict(points);
    expect(model).toMatchObject({ kind: 'classifier', classes: [false, true], warnings: [] });
    expect(average(labels.map((label, i) => Number(label === labelOf(points[i]))))).toBeGreaterThan(0.93);
    expect(await logLoss(model, points, labelOf)).toBeLessThan(0.2);
    const { kernel, mean, warps } = model;
    const again = await fitClassifier(x, x.map(labelOf), { kernel, mean, warps, optimize: false });
    near((await again.predict(points)).probabilities, probabilities, 0.01);
    const draws = await model.sample(points.slice(0, 5), { count: 2000 });
    near(
      sequence(10, (k) => average(columnOf(draws, k))),
      probabilities.data.subarray(0, 10),
      0.04,
    );
  });

  test.each([
    [
      ['west', 'east', 'north'],
      ['east', 'north', 'west'],
    ],
    [
      [10, 2, -1],
      [-1, 2, 10],
    ],
  ])('sorts the classes %j', async (names, classes) => {
    const { uniform } = drawsFrom(seed);
    const [x, points] = [150, 500].map((n) => sequence(n, () => [uniform(-1, 1), uniform(-1, 1)]));
    const labelOf = ([a, b]) => names[Math.floor(3 * (Math.atan2(b, a) / (2 * Math.PI) + 0.5))];
    const model = await fitClassifier(x, x.map(labelOf));
    expect(model.classes).toEqual(classes);
    expect(await logLoss(model, points, labelOf)).toBeLessThan(0.35);
  });

  test('keeps a rare class rare, far from its patch and far from the data', async () => {
    const { uniform } = drawsFrom(seed);
    const [x, points] = [1000, 2000].map((n) => sequence(n, () => [uniform(), uniform()]));
    const chance = ([a, b]) => (Math.hypot(a - 0.3, b - 0.6) < 0.08 ? 0.7 : 0.002);
    const y = x.map((point) => Number(uniform() < chance(point)));
    const [far, outside, ...rest] = columnOf(
      (await (await fitClassifier(x, y)).predict([[0.8, 0.2], [99, 99], ...points])).probabilities,
      1,
    );
    const excess = points
      .map(chance)
      .map((p, i) => p * Math.log(p / rest[i]) + (1 - p) * Math.log((1 - p) / (1 - rest[i])));
    expect(average(excess)).toBeLessThan(0.025);
    expect(far).toBeLessThan(0.015);
    near(outside / average(y), 1, 0.2);
  });

  test('compresses skewed columns only where that helps', async () => {
    const { normal } = drawsFrom(seed);
    const [x, points] = [400, 400].map((n) => sequence(n, () => sequence(3, () => Math.exp(3 * normal()))));
    const labelOf = ([a, b, c]) => a * b > c;
    const model = await fitClassifier(x, x.map(labelOf));
    expect(model.warps.map(({ column }) => column)).toEqual([0, 1, 2]);
    const plain = await fitClassifier(x, x.map(labelOf), { warps: [] });
    const copy = await loadModel(await model.save());
    expect(await logLoss(copy, points, labelOf)).toBeLessThan(0.9 * (await logLoss(plain, points, labelOf)));
    expect(
      (
        await fitClassifier(
          x,
          x.map(() => normal() > 0),
        )
      ).warps,
    ).toEqual([]);
  });

  test('on many rows, is trained on a sample and takes an update without its old rows', async () => {
    const { uniform } = drawsFrom(seed);
    const [x, chance] = [sequence(20_000, () => uniform(0, 10)), (t) => 0.5 + 0.45 * Math.sin(t)];
    const model = await fitClassifier(
      x,
      x.map((t) => uniform() < chance(t)),
    );
    const more = sequence(1500, () => uniform(10, 12));
    await model.update(
      more,
      more.map((t) => uniform() < chance(t)),
    );
    const points = [...grid, 10.5, 11, 11.5];
    near(columnOf((await model.predict(points)).probabilities, 1), points.map(chance), 0.07);
    expect(model.warnings).toEqual([]);
  });
});

describe('a model of counts', () => {
  test.each([40, 1e6])('finds a rate near %d', async (level) => {
    const [{ poisson }, rate] = [drawsFrom(seed), (t) => level * Math.exp(0.5 * Math.sin(t))];
    const x = linspace(0, 10, 200);
    const model = await fitCounts(x, x.map(rate).map(poisson));
    const { mean, lower, upper } = await model.predict(grid);
    expect(rms(grid.map((t, i) => mean[i] / rate(t) - 1))).toBeLessThan(0.75 / Math.sqrt(level));
    expect(average(grid.map((t, i) => Number(lower[i] < rate(t) && rate(t) < upper[i])))).toBeGreaterThan(
      0.7,
    );
    expect(model.warnings).toEqual([]);
  });

  test('takes no events for a low rate', async () => {
    const { mean, lower, upper } = await (
      await fitCounts(
        sequence(100),
        sequence(100, () => 0),
      )
    ).predict([50]);
    expect([mean[0] < 0.05, lower[0] >= 0, upper[0] > 1e-4, upper[0] < 0.3]).not.toContain(false);
  });

  test('allows for exposure', async () => {
    const [{ uniform, poisson }, rate] = [drawsFrom(seed), (t) => 0.5 * Math.exp(Math.sin(t))];
    const [x, exposure] = [sequence(300, () => uniform(0, 10)), sequence(300, () => 0.3 * 1000 ** uniform())];
    const model = await fitCounts(
      x,
      x.map((t, i) => poisson(exposure[i] * rate(t))),
      { exposure },
    );
    const [unit, scaled] = [await model.predict(grid), await model.predict(grid, { exposure: grid })];
    expect(rms(grid.map((t, i) => unit.mean[i] / rate(t) - 1))).toBeLessThan(0.15);
    for (const [key, power] of Object.entries({ mean: 1, variance: 2, lower: 1, upper: 1 }))
      near(
        scaled[key],
        grid.map((t, i) => unit[key][i] * t ** power),
        1e-12,
      );
    near(average((await model.sample([3], { count: 2000 })).data), (await model.predict([3])).mean, 0.01);
    await rejects(model.update([1], [1]), 'invalid-input', /pass \{ exposure \}/);
  });

  test('warns of overdispersion, whether or not the kernel can absorb it', async () => {
    const { uniform, normal, poisson } = drawsFrom(seed);
    const x = sequence(300, () => uniform(0, 6));
    const counts = x.map((t) => poisson(20 * Math.exp(Math.sin(t) + 0.7 * normal())));
    for (const options of [{}, { kernel: rbf(), optimize: false }]) {
      const copy = await loadModel(await (await fitCounts(x, counts, options)).save());
      expect(copy.warnings).toEqual([expect.stringContaining('overdispersed')]);
    }
  });
});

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

describe('several outputs', () => {
  const errorOf = (mean, j, truth, points = grid) =>
    rms(columnOf(mean, j).map((value, i) => value - truth(points[i])[j]));

  test('each have their own scale', async () => {
    const [{ normal }, x, noises] = [drawsFrom(seed), linspace(0, 10, 200), [1e4, 1e-4]];
    const truth = (t) => [5e6 + 1e5 * Math.sin(t / 3), 1e-3 * Math.sin(3 * t)];
    const model = await fitOutputs(
      x,
      x.map((t) => truth(t).map((value, j) => value + noises[j] * normal())),
    );
    const { mean } = await model.predict(grid);
    for (const j of [0, 1]) expect(errorOf(mean, j, truth)).toBeLessThan(0.6 * noises[j]);
  });

  test('that are unrelated are each their own fit, and name rows as the caller does', async () => {
    const [{ normal }, x] = [drawsFrom(seed), linspace(0, 10, 280)];
    const y = x.map((t, i) =>
      [i < 150 ? Math.sin(t) : NaN, i >= 100 && i < 244 ? Math.cos(2 * t) : NaN].map(
        (value) => value + 0.1 * normal(),
      ),
    );
    const model = await fitOutputs(x, y);
    const { mean, variance } = await model.predict(grid, { observed: grid.map(() => [NaN, NaN]) });
    const own = await (
      await fitGP(
        x.slice(0, 150),
        y.slice(0, 150).map(([value]) => value),
      )
    ).predict(grid);
    near([columnOf(mean, 0), columnOf(variance, 0)], [own.mean, own.variance], 1e-9);
    expect(columnOf(variance, 1)[0]).toBeGreaterThan(0.2);
    await model.update(
      [1, 5, 6],
      [
        [NaN, NaN],
        [NaN, Math.cos(10)],
        [NaN, 50],
      ],
    );
    expect(model.warnings).toEqual([expect.stringMatching(/^output 1: .* row 282:/)]);
  });

  test('borrow where one is seldom seen, with or without the others at the query', async () => {
    const [{ normal }, x] = [drawsFrom(seed), linspace(0, 10, 400)];
    const truth = (t) => [Math.sin(t * t), 3 * Math.sin(t * t) ** 2];
    const y = x.map((t, i) =>
      truth(t).map((value, j) => (j === 1 && i % 10 ? NaN : value + 0.02 * normal())),
    );
    const model = await loadModel(await (await fitOutputs(x, y)).save());
    await model.update([5], [truth(5)]);
    expect(model.outputs[1].borrowsFrom).toEqual([0]);
    const observed = grid.map((t) => [truth(t)[0], NaN]);
    expect(errorOf((await model.predict(grid, { observed })).mean, 1, truth)).toBeLessThan(0.1);
    const { mean, variance } = await model.predict(grid);
    expect(errorOf(mean, 1, truth)).toBeLessThan(0.2);
    const errors = columnOf(mean, 1).map(
      (value, i) => (value - truth(grid[i])[1]) / Math.sqrt(variance.data[2 * i + 1]),
    );
    expect(rms(errors)).toBeLessThan(1.5);
    const draws = await model.sample([grid[170]], { count: 500 });
    near(
      [0, 1].map((j) => average(columnOf(draws, j))),
      rowsOf(mean)[170],
      0.03,
    );
  });

  test('whose errors go together correct each other', async () => {
    const { normal } = drawsFrom(seed);
    const reading = (t, shared = normal()) => [
      Math.sin(t) + shared,
      Math.cos(t) - 2 * shared + 0.2 * normal(),
    ];
    const [x, actual] = [linspace(0, 10, 300), grid.map((t) => reading(t))];
    const model = await fitOutputs(
      x,
      x.map((t) => reading(t)),
    );
    const { mean, lower, upper } = await model.predict(grid, {
      observed: actual.map(([first]) => [first, NaN]),
      includeNoise: true,
      interval: 0.95,
    });
    expect(rms(actual.map(([, second], i) => mean.data[2 * i + 1] - second))).toBeLessThan(0.5);
    const inside = actual.map(([, second], i) =>
      Number(lower.data[2 * i + 1] < second && second < upper.data[2 * i + 1]),
    );
    expect(average(inside)).toBeGreaterThan(0.88);
    expect(upper.data[201] - lower.data[201]).toBeLessThan(2);
  });
});
