// Default fits of classifiers, on data whose truth is known.
import { fitClassifier, loadModel } from 'pivchol';
import { describe, expect, test } from 'vitest';
import { near } from '../support/assert.ts';
import { linspace, rowsOf, sequence } from '../support/dense.ts';
import { average, columnOf, drawsFrom } from '../support/draws.ts';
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
